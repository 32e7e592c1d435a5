"""Builds the records of starts and stops, which status keeps as each session's `last` and in the history."""

from dataclasses import replace

from city_operator.api.status import Record, Session
from city_operator.api.vocabulary import Operation, Outcome, Result
from city_operator.core.model import CityState


def opened(city: CityState, session: Session, operation: Operation, wave: int) -> Record:
    return Record(
        session=session.name,
        incarnation=session.incarnation,
        operation=operation,
        tick=city.tick.id,
        wave=wave,
        queued_at=session.queued_at or city.now,
    )


def current(city: CityState, session: Session, operation: Operation) -> Record:
    """The session's latest record if it is of this operation and this pod, or else a new one."""
    last = session.last
    if last and last.operation is operation and last.incarnation == session.incarnation:
        return last
    return opened(city, session, operation, 1)


def is_dispatched(session: Session, operation: Operation) -> bool:
    """Whether the session's latest record is of this operation, and its planner has let it go ahead."""
    last = session.last
    return last is not None and last.operation is operation and last.dispatched_at is not None


def closed(
    city: CityState, record: Record, outcome: Outcome | None, result: Result | None, message: str = ""
) -> Record:
    return replace(record, outcome=outcome, result=result, completed_at=city.now, message=message)


def start_ended(city: CityState, session: Session, outcome: Outcome, result: Result, message: str = "") -> Record:
    """The record of the current start, closed with this outcome."""
    return closed(city, current(city, session, Operation.START), outcome, result, message)
