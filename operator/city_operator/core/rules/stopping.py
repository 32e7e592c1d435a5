"""Asks unwanted sessions to stop, and follows each stop once the stop planner has let it go."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import Operation, Outcome, Reason, Result, State
from city_operator.core.model import events
from city_operator.core.model.actions import CreatePod, DeletePod, RemovePod
from city_operator.core.model.decisions import Decision
from city_operator.core.model.owned import Pod
from city_operator.core.model.transitions import FINISHED, WAITING
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules import causes, failures, records, unanswered
from city_operator.core.rules.causes import explain
from city_operator.core.rules.pacing import insist, see_off

TERMINATING = "waits for its pod to end"


def delete_was_sent(session: Session) -> bool:
    last = session.last
    return last is not None and last.operation is Operation.STOP and last.dispatched_at is not None


def is_being_made(session: Session, pod: Pod | None) -> bool:
    """Also a cancelled start with no pod yet: it is `Gone` as soon as its create is known to have made none."""
    was_cancelled = session.state is State.STOPPING and pod is None and not delete_was_sent(session)
    return session.state is State.STARTING or was_cancelled


def is_given_up(session: Session) -> bool:
    """A survivor or a refused delete is retried, but holds up nothing else."""
    last = session.last
    return last is not None and last.outcome in (Outcome.STOP_FAILED, Outcome.SLOW_SURVIVOR)


def _removal_was_refused(workload: Workload, pod: Pod) -> bool:
    answer = workload.calls.answer(RemovePod(pod.uid, subject=pod.name))
    return pod.deleted_at is None and answer is not None and answer.refused


def lingers(world: World, workload: Workload) -> bool:
    """Whether a parked session still has a process. It takes no turn in a stop, but holds one up on the same terms."""
    pods = (pod for _, pod in workload.in_state(*FINISHED) if pod)
    return any(pod.is_awaited(world.now) and not _removal_was_refused(workload, pod) for pod in pods)


def must_store_first(workload: Workload) -> bool:
    """Whether a new operator could take the end that a stop provokes for a result, or for a failed attempt."""
    return workload.is_finite and not workload.obj.deleting


def stop_request(world: World, session: Session, cause: Reason) -> events.StopRequested:
    canceled = None
    if session.state is State.STARTING:
        start = records.current(world, session, Operation.START)
        canceled = records.closed(world, start, Outcome.FAILED, Result.CANCELED, f"canceled because {explain(cause)}")
    pending = replace(records.opened(world, session, Operation.STOP, 1), queued_at=world.now)
    message = f"stopping because {explain(cause)}"
    return events.StopRequested(session, cause, message, record=canceled, pending=pending, at=world.now)


def request(world: World, workload: Workload) -> Iterator[Decision]:
    demand = workload.demand
    if not demand.halt and not demand.stops:
        return
    wanted = set(demand.wanted)
    for session in workload.sessions.values():
        cause = demand.stop_cause(session.name)
        if cause is None or session.state is State.STOPPING or session.state in FINISHED:
            continue
        if causes.drains(workload, session, cause):
            if session.state is State.RUNNING:
                yield events.DrainBegan(session, cause, f"draining because {explain(cause)}")
        elif session.name in workload.pods or session.state not in WAITING:
            yield stop_request(world, session, cause)
        elif session.state is not State.STOPPED or session.reason is not cause:
            yield events.Withdrawn(session, cause, f"stopped because {explain(cause)}")
        elif session.name not in wanted:
            yield events.Forgotten(session)


def follow(world: World, workload: Workload) -> Iterator[Decision]:
    for session, pod in workload.in_state(State.STOPPING):
        if workload.calls.is_running(CreatePod, session.name):
            continue
        record = records.current(world, session, Operation.STOP)
        if pod is None:
            if not delete_was_sent(session) and (inquiry := unanswered.inquiry(world, workload, session)):
                yield from inquiry
            elif not workload.calls.is_running(DeletePod, session.name):
                message = f"stopped because {explain(session.stop_cause)}"
                record = records.closed(world, record, Outcome.STOPPED, Result.SUCCESS, message)
                yield events.Gone(session, session.stop_cause, message, record=record)
        elif delete_was_sent(session):
            yield from _await_end(world, workload, session, pod)
        elif pod.deleted_at is not None:
            sent = replace(record, dispatched_at=world.now)
            yield events.DeleteSent(session, Reason.TERMINATING, TERMINATING, pending=sent)
        elif _can_carry_on(workload, session, pod) and not workload.demand.stop_cause(session.name):
            start = records.opened(world, session, Operation.START, 1)
            start = records.closed(world, start, Outcome.ALREADY_SATISFIED, Result.SUCCESS, "its stop was called off")
            yield events.Resumed(session, record=start)


def _can_carry_on(workload: Workload, session: Session, pod: Pod) -> bool:
    """Finite work that was interrupted cannot: the exit that the interrupt asked for would be taken for its result."""
    is_provoked = workload.is_finite and session.interrupted_at is not None
    return pod.ready and session.started_at is not None and not is_provoked


def _await_end(world: World, workload: Workload, session: Session, pod: Pod) -> Iterator[Decision]:
    # Unless status holds the cause first, a new operator would take the pod for lost, and replace it out of turn.
    must_tell = session.stop_cause in causes.REPLACED_IN_TURN or must_store_first(workload)
    delete = DeletePod(pod.uid, session, subject=pod.name, after_write=must_tell)
    if pod.overdue_at is None:
        yield from insist(world, workload.calls, delete)
        return
    yield from see_off(world, workload.calls, pod, delete)
    if pod.overdue(world.now):
        record = records.current(world, session, Operation.STOP)
        message = f"outlived its grace period: {failures.what_holds(pod)}"
        if record.outcome is not Outcome.SLOW_SURVIVOR:
            record = records.closed(world, record, Outcome.SLOW_SURVIVOR, Result.DEADLINE_EXCEEDED, message)
            yield events.StopFailed(session, Reason.SLOW_SURVIVOR, message, record=record)
        elif session.message != message:
            yield events.StopHeld(session, Reason.SLOW_SURVIVOR, message)
