"""Opens and closes the records of starts and stops."""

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
    """The record of the operation under way."""
    last = session.last
    if last and last.operation is operation and last.incarnation == session.incarnation:
        return last
    return opened(city, session, operation, 1)


def closed(
    city: CityState, record: Record, outcome: Outcome | None, result: Result | None, message: str = ""
) -> Record:
    return replace(record, outcome=outcome, result=result, completed_at=city.now, message=message)


def start_ended(city: CityState, session: Session, outcome: Outcome, result: Result, message: str = "") -> Record:
    """The record of the start that is under way, closed."""
    return closed(city, current(city, session, Operation.START), outcome, result, message)
