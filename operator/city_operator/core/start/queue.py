"""Sorts the sessions that want a pod into Blocked and Queued. The start planner takes it from there."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import Operation, Outcome, Reason, Result, State
from city_operator.core import blocking
from city_operator.core.desired import cordons
from city_operator.core.model import CityState, Decision, RequeueAt, Workload, events
from city_operator.core.model.decisions import Blocker
from city_operator.core.model.transitions import WAITING
from city_operator.core.resources import workspaces
from city_operator.core.retry import shows
from city_operator.core.sessions import quarantine, records
from city_operator.core.stop import causes
from city_operator.core.text import NAMES_SHOWN

# A start that one of these blocks is recorded as failed, because the problem is the workload's own.
_OWN_FAULTS = (Reason.INVALID_SPEC, Reason.INVALID_TEMPLATE, Reason.CREATE_REFUSED, Reason.WORKSPACE)


def waits_for_waves(workload: Workload, session: Session) -> bool:
    """Whether this start takes part in the waves, so that it waits at barriers and later waves wait for it.

    Runs and retries do not. Nor does the replacement of a single pod, as in a rollout.
    """
    cause = causes.of(session.stop_cause)
    return workload.is_agent and session.failure is None and not (cause.rollout or cause.skips_waves)


def queue_or_block(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Marks each session that wants a pod as Queued or as Blocked, once its back-off has passed."""
    due = []
    for session, pod in workload.in_state(*WAITING):
        if workload.desired.stop_cause(session.name):
            continue
        failure = session.failure
        if failure and city.now < failure.retry_at and (failure.quarantined or session.state is State.BACK_OFF):
            yield RequeueAt(failure.retry_at)
            yield from quarantine.impose(city, session, failure)
        elif pod is None and city.now < (replace_at := cordons.replace_at(city, workload, session)):
            yield RequeueAt(replace_at)
        elif pod is None:
            due.append(session)
    if not due:
        return
    common = blocking.new_pod_blocker(city, workload)
    for session in due:
        if blocker := common or workspaces.blocker(city, workload, session):
            yield from _block(city, workload, session, blocker)
        elif session.state is not State.QUEUED:
            reason, message = (None, "") if workload.is_admitted else (Reason.NO_PLACE, "waits to be admitted")
            yield events.Queued(session, reason, message, at=city.now)


def _outcome(blocker: Blocker) -> tuple[Outcome, Result | None]:
    if blocker.reason in _OWN_FAULTS:
        return Outcome.FAILED, Result.PROVIDER_ERROR
    has_failed = blocker.reason in (Reason.DEPENDENCY_FAILED, Reason.OBJECT_FAILED)
    return Outcome.SKIPPED if has_failed else Outcome.BLOCKED, None


def _block(city: CityState, workload: Workload, session: Session, blocker: Blocker) -> Iterator[Decision]:
    """Marks the session as Blocked. The history gets a record only when the outcome is new."""
    outcome, result = _outcome(blocker)
    last, blockers = session.last, blocker.blocked_by[:NAMES_SHOWN]
    wave = blocking.start_wave(city, workload)
    if session.state is not State.BLOCKED or last is None or last.outcome is not outcome:
        record = replace(records.opened(city, session, Operation.START, wave), blockers=blockers)
        record = records.closed(city, record, outcome, result, blocker.message)
        yield events.Blocked(session, blocker.reason, blocker.message, record=record, at=city.now)
    elif not shows(session, blocker.reason, blocker.message) or last.blockers != blockers:
        # The same outcome as before, so history and the log get nothing new.
        amended = replace(last, blockers=blockers, message=blocker.message, wave=wave)
        yield events.Blocked(session, blocker.reason, blocker.message, pending=amended, at=city.now)
