"""Turns a pod's failure into an event with a back-off, and removes the failed pod."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.agent import Mode
from city_operator.api.status import Failure, Session
from city_operator.api.vocabulary import Outcome, ProblemKind, Reason, Result, State
from city_operator.core.model import CityState, Decision, Pod, RequeueAt, Workload, events
from city_operator.core.model.actions import FindKill, ReadLog, RemovePod, RereadPod
from city_operator.core.model.transitions import WAITING
from city_operator.core.resources import templates
from city_operator.core.retry import back_off, delete_again_if_overdue, poll, retry
from city_operator.core.sessions import quarantine, records, saved_logs

LOG_TIMEOUT = 5.0
KUBELET_CATCH_UP = 15.0  # the wait after an API outage, since a kubelet retries its pod reports every 10 s
TASK_ATTEMPTS, RUN_ATTEMPTS = 3, 1
STEADY_AFTER = 60.0  # a pod that ran this long before it failed gets the shortest back-off again

_EVENTS: dict[Reason, type[events.Failed]] = {
    Reason.START_FAILED: events.StartFailed,
    Reason.CREATE_REFUSED: events.StartFailed,
    Reason.CRASHED: events.Crashed,
    Reason.TIMED_OUT: events.Crashed,
    Reason.INVALID_OUTPUT: events.Crashed,
    Reason.OUTPUT_TOO_LARGE: events.Crashed,
    Reason.OUTPUT_LOST: events.Crashed,
    Reason.POD_LOST: events.Lost,
}


def failed(
    city: CityState,
    workload: Workload,
    session: Session,
    reason: Reason,
    message: str,
    result: Result = Result.PROVIDER_ERROR,
) -> events.Failed:
    """Builds the event for a failure: sets the back-off, and counts it towards quarantine or a Task's attempts."""
    steady = session.started_at is not None and city.now - session.started_at >= STEADY_AFTER
    # Losing a started pod resets the back-off. Losing one that is starting does not: a node may reject every pod.
    taken_away = reason is Reason.POD_LOST and session.state is not State.STARTING
    count = 1 if steady or taken_away else session.failures + 1
    failure = Failure(reason=reason, message=message, at=city.now, retry_at=city.now + back_off(city, count))
    crashes, attempts = None, session.failed_attempts
    if not workload.runs_to_completion:
        failure, crashes = quarantine.count(city.spec.crash_loop, session.crashes, failure)
    elif reason is not Reason.CREATE_REFUSED:  # without a pod, no attempt is used up
        attempts = (attempts or 0) + 1
    record = None
    if session.state is State.STARTING:
        record = records.start_ended(city, session, Outcome.FAILED, result, message)
    return _EVENTS[reason](
        session,
        reason,
        message,
        record=record,
        failure=failure,
        failures=count,
        crashes=crashes,
        failed_attempts=attempts,
    )


def has_no_attempt_left(workload: Workload, session: Session) -> bool:
    """Whether a failed session of a Task or a run is to be parked. An output that was too large would be so again."""
    default = TASK_ATTEMPTS if workload.spec.mode is Mode.TASK else RUN_ATTEMPTS
    allowed = (workload.spec.task and workload.spec.task.attempts) or default
    is_too_large = session.failure is not None and session.failure.reason is Reason.OUTPUT_TOO_LARGE
    return is_too_large or (session.failed_attempts or 0) >= allowed


def exited(
    city: CityState, workload: Workload, session: Session, pod: Pod, reason: Reason, message: str = ""
) -> Iterator[Decision]:
    """Reads the last log lines of the container that exited, and then reports the failure, with or without them.

    If a probe or a hook may have killed the container, it also reads the pod's Events, which alone would show that.
    """
    assert pod.exit is not None
    read_log = ReadLog(pod.uid, pod.exit.container, subject=pod.name, timeout=LOG_TIMEOUT)
    find_kill = FindKill(pod.uid, pod.container, subject=pod.name, timeout=LOG_TIMEOUT)
    log, kill = workload.calls.result(read_log), workload.calls.result(find_kill)
    may_be_killed = pod.may_hide_kill and pod.exit.container == pod.container
    if log is None:
        yield read_log
    if may_be_killed and kill is None:
        yield find_kill
    elif log:
        killed = f" after it was killed: {kill.value}" if kill and kill.value else ""
        event = failed(city, workload, session, reason, message or f"{pod.exit}{killed}")
        yield replace(event, exit_code=pod.exit.code, last_log=log.value or None)


def timed_out(
    city: CityState, workload: Workload, pod: Pod, deadline: float, event: events.Failed
) -> Iterator[Decision]:
    """Yields the timeout `event`, but only after reading the pod directly, because the watch may be behind.

    After an API outage it waits and reads again, so that the kubelet has time to report on the pod.
    """
    action = RereadPod(pod.uid, subject=pod.name)
    result = workload.calls.result(action)
    if result and result.ends_outage:
        yield from poll(city, workload.calls, action, KUBELET_CATCH_UP)
    elif result and result.ok and result.at >= deadline:
        yield event
    else:
        yield from retry(city, workload.calls, action, f"read pod {pod.name}")


def loss(session: Session, pod: Pod | None) -> str | None:
    """A message that says how the session's pod was deleted or disrupted, or None if it was not."""
    if pod is None or pod.incarnation != session.incarnation:
        return "its pod is gone"
    if pod.disruption:
        return f"its pod was disrupted: {pod.disruption}"
    if pod.deleted_at is None:
        return None
    return "its pod was evicted" if pod.disrupted else "its pod was deleted"


def what_holds(pod: Pod) -> str:
    """A message that says why a deleted pod is still there."""
    if pod.finalizers and not (pod.problem and pod.problem.kind is ProblemKind.NODE_LOST):
        return f"the pod is held by the finalizer {', '.join(pod.finalizers)}"
    return (
        f"node {pod.node} has not confirmed that the pod ended; if the node is lost, delete the Node "
        "or taint it node.kubernetes.io/out-of-service"
    )


def reset_backoff(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Lets a failed session start again at once when its template changes, since the edit may be the fix."""
    edited_at = workload.observed.edited_at
    for session, _ in workload.in_state(*WAITING):
        failure, revision = session.failure, templates.for_session(workload, session.name)
        is_new = revision and revision.hash not in (session.template_hash, templates.fallback_hash(workload))
        if not (failure and is_new):
            continue
        # If both the new and the earlier template are refused, the session tries them in turn, and must back off.
        if failure.reason is not Reason.CREATE_REFUSED or edited_at is None or failure.at <= edited_at:
            yield events.Forgiven(session, session.reason, session.message)


def remove_failed_pods(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Removes the pod of a failed session, so that a new one can take its name."""
    for session, pod in workload.in_state(*WAITING):
        if pod is None or workload.desired.stop_cause(session.name):
            continue
        if pod.overdue_at is not None:
            yield from delete_again_if_overdue(city, workload.calls, pod, RemovePod(pod.uid, subject=pod.name))
            message = f"cannot be replaced: {what_holds(pod)}"
            if pod.overdue(city.now) and session.state is State.BACK_OFF and session.message != message:
                yield events.Reworded(session, session.reason, message)
        elif (pod.finished or pod.finishing) and session.failure and city.now < session.failure.retry_at:
            yield RequeueAt(session.failure.retry_at)  # keep the pod until then, so that its logs can be read
        elif (holding := saved_logs.hold(city, workload, session, pod)) is not None:
            yield from holding
        else:
            # Store the failure first. Until then, the pod is the only evidence of it.
            action = RemovePod(pod.uid, subject=pod.name, after_write=True)
            yield from retry(city, workload.calls, action, f"remove pod {pod.name}")
