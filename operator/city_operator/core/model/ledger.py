"""One workload's sessions: what is stored, plus the events that are committed but not yet written."""

from bisect import insort
from dataclasses import dataclass

from city_operator.api.status import Record, Session
from city_operator.core.model import transitions
from city_operator.core.model.events import Event
from city_operator.core.model.transitions import NoOp

HISTORY = 20


def ordinal(session_name: str) -> int:
    suffix = session_name.rpartition("-")[2]
    return int(suffix) if suffix.isdecimal() else 0


def _planned_order(record: Record) -> tuple[int, int, int]:
    return record.tick, record.incarnation, ordinal(record.session)


@dataclass(frozen=True, slots=True)
class Page:
    """The part of status that only events change."""

    sessions: tuple[Session, ...] = ()
    history: tuple[Record, ...] = ()


class Ledger:
    __slots__ = ("_base", "_pending", "_stored", "history", "sessions")

    def __init__(self, stored: Page) -> None:
        self._stored = stored  # as read back, in which long texts are clipped
        self._base = stored  # what the pending events apply to
        self._pending: list[Event] = []
        self.sessions = {session.name: session for session in stored.sessions}
        self.history = list(stored.history)

    @property
    def unwritten(self) -> int:
        return len(self._pending)

    def page(self) -> Page:
        return Page(tuple(sorted(self.sessions.values(), key=lambda each: ordinal(each.name))), tuple(self.history))

    def commit(self, event: Event, *, deleting: bool = False) -> NoOp | None:
        name = event.session.name
        after = transitions.apply(self.sessions.get(name), event, deleting=deleting)
        if isinstance(after, NoOp):
            return after
        if after is None:
            del self.sessions[name]
        else:
            self.sessions[name] = after
        if event.record:
            insort(self.history, event.record, key=_planned_order)
            del self.history[:-HISTORY]
        self._pending.append(event)
        return None

    def written(self, page: Page, events: int, stored: Page) -> None:
        """`page`, which held the first `events` pending events, is now stored."""
        self._base, self._stored = page, stored
        del self._pending[:events]

    def is_behind(self, stored: Page) -> bool:
        return stored != self._stored

    def rebase(self, stored: Page) -> list[tuple[Event, NoOp]]:
        """Apply the pending events again on top of someone else's write. Returns those that no longer apply."""
        # A session that the other writer dropped is still ours to account for.
        self.sessions = {session.name: session for session in (*self._base.sessions, *stored.sessions)}
        self.history = list(stored.history or self._base.history)
        self._base, self._stored = self.page(), stored
        pending, self._pending = self._pending, []
        already_there = set(stored.history)
        outcomes = [(each, NoOp.SUPERSEDED if each.record in already_there else self.commit(each)) for each in pending]
        return [(event, reason) for event, reason in outcomes if reason]
