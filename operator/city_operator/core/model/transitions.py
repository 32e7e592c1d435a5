"""The one place where a session's state changes. The diagram in the docs is drawn from this table."""

from dataclasses import replace
from enum import StrEnum

from city_operator.api.status import Session
from city_operator.api.vocabulary import State
from city_operator.core.model import events
from city_operator.core.model.events import Event, Superseder

S = State
ABSENT = None
Row = dict[State | None, State | None]


class NoOp(StrEnum):
    """Why an event was not applied."""

    ILLEGAL_TRANSITION = "illegal-transition"
    SUPERSEDED = "superseded"
    NOT_FOUND = "not-found"
    CAS_CONFLICT = "cas-conflict"


def _to(target: State | None, *sources: State | None) -> Row:
    return dict.fromkeys(sources, target)


def _stay(*states: State) -> Row:
    return {state: state for state in states}


WAITING = (S.STOPPED, S.QUEUED, S.BLOCKED, S.BACK_OFF, S.QUARANTINED)
FINISHED = (S.COMPLETED, S.PARKED, S.DENIED, S.CANCELLED)

# For each event: the states in which it applies, and the state that it leads to.
TABLE: dict[type[Event], Row] = {
    events.Enrolled: _to(S.STOPPED, ABSENT),
    events.Forgotten: _to(ABSENT, S.STOPPED, S.COMPLETED, S.PARKED),
    events.Queued: _to(S.QUEUED, *WAITING),
    events.Blocked: _to(S.BLOCKED, *WAITING),
    events.Dispatched: _to(S.STARTING, S.QUEUED),
    events.Requeued: _to(S.QUEUED, S.STARTING),
    events.FoundStarting: _to(S.STARTING, *State),
    events.FoundReady: _to(S.RUNNING, *State),
    events.Progressed: _stay(S.STARTING),
    events.Started: _to(S.RUNNING, S.STARTING),
    events.StartFailed: _to(S.BACK_OFF, S.STARTING),
    events.Crashed: _to(S.BACK_OFF, S.RUNNING),
    events.Lost: _to(S.BACK_OFF, S.STARTING, S.RUNNING),
    events.Quarantined: _to(S.QUARANTINED, S.BACK_OFF, S.STOPPED),
    events.Reworded: _stay(S.RUNNING, S.DRAINING, S.BACK_OFF),
    events.Diagnosed: _stay(*State),
    events.LogSaved: _stay(*State),
    events.OutputExpired: _stay(*State),
    events.Forgiven: _stay(*WAITING) | {S.QUARANTINED: S.BACK_OFF},
    events.RolledBack: _stay(S.BACK_OFF),
    events.DrainBegan: _to(S.DRAINING, S.RUNNING),
    events.NoticeGiven: _stay(S.DRAINING),
    events.DrainCanceled: _to(S.RUNNING, S.DRAINING),
    events.StopRequested: _to(S.STOPPING, S.STARTING, S.RUNNING, S.DRAINING, *WAITING),
    events.Withdrawn: _to(S.STOPPED, *WAITING),
    events.Resumed: _to(S.RUNNING, S.STOPPING),
    events.StopHeld: _stay(S.STOPPING),
    events.InterruptSent: _stay(S.STOPPING),
    events.InterruptEnded: _stay(S.STOPPING, S.STOPPED, S.CANCELLED),
    events.DeleteSent: _stay(S.STOPPING),
    events.DeleteAccepted: _stay(S.STOPPING),
    events.StopFailed: _stay(S.STOPPING),
    events.Gone: _to(S.STOPPED, S.STOPPING),
    events.Completed: _to(S.COMPLETED, S.RUNNING, S.STOPPING),
    events.Parked: _to(S.PARKED, S.BACK_OFF),
    events.Reopened: _to(S.STOPPED, S.COMPLETED, S.PARKED),
    events.Denied: _to(S.DENIED, S.STOPPED, S.QUEUED, S.BLOCKED),
    events.Cancelled: _to(S.CANCELLED, S.STOPPED),
}


def _superseders(session: Session, event: Event, deleting: bool) -> Superseder:
    found = Superseder.DELETION if deleting else Superseder.NOTHING
    if session.state in (S.STOPPING, S.STOPPED):
        found |= Superseder.STOP_REQUEST
    if session.incarnation != event.session.incarnation:
        found |= Superseder.OTHER_INCARNATION
    return found


def apply(session: Session | None, event: Event, *, deleting: bool = False) -> Session | NoOp | None:
    """The session after the event, None if the event removes it, or the reason why the event does not apply."""
    row = TABLE[type(event)]
    if session is None:
        if ABSENT not in row:
            return NoOp.NOT_FOUND
    elif event.superseded_by & _superseders(session, event, deleting):
        return NoOp.SUPERSEDED
    source = session.state if session else ABSENT
    if source not in row:
        return NoOp.ILLEGAL_TRANSITION
    target = row[source]
    return None if target is None else replace(event.update(session or event.session), state=target)


def session_after(event: Event) -> Session:
    """The session as it will be after this event, for an action that is yielded together with the event."""
    after = apply(event.session, event)
    assert isinstance(after, Session)
    return after
