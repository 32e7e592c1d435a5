"""Builds the status of an Agent, an AgentRun or an Order.

The more sessions there are, the shorter their messages are cut, so that the status always fits in one object.
"""

from dataclasses import replace
from typing import Any

from city_operator.api.agent import AgentStatus
from city_operator.api.names import AGENT_LABEL, CITY_LABEL
from city_operator.api.order import OrderStatus
from city_operator.api.run import AgentRunStatus
from city_operator.api.scalars import MAX_NAME_LENGTH
from city_operator.api.status import Record, Session, Status
from city_operator.api.vocabulary import State
from city_operator.core.model import CityState, ObjectState, OrderState, RunWorkload, Workload
from city_operator.core.model.pending_status import SessionsSnapshot
from city_operator.core.model.workload import Summary
from city_operator.core.status.conditions import conditions
from city_operator.core.text import MESSAGE_BYTES, clip, stored_size, tidy

BYTES_PER_FIELD_OF_ALL_SESSIONS = 60_000
SAVED_LOG_BYTES = 180  # what a session's savedLog can take in the largest Agent


def _clip_record(record: Record, limit: int, *, is_large: bool) -> Record:
    message, blockers = tidy(record.message, limit), record.blockers
    if blockers and is_large:  # an object's label can be far longer than a name, and blockedBy has it too
        blockers = tuple(each for each in blockers if len(each) <= MAX_NAME_LENGTH)
    is_same = (message, blockers) == (record.message, record.blockers)
    return record if is_same else replace(record, message=message, blockers=blockers)


def _last_lines(lines: tuple[str, ...], limit: int) -> tuple[str, ...]:
    """As many of the last log lines as fit in about `limit` bytes."""
    kept: list[str] = []
    for line in reversed(lines):
        line = tidy(line, min(limit, 300))
        kept.append(line)
        limit -= stored_size(line) + 3
        if limit < 20:
            break
    return tuple(reversed(kept))


def _clip_session(session: Session, limit: int) -> Session:
    """The session with its texts cut to size. The output of a Completed session is never cut."""
    last, failure, log = session.last, session.failure, session.saved_log
    if not (session.message or failure or log or session.last_log or (last and last.message)):
        return session
    # A large Agent's status has no spare room, so lastLog shrinks by what savedLog takes.
    for_lines = 2 * limit - (SAVED_LOG_BYTES if log and limit < MESSAGE_BYTES else 0)
    if session.state is State.COMPLETED and limit < SAVED_LOG_BYTES:  # only its output fits, and that is never cut
        log = None
    return replace(
        session,
        message=tidy(session.message, limit),
        last_log=session.last_log and _last_lines(session.last_log, for_lines),
        output=session.output if session.state is State.COMPLETED else session.output and clip(session.output, limit),
        saved_log=replace(log, message=tidy(log.message, limit)) if log and log.message else log,
        last=last and _clip_record(last, limit, is_large=limit < MESSAGE_BYTES),
        failure=failure and replace(failure, message=tidy(failure.message, limit)),
    )


def render(city: CityState, target: ObjectState, summary: Summary, snapshot: SessionsSnapshot) -> Status:
    """The whole status to write, from the object's summary and a snapshot of its sessions."""
    common: dict[str, Any] = {
        "observed_generation": summary.generation,
        "message": tidy(summary.message),
        "conditions": conditions(target.obj.status, city.now, summary),
    }
    if isinstance(target, OrderState):
        return OrderStatus(
            **common, firing=target.firing, trigger=target.obj.spec.trigger.name, next_at=summary.next_at
        )
    assert isinstance(target, Workload)
    limit = min(MESSAGE_BYTES, BYTES_PER_FIELD_OF_ALL_SESSIONS // max(1, len(snapshot.sessions)))
    sessions = tuple(_clip_session(session, limit) for session in snapshot.sessions)
    history = tuple(_clip_record(record, MESSAGE_BYTES, is_large=limit < MESSAGE_BYTES) for record in snapshot.history)
    if isinstance(target, RunWorkload):
        return AgentRunStatus(**common, session=next(iter(sessions), None), lineage=target.lineage, history=history)
    return AgentStatus(
        **common,
        state=summary.state,
        ready=f"{summary.ready_replicas}/{summary.wanted}",
        wave=summary.depth,
        replicas=summary.replicas,
        ready_replicas=summary.ready_replicas,
        selector=f"{CITY_LABEL}={city.name},{AGENT_LABEL}={target.agent_name}",
        outcome=summary.outcome,
        blocked_by=summary.blocked_by or None,
        wait_for=tuple(replace(each, message=tidy(each.message, limit)) for each in summary.wait_for) or None,
        sessions=sessions,
        history=history,
        workspaces=tuple(replace(each, message=tidy(each.message, limit)) for each in snapshot.workspaces) or None,
        observed=target.observed,
    )
