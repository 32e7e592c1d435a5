"""Holds a workload's sessions as they are now: the stored status, plus the events that are not written yet."""

from bisect import insort
from dataclasses import dataclass
from typing import TypeVar

from city_operator.api.status import Record, Session, WorkspaceStatus
from city_operator.core.model import transitions, workspace_table
from city_operator.core.model.events import Event
from city_operator.core.model.transitions import NoOp
from city_operator.core.model.workspace_table import WorkspaceEvent

HISTORY = 20
T = TypeVar("T")
Change = Event | WorkspaceEvent


def ordinal(session_name: str) -> int:
    """The number at the end of a session's name, or 0 if there is none."""
    suffix = session_name.rpartition("-")[2]
    return int(suffix) if suffix.isdecimal() and len(suffix) < 10 else 0


def _planned_order(record: Record) -> tuple[int, int, int]:
    return record.tick, record.incarnation, ordinal(record.session)


@dataclass(frozen=True, slots=True)
class SessionsSnapshot:
    """The part of status that only events change."""

    sessions: tuple[Session, ...] = ()
    history: tuple[Record, ...] = ()
    workspaces: tuple[WorkspaceStatus, ...] = ()


class PendingStatus:
    """Applies events at once, and keeps them until they are written, to replay them after a write conflict."""

    __slots__ = ("_base", "_pending", "_stored", "history", "sessions", "workspaces")

    def __init__(self, stored: SessionsSnapshot) -> None:
        self._stored = stored  # as read back, in which long texts are clipped
        self._base = stored  # what the pending events apply to
        self._pending: list[Change] = []
        self.sessions = {session.name: session for session in stored.sessions}
        self.history = list(stored.history)
        self.workspaces = {each.name: each for each in stored.workspaces}

    @property
    def unwritten(self) -> int:
        return len(self._pending)

    def snapshot(self) -> SessionsSnapshot:
        sessions = sorted(self.sessions.values(), key=lambda each: ordinal(each.name))
        workspaces = sorted(self.workspaces.values(), key=lambda each: ordinal(each.name))
        return SessionsSnapshot(tuple(sessions), tuple(self.history), tuple(workspaces))

    def commit(self, event: Change, *, deleting: bool = False) -> NoOp | None:
        """Applies an event. Returns None, or the reason why it does not apply."""
        if isinstance(event, WorkspaceEvent):
            no_op = _put(self.workspaces, event.name, workspace_table.apply(self.workspaces.get(event.name), event))
        else:
            name = event.session.name
            no_op = _put(self.sessions, name, transitions.apply(self.sessions.get(name), event, deleting=deleting))
            if event.record and not no_op:
                insort(self.history, event.record, key=_planned_order)
                del self.history[:-HISTORY]
        if not no_op:
            self._pending.append(event)
        return no_op

    def written(self, snapshot: SessionsSnapshot, events: int, stored: SessionsSnapshot) -> None:
        """Notes that `snapshot`, which includes the first `events` pending events, was written and read as `stored`."""
        self._base, self._stored = snapshot, stored
        del self._pending[:events]

    def is_behind(self, stored: SessionsSnapshot) -> bool:
        """Whether the stored sessions differ from those that we last read or wrote."""
        return stored != self._stored

    def rebase(self, stored: SessionsSnapshot) -> list[tuple[Change, NoOp]]:
        """Replays the pending events on top of someone else's write. Returns those that no longer apply."""
        # One of our writes may have succeeded without a reply. If the stored history shows a pending event, that event
        # and all before it are already stored.
        pending, ours = self._pending, PendingStatus(self._base)
        landed = max((count for count, each in enumerate(pending, 1) if _is_in(stored, each)), default=0)
        for event in pending[:landed]:
            ours.commit(event)
        # Take the stored version only of entries that have a pending event. For the rest ours wins, and is written
        # back, because only the operator should write status.
        touched = {each.name if isinstance(each, WorkspaceEvent) else each.session.name for each in pending}
        self.sessions = ours.sessions | {each.name: each for each in stored.sessions if each.name in touched}
        self.workspaces = ours.workspaces | {each.name: each for each in stored.workspaces if each.name in touched}
        self.history = ours.history
        self._base, self._stored, self._pending = self.snapshot(), stored, []
        outcomes = [(each, self.commit(each)) for each in pending[landed:]]
        return [(event, reason) for event, reason in outcomes if reason]


def _is_in(snapshot: SessionsSnapshot, event: Change) -> bool:
    """Whether the snapshot's history already has this event's record."""
    if not isinstance(event, Event) or (record := event.record) is None:
        return False
    return any(
        (each.session, each.operation, each.outcome) == (record.session, record.operation, record.outcome)
        and abs((each.completed_at or 0) - (record.completed_at or 0)) < 2e-6
        for each in snapshot.history
    )


def _put(entries: dict[str, T], name: str, after: T | NoOp | None) -> NoOp | None:
    if isinstance(after, NoOp):
        return after
    if after is None:
        del entries[name]
    else:
        entries[name] = after
    return None
