"""Sorts the sessions that want a pod into Blocked and Queued. The start planner takes it from there."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import Operation, Outcome, Reason, Result, State
from city_operator.core.model import events
from city_operator.core.model.decisions import Decision, Obstacle, Wake
from city_operator.core.model.transitions import WAITING
from city_operator.core.model.workload import RunWorkload, Workload
from city_operator.core.model.world import World
from city_operator.core.rules import obstacles, quarantine, records, workspaces
from city_operator.core.rules.pacing import is_worded
from city_operator.core.text import NAMES_SHOWN

_REPLACED = (Reason.TEMPLATE_CHANGED, Reason.RESTARTED, Reason.IDLE, Reason.MAX_AGE, Reason.DEPENDENCY_LOST)
_OWN_FAULTS = (Reason.INVALID_SPEC, Reason.INVALID_TEMPLATE, Reason.CREATE_REFUSED, Reason.WORKSPACE)


def waits_for_waves(workload: Workload, session: Session) -> bool:
    """Retries, replacements and runs neither hold a barrier nor wait for one."""
    return not isinstance(workload, RunWorkload) and session.failure is None and session.stop_cause not in _REPLACED


def gate(world: World, workload: Workload) -> Iterator[Decision]:
    due = []
    for session, pod in workload.in_state(*WAITING):
        if workload.demand.stop_cause(session.name):
            continue
        failure = session.failure
        if failure and world.now < failure.retry_at and (failure.quarantined or session.state is State.BACK_OFF):
            yield Wake(failure.retry_at)
            yield from quarantine.impose(world, session, failure)
        elif pod is None:
            due.append(session)
    if not due:
        return
    common = obstacles.to_starting(world, workload)
    for session in due:
        if obstacle := common or workspaces.obstacle(world, workload, session):
            yield from _block(world, workload, session, obstacle)
        elif session.state is not State.QUEUED:
            yield events.Queued(session, *admission_note(workload), at=world.now)


def admission_note(workload: Workload) -> tuple[Reason | None, str]:
    if isinstance(workload, RunWorkload) and not workload.is_admitted:
        return Reason.NO_PLACE, "waits to be admitted"
    return None, ""


def _outcome(obstacle: Obstacle) -> tuple[Outcome, Result | None]:
    if obstacle.reason in _OWN_FAULTS:
        return Outcome.FAILED, Result.PROVIDER_ERROR
    return Outcome.SKIPPED if obstacle.reason is Reason.DEPENDENCY_FAILED else Outcome.BLOCKED, None


def _block(world: World, workload: Workload, session: Session, obstacle: Obstacle) -> Iterator[Decision]:
    outcome, result = _outcome(obstacle)
    last, blockers = session.last, obstacle.blockers[:NAMES_SHOWN]
    wave = obstacles.start_wave(world, workload)
    if session.state is not State.BLOCKED or last is None or last.outcome is not outcome:
        record = replace(records.opened(world, session, Operation.START, wave), blockers=blockers)
        record = records.closed(world, record, outcome, result, obstacle.message)
        yield events.Blocked(session, obstacle.reason, obstacle.message, record=record, at=world.now)
    elif not is_worded(session, obstacle.reason, obstacle.message) or last.blockers != blockers:
        # The same outcome as before, so history and the log get nothing new.
        amended = replace(last, blockers=blockers, message=obstacle.message, wave=wave)
        yield events.Blocked(session, obstacle.reason, obstacle.message, pending=amended, at=world.now)
