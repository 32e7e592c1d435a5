"""Turns a pod's failure into an event with a back-off, and clears the failed pod away."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.status import Failure, Session
from city_operator.api.vocabulary import Operation, Outcome, Reason, Result, State
from city_operator.core.model import events
from city_operator.core.model.actions import ReadLog, RemovePod, RereadPod
from city_operator.core.model.decisions import Decision, Wake
from city_operator.core.model.owned import Pod
from city_operator.core.model.transitions import WAITING
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules import quarantine, records
from city_operator.core.rules.pacing import back_off, every, insist, see_off

LOG_TIMEOUT = 5.0
NODES_CATCH_UP = 15.0  # after an outage; a kubelet tries again to report on its pods every 10 s
STEADY_AFTER = 60.0  # a pod that ran this long starts the back-off afresh

_EVENTS: dict[Reason, type[events.Failed]] = {
    Reason.START_FAILED: events.StartFailed,
    Reason.CREATE_REFUSED: events.StartFailed,
    Reason.CRASHED: events.Crashed,
    Reason.TIMED_OUT: events.Crashed,
    Reason.INVALID_OUTPUT: events.Crashed,
    Reason.OUTPUT_TOO_LARGE: events.Crashed,
    Reason.POD_LOST: events.Lost,
}


def failed(
    world: World,
    workload: Workload,
    session: Session,
    reason: Reason,
    message: str,
    result: Result = Result.PROVIDER_ERROR,
) -> events.Failed:
    steady = session.started_at is not None and world.now - session.started_at >= STEADY_AFTER
    # A pod that is lost before it has started backs off too: its node may reject every one.
    taken_away = reason is Reason.POD_LOST and session.state is not State.STARTING
    count = 1 if steady or taken_away else session.failures + 1
    failure = Failure(reason=reason, message=message, at=world.now, retry_at=world.now + back_off(world, count))
    crashes, attempts = None, session.failed_attempts
    if not workload.is_finite:
        failure, crashes = quarantine.count(world.spec.crash_loop, session.crashes, failure)
    elif reason is not Reason.CREATE_REFUSED:  # nothing was attempted
        attempts = (attempts or 0) + 1
    record = None
    if session.state is State.STARTING:
        record = records.current(world, session, Operation.START)
        record = records.closed(world, record, Outcome.FAILED, result, message)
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


def exited(world: World, workload: Workload, session: Session, pod: Pod, reason: Reason) -> Iterator[Decision]:
    """Reports the exit once the last log lines are in, or have proved unreadable."""
    assert pod.exit is not None
    action = ReadLog(pod.uid, pod.exit.container, subject=pod.name, timeout=LOG_TIMEOUT)
    if answer := workload.calls.answer(action):
        event = failed(world, workload, session, reason, str(pod.exit))
        yield replace(event, exit_code=pod.exit.code, last_log=answer.value or None)
    else:
        yield action


def timed_out(world: World, workload: Workload, pod: Pod, deadline: float, event: events.Failed) -> Iterator[Decision]:
    """Reports it once a direct read has shown the same: the pod may be fine, and only its watch be behind."""
    action = RereadPod(pod.uid, subject=pod.name)
    answer = workload.calls.answer(action)
    if answer and answer.ends_outage:
        yield from every(world, workload.calls, action, NODES_CATCH_UP)
    elif answer and answer.ok and answer.at >= deadline:
        yield event
    else:
        yield from insist(world, workload.calls, action, f"read pod {pod.name}")


def loss(session: Session, pod: Pod | None) -> str | None:
    """How the cluster or a person took the session's pod away, if they did."""
    if pod is None or pod.incarnation != session.incarnation:
        return "its pod is gone"
    if pod.disruption:
        return f"its pod was disrupted: {pod.disruption}"
    return "its pod was deleted" if pod.deleted_at is not None else None


def what_holds(pod: Pod) -> str:
    if pod.finalizers:
        return f"the pod is held by the finalizer {', '.join(pod.finalizers)}"
    return (
        f"node {pod.node} has not confirmed that the pod ended; if the node is lost, delete the Node "
        "or taint it node.kubernetes.io/out-of-service"
    )


def forgive(world: World, workload: Workload) -> Iterator[Decision]:
    """An edit may be the cure, so a new template is tried at once."""
    for session, _ in workload.in_state(*WAITING):
        if session.failure and session.template_hash != workload.memory.template_hash:
            yield events.Forgiven(session, session.reason, session.message)


def clear_away(world: World, workload: Workload) -> Iterator[Decision]:
    for session, pod in workload.in_state(*WAITING):
        if pod is None or workload.demand.stop_cause(session.name):
            continue
        if pod.overdue_at is not None:
            yield from see_off(world, workload.calls, pod, RemovePod(pod.uid, subject=pod.name))
            message = f"cannot be replaced: {what_holds(pod)}"
            if pod.overdue(world.now) and session.state is State.BACK_OFF and session.message != message:
                yield events.Reworded(session, session.reason, message)
        elif (pod.finished or pod.finishing) and session.failure and world.now < session.failure.retry_at:
            yield Wake(session.failure.retry_at)  # until then its logs can be read
        else:
            # The pod is the only proof of the failure until status holds it.
            action = RemovePod(pod.uid, subject=pod.name, after_write=True)
            yield from insist(world, workload.calls, action, f"remove pod {pod.name}")
