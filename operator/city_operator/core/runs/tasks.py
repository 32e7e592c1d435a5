"""The steps for work that runs to completion, which Tasks and AgentRuns share.

The exit of the pod's first container is the result, unless Kubernetes killed it. One session's failure never stops the
others.
"""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.agent import Mode, TaskPolicy
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.desired import restarts
from city_operator.core.model import CityState, Decision, Pod, RequeueAt, RunWorkload, Workload, events
from city_operator.core.model.actions import RemovePod
from city_operator.core.model.owned import Exit
from city_operator.core.model.transitions import FINISHED
from city_operator.core.resources import templates
from city_operator.core.retry import delete_again_if_overdue, retry
from city_operator.core.runs import results
from city_operator.core.sessions import disruptions, failures, kills, saved_logs
from city_operator.core.stop import causes, stopping
from city_operator.core.text import overran

DEFAULTS = TaskPolicy()
TASK_PARALLELISM = 16
SIDECAR_GRACE = 5.0  # how long the pod's other containers may run after the first has exited


def policy(workload: Workload) -> TaskPolicy:
    return workload.spec.task or DEFAULTS


def timeout(workload: Workload) -> float:
    """How long one attempt may run. A run can set its own timeout, but a child can only shorten its Agent's."""
    allowed = policy(workload).timeout
    if not isinstance(workload, RunWorkload) or (asked := workload.obj.spec.timeout) is None:
        return allowed
    return min(asked, allowed) if workload.obj.spec.parent else asked


def active_deadline(city: CityState, workload: Workload) -> float:
    """The pod's activeDeadlineSeconds, with which the kubelet ends it even if the operator is down.

    The kubelet starts counting before it pulls the image, so the start timeout is added.
    """
    return timeout(workload) + city.start_timeout(workload)


def parallelism(workload: Workload) -> int | None:
    return policy(workload).parallelism or (TASK_PARALLELISM if workload.spec.mode is Mode.TASK else None)


def running(city: CityState, workload: Workload) -> set[str]:
    """The names of the sessions that may have a process, and so count against task.parallelism."""
    alive = (pod.name for pod in workload.pods.values() if not pod.finished and not pod.overdue(city.now))
    begun = workload.in_state(State.STARTING, State.STOPPING)
    return {*alive, *(session.name for session, pod in begun if stopping.is_being_made(session, pod))}


def is_complete(workload: Workload) -> bool:
    """Whether every session has completed, and no edit that would rerun them still awaits its dry run."""
    sessions = [workload.sessions.get(name) for name in workload.desired.wanted]
    has_completed = bool(sessions) and all(each and each.state is State.COMPLETED for each in sessions)
    return has_completed and not templates.awaits_dry_run(workload)


def reopen(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Makes a Task's finished sessions run again when its template has changed.

    So it does for one that finished while a restart was still waiting to replace its pod.
    """
    if workload.obj.deleting:
        return
    for session, pod in workload.in_state(*FINISHED):
        is_edited = templates.is_accepted(workload) and session.template_hash != workload.revision.hash
        if is_edited or (pod and restarts.predates_restart(workload, pod)):
            yield events.Reopened(session)


def record_results(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Records how each attempt ended: completed, failed, timed out or lost."""
    for session, pod in workload.in_state(State.RUNNING, State.STOPPING):
        loss = failures.loss(session, pod)
        if session.state is State.STOPPING:
            # It may have completed while it waited to be stopped. An exit after our interrupt or delete is no result.
            provoked = loss or session.interrupted_at is not None or stopping.delete_is_allowed(session)
            is_leftover = session.template_hash is None  # it was reopened, so this pod's result is already counted
            if provoked or is_leftover or (pod and restarts.predates_restart(workload, pod)):
                continue
            if pod and pod.exit and not pod.exit.code:
                if not kills.is_known(workload, pod):
                    yield from kills.find_out(city, workload, pod)
                elif not kills.cause(workload, pod):
                    decisions = _returned(city, workload, session, pod)
                    yield from (each for each in decisions if not isinstance(each, events.Failed))
        elif pod and pod.hit_deadline:
            yield _timed_out(city, workload, session)
        elif loss or pod is None:
            yield disruptions.lost(city, workload, session)
        elif pod.exit and city.now < (known_at := disruptions.cause_known_at(pod)):
            yield RequeueAt(known_at)
        elif pod.exit:
            yield from _ended(city, workload, session, pod, pod.exit)
        elif city.now < (deadline := _deadline(workload, session, pod)):
            yield RequeueAt(deadline)
        else:
            event = disruptions.blame_timeout(city, workload, pod, _timed_out(city, workload, session))
            yield from failures.timed_out(city, workload, pod, deadline, event)


def _timed_out(city: CityState, workload: Workload, session: Session) -> events.Failed:
    return failures.failed(city, workload, session, Reason.TIMED_OUT, overran(timeout(workload)))


def _deadline(workload: Workload, session: Session, pod: Pod) -> float:
    """When the attempt times out.

    It counts from when the container began to run. The operator may have seen that late, and the node's clock may be
    wrong, so the node's time is used, but kept between the create and the moment that the start was seen.
    """
    began = session.started_at or pod.dispatched_at
    return min(began, max((pod.running_since or began) + 1, pod.dispatched_at)) + timeout(workload)


def _returned(city: CityState, workload: Workload, session: Session, pod: Pod) -> Iterator[Decision]:
    """Reports an exit with code 0 once its result has been kept: as completed, unless the result is unacceptable."""
    kept = results.known(city, workload, policy(workload), session, pod)
    if kept is None:
        yield from results.fetch(city, workload, policy(workload), session, pod)
    elif kept.fault:
        yield replace(failures.failed(city, workload, session, *kept.fault), exit_code=0, output=kept.output)
    else:
        done = Reason.COMPLETED, "completed"
        yield events.Completed(session, *done, output=kept.output, saved_result=kept.saved, at=city.now)


def _ended(city: CityState, workload: Workload, session: Session, pod: Pod, ended: Exit) -> Iterator[Decision]:
    """Reports an exit: as completed only if the code is 0, it was not killed, and the output is acceptable."""
    killed = None if ended.code else kills.cause(workload, pod)
    if not ended.code and not kills.is_known(workload, pod):
        yield from kills.find_out(city, workload, pod)
    elif ended.code or killed:
        message = f"container {ended.container} was killed, although it exited with code 0: {killed}" if killed else ""
        output = results.plain_message(pod)
        for decision in failures.exited(city, workload, session, pod, Reason.CRASHED, message):
            yield replace(decision, output=output) if isinstance(decision, events.Failed) else decision
    else:
        yield from _returned(city, workload, session, pod)


def park(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Gives up on a session that has used all its attempts."""
    for session, pod in workload.in_state(State.BACK_OFF):
        failure, failed = session.failure, session.failed_attempts or 0
        # Wait for the process to end and its log to be saved, so that Parked means that nothing more will change.
        is_ending = pod and (pod.is_awaited(city.now) or saved_logs.is_due(workload, session, pod))
        if is_ending and not workload.desired.stop_cause(session.name):
            continue
        if failure and failures.has_no_attempt_left(workload, session):
            message = f"parked after {failed} failed attempt{'s' * (failed != 1)}: {failure.message}"
            yield events.Parked(session, failure.reason, message, at=city.now)


def remove_finished_pods(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Removes a finished session's pod if something in it still runs, or the session is being removed.

    Any other finished pod stays, so that its logs can be read.
    """
    wanted = set(workload.desired.wanted)
    for session, pod in workload.in_state(*FINISHED):
        is_going = causes.of(workload.desired.stop_all).teardown or workload.obj.deleting or session.name not in wanted
        remove_at = (session.finished_at or 0) + (SIDECAR_GRACE if pod and pod.exit else 0)
        if pod is None:
            if session.name not in wanted:
                yield events.Forgotten(session)
        elif pod.overdue_at is not None:
            yield from delete_again_if_overdue(city, workload.calls, pod, RemovePod(pod.uid, subject=pod.name))
        elif is_going or (not pod.finished and city.now >= remove_at):
            action = RemovePod(pod.uid, subject=pod.name, after_write=True)
            yield from retry(city, workload.calls, action, f"remove pod {pod.name}")
        elif not pod.finished:
            yield RequeueAt(remove_at)
