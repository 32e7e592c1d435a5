"""Opens and closes the records of starts and stops."""

from dataclasses import replace

from city_operator.api.status import Record, Session
from city_operator.api.vocabulary import Operation, Outcome, Result
from city_operator.core.model.world import World


def opened(world: World, session: Session, operation: Operation, wave: int) -> Record:
    return Record(
        session=session.name,
        incarnation=session.incarnation,
        operation=operation,
        tick=world.tick.id,
        wave=wave,
        queued_at=session.queued_at or world.now,
    )


def current(world: World, session: Session, operation: Operation) -> Record:
    """The record of the operation under way."""
    last = session.last
    if last and last.operation is operation and last.incarnation == session.incarnation:
        return last
    return opened(world, session, operation, 1)


def closed(world: World, record: Record, outcome: Outcome | None, result: Result | None, message: str = "") -> Record:
    return replace(record, outcome=outcome, result=result, completed_at=world.now, message=message)
