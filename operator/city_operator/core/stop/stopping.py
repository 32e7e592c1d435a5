"""Takes a session through its stop: asks for it, deletes the pod once the stop planner allows, and records the end."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import Operation, Outcome, Reason, Result, State
from city_operator.core.model import CityState, Decision, Pod, Workload, events
from city_operator.core.model.actions import CallResult, CreatePod, DeletePod, RemovePod, SaveResult
from city_operator.core.model.transitions import FINISHED, WAITING
from city_operator.core.retry import delete_again_if_overdue, retry
from city_operator.core.sessions import failures, records, saved_logs, sleeping, unconfirmed_create
from city_operator.core.stop import causes
from city_operator.core.stop.causes import explain

TERMINATING = "waits for its pod to end"


def delete_is_allowed(session: Session) -> bool:
    """Whether the stop planner has let the pod be deleted (`DeleteSent`). The call itself may be still to come."""
    return records.is_dispatched(session, Operation.STOP)


def is_being_made(session: Session, pod: Pod | None) -> bool:
    """Whether the session is starting, or its start was cancelled while its pod may still be being created.

    A cancelled start stays Stopping without a pod only until the create is known to have made none.
    """
    was_cancelled = session.state is State.STOPPING and pod is None and not delete_is_allowed(session)
    return session.state is State.STARTING or was_cancelled


def is_given_up(session: Session) -> bool:
    """Whether other stops no longer wait for this one, because its delete was refused or its pod is overdue.

    The delete is still retried.
    """
    last = session.last
    return last is not None and last.outcome in (Outcome.STOP_FAILED, Outcome.SLOW_SURVIVOR)


def only_awaits_result(workload: Workload, session: Session) -> bool:
    """Whether the pod's work is over, and it stays only until its result has been read. A node can be slow to answer.

    A deleted workload does not wait for that, since its results are deleted with it.
    """
    is_being_read = workload.calls.is_running(SaveResult, session.name)
    return is_being_read and not workload.obj.deleting and not delete_is_allowed(session)


def is_awaited(workload: Workload, session: Session) -> bool:
    """Whether the stops that come after this one wait for it."""
    return not (is_given_up(session) or only_awaits_result(workload, session))


def _removal_was_refused(workload: Workload, pod: Pod) -> bool:
    result = workload.calls.result(RemovePod(pod.uid, subject=pod.name))
    return pod.deleted_at is None and result is not None and result.refused


def has_lingering_process(city: CityState, workload: Workload) -> bool:
    """Whether a finished session's pod still has a process, which the workload's dependencies must wait for.

    As with any stop, they do not wait for a pod that is overdue, or whose delete was refused.
    """
    pods = (pod for _, pod in workload.in_state(*FINISHED) if pod)
    return any(pod.is_awaited(city.now) and not _removal_was_refused(workload, pod) for pod in pods)


def must_store_first(workload: Workload) -> bool:
    """Whether status must record the stop before the pod is interrupted or deleted.

    Otherwise a new operator could mistake the exit of a Task or a run for its result, or for a failed attempt.
    """
    return workload.runs_to_completion and not workload.obj.deleting


def stop_request(city: CityState, session: Session, cause: Reason) -> events.StopRequested:
    """The event that moves a session to Stopping. A start that is under way is recorded as cancelled."""
    canceled = None
    if session.state is State.STARTING:
        canceled = records.start_ended(
            city, session, Outcome.FAILED, Result.CANCELED, f"canceled because {explain(cause)}"
        )
    pending = replace(records.opened(city, session, Operation.STOP, 1), queued_at=city.now)
    message = f"stopping because {explain(cause)}"
    return events.StopRequested(session, cause, message, record=canceled, pending=pending, at=city.now)


def request_stops(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Begins the drain or the stop of each session that is not wanted. One with no pod is Stopped at once."""
    desired = workload.desired
    if not desired.stop_all and not desired.stops:
        return
    wanted = set(desired.wanted)
    for session in workload.sessions.values():
        cause = desired.stop_cause(session.name)
        if cause is None or session.state is State.STOPPING or session.state in FINISHED:
            continue
        if causes.drains(workload, session, cause):
            if session.state is State.RUNNING:
                yield events.DrainBegan(session, cause, f"draining because {explain(cause)}")
        elif session.name in workload.pods or session.state not in WAITING:
            yield stop_request(city, session, cause)
        elif session.state is not State.STOPPED or session.reason is not cause:
            yield events.Withdrawn(session, cause, f"stopped because {explain(cause)}")
        elif session.name not in wanted:
            yield events.Forgotten(session)


def delete_pods(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Deletes the pod of each Stopping session whose turn has come, and marks it Stopped when the pod is gone."""
    for session, pod in workload.in_state(State.STOPPING):
        if workload.calls.is_running(CreatePod, session.name):
            continue
        record = records.current(city, session, Operation.STOP)
        if pod is None:
            if not delete_is_allowed(session) and (read_pod := unconfirmed_create.read_pod(city, workload, session)):
                yield from read_pod
            elif not workload.calls.is_running(DeletePod, session.name):
                message = f"stopped because {explain(session.stop_cause)}"
                record = records.closed(city, record, Outcome.STOPPED, Result.SUCCESS, message)
                yield events.Gone(session, session.stop_cause, message, record=record)
        elif delete_is_allowed(session):
            yield from _await_end(city, workload, session, pod)
        elif pod.deleted_at is not None:
            sent = replace(record, dispatched_at=city.now)
            yield events.DeleteSent(session, Reason.TERMINATING, TERMINATING, pending=sent)
        elif _can_resume(workload, session, pod) and not workload.desired.stop_cause(session.name):
            start = records.opened(city, session, Operation.START, 1)
            start = records.closed(city, start, Outcome.ALREADY_SATISFIED, Result.SUCCESS, "its stop was called off")
            yield events.Resumed(session, record=start)


def _can_resume(workload: Workload, session: Session, pod: Pod) -> bool:
    """Whether a stop that is no longer wanted can be called off, so that the session keeps its pod.

    An interrupted Task or run cannot resume, because an exit caused by the interrupt would be taken for its result.
    """
    was_interrupted = workload.runs_to_completion and session.interrupted_at is not None
    return pod.alive and session.started_at is not None and session.failure is None and not was_interrupted


def _await_end(city: CityState, workload: Workload, session: Session, pod: Pod) -> Iterator[Decision]:
    """Deletes the pod and waits for it to go. Reports a slow survivor if it outlives its grace period."""
    # Store the cause first. Otherwise a new operator would think the pod was lost, and replace it out of order.
    cause = causes.of(session.stop_cause)
    store_first = cause.rollout or cause.temporary or sleeping.is_falling_asleep(session) or must_store_first(workload)
    delete = DeletePod(pod.uid, session, subject=pod.name, after_write=store_first)
    if pod.overdue_at is None:
        holding = saved_logs.hold(city, workload, session, pod)
        yield from retry(city, workload.calls, delete) if holding is None else holding
        return
    yield from delete_again_if_overdue(city, workload.calls, pod, delete)
    if pod.overdue(city.now):
        record = records.current(city, session, Operation.STOP)
        message = f"outlived its grace period: {failures.what_holds(pod)}"
        if record.outcome is not Outcome.SLOW_SURVIVOR:
            record = records.closed(city, record, Outcome.SLOW_SURVIVOR, Result.DEADLINE_EXCEEDED, message)
            yield events.StopFailed(session, Reason.SLOW_SURVIVOR, message, record=record)
        elif session.message != message:
            yield events.StopHeld(session, Reason.SLOW_SURVIVOR, message)


def event_for_delete(city: CityState, action: DeletePod, result: CallResult) -> events.Event | None:
    """Records whether the API server accepted the delete of a pod."""
    session = action.session
    record = records.current(city, session, Operation.STOP)
    if record.outcome is Outcome.SLOW_SURVIVOR:
        return None
    if result.ok:
        return events.DeleteAccepted(session, Reason.TERMINATING, TERMINATING)
    message = f"cannot delete its pod: {result.message}"
    if record.outcome is Outcome.STOP_FAILED:
        return None if message == session.message else events.StopHeld(session, Reason.STOP_FAILED, message)
    if result.is_outage:  # Keep waiting. Giving up on each wave would delete all pods at once after the outage.
        return None if message == session.message else events.StopHeld(session, Reason.TERMINATING, message)
    record = records.closed(city, record, Outcome.STOP_FAILED, result.code, message)
    return events.StopFailed(session, Reason.STOP_FAILED, message, record=record)
