"""What can happen to a session.

An event says what supersedes it and which details it changes. It never names a state: `transitions` does.
"""

from dataclasses import KW_ONLY, dataclass, replace
from enum import Flag, auto
from typing import ClassVar

from city_operator.api.status import Crashes, Failure, Record, Session
from city_operator.api.vocabulary import EventReason, Reason


class Superseder(Flag):
    NOTHING = 0
    DELETION = auto()
    STOP_REQUEST = auto()
    OTHER_INCARNATION = auto()


@dataclass(frozen=True)
class Event:
    session: Session  # as the reporter saw it
    reason: Reason | None = None
    message: str = ""
    _: KW_ONLY
    record: Record | None = None  # something that ended: goes to history and to the log
    pending: Record | None = None  # something that began

    superseded_by: ClassVar[Superseder] = Superseder.OTHER_INCARNATION
    kube_event_reason: ClassVar[EventReason | None] = None

    def update(self, session: Session) -> Session:
        last = self.pending or self.record or session.last
        return replace(session, reason=self.reason, message=self.message, last=last)


@dataclass(frozen=True)
class StartEvent(Event):
    superseded_by = Superseder.DELETION | Superseder.STOP_REQUEST | Superseder.OTHER_INCARNATION


class Enrolled(Event):
    superseded_by = Superseder.NOTHING


class Forgotten(Event):
    """The session is no longer wanted, and leaves status."""


@dataclass(frozen=True, kw_only=True)
class Wanted(Event):
    at: float
    superseded_by = Superseder.DELETION | Superseder.OTHER_INCARNATION

    def update(self, session: Session) -> Session:
        return replace(super().update(session), queued_at=session.queued_at or self.at)


class Queued(Wanted):
    """Nothing blocks it, so it waits for the start planner."""


class Blocked(Wanted):
    """It cannot start, usually because a dependency is not ready."""


@dataclass(frozen=True, kw_only=True)
class Began(Event):
    """A new pod. `pending` carries its incarnation."""

    template_hash: str

    def update(self, session: Session) -> Session:
        begun = self.pending or self.record
        assert begun is not None
        return replace(
            super().update(session),
            incarnation=begun.incarnation,
            template_hash=self.template_hash,
            crashes=session.crashes if session.template_hash == self.template_hash else None,
            started_at=None,
            drained_at=None,
            interrupted_at=None,
        )


class Dispatched(Began):
    superseded_by = StartEvent.superseded_by


class FoundStarting(Began):
    """A pod that status did not know: the last operator made it, or it was taken back."""


class FoundReady(Began):
    kube_event_reason = EventReason.STARTED

    def update(self, session: Session) -> Session:
        return _recovered(super().update(session))


class Progressed(StartEvent):
    """It is still starting, and the reason or the message has changed."""


class Started(StartEvent):
    kube_event_reason = EventReason.STARTED

    def update(self, session: Session) -> Session:
        return _recovered(super().update(session))


def _recovered(session: Session) -> Session:
    started_at = session.last.completed_at if session.last else None
    return replace(session, started_at=started_at, failure=None, queued_at=None, stop_cause=None, interrupted_at=None)


@dataclass(frozen=True, kw_only=True)
class Failed(StartEvent):
    failure: Failure
    failures: int
    crashes: tuple[Crashes, ...] | None
    exit_code: int | None = None
    last_log: tuple[str, ...] | None = None
    output: str | None = None
    failed_attempts: int | None = None

    def update(self, session: Session) -> Session:
        session = replace(super().update(session), failure=self.failure, failures=self.failures, crashes=self.crashes)
        if self.exit_code is not None:
            session = replace(session, exit_code=self.exit_code, last_log=self.last_log, output=self.output)
        return replace(session, queued_at=None, failed_attempts=self.failed_attempts)


class StartFailed(Failed):
    kube_event_reason = EventReason.START_FAILED


class Crashed(Failed):
    kube_event_reason = EventReason.CRASHED


class Lost(Failed):
    """Deleted, evicted or gone with its node: replaced, but not the program's fault."""


class Quarantined(Event):
    kube_event_reason = EventReason.QUARANTINED


class Reworded(Event):
    """Only the explanation changes."""


class Forgiven(Event):
    """The cause of its failures may be gone, so it need not wait."""

    def update(self, session: Session) -> Session:
        return replace(super().update(session), failure=None, failures=0, crashes=None, failed_attempts=None)


class DrainBegan(Event):
    kube_event_reason = EventReason.DRAINING

    def update(self, session: Session) -> Session:
        return replace(super().update(session), stop_cause=self.reason, drained_at=None)


@dataclass(frozen=True, kw_only=True)
class NoticeGiven(Event):
    """Its turn to drain has come, and drainTimeout begins."""

    at: float

    def update(self, session: Session) -> Session:
        return replace(super().update(session), drained_at=self.at)


class DrainCanceled(Event):
    def update(self, session: Session) -> Session:
        return replace(super().update(session), stop_cause=None)


@dataclass(frozen=True, kw_only=True)
class StopRequested(Event):
    at: float

    def update(self, session: Session) -> Session:
        return replace(super().update(session), stop_cause=self.reason, queued_at=self.at)


class Withdrawn(Event):
    """No longer wanted, and it has no pod to stop."""

    def update(self, session: Session) -> Session:
        return replace(super().update(session), stop_cause=self.reason, queued_at=None)


class Resumed(Event):
    """Wanted again before its pod was deleted."""

    def update(self, session: Session) -> Session:
        return replace(super().update(session), stop_cause=None, queued_at=None, interrupted_at=None)


class StopHeld(Event):
    """Its stop has to wait, and the reason says for what."""


@dataclass(frozen=True, kw_only=True)
class InterruptSent(Event):
    at: float

    def update(self, session: Session) -> Session:
        return replace(super().update(session), interrupted_at=self.at)


class InterruptEnded(Event):
    def update(self, session: Session) -> Session:
        return session  # `last` stays the stop that is under way


class DeleteSent(Event):
    """The stop planner has let the pod be deleted.

    Despite the name, which the log prints, nothing has been sent yet: `stopping.delete_pods` makes the call next.
    """


class DeleteAccepted(Event):
    """The API server has accepted the delete of its pod."""


class StopFailed(Event):
    kube_event_reason = EventReason.STOP_FAILED


class Gone(Event):
    kube_event_reason = EventReason.STOPPED

    def update(self, session: Session) -> Session:
        return replace(super().update(session), queued_at=None, interrupted_at=None)


@dataclass(frozen=True, kw_only=True)
class Finished(Event):
    at: float

    def update(self, session: Session) -> Session:
        return replace(super().update(session), finished_at=self.at, queued_at=None, interrupted_at=None)


@dataclass(frozen=True, kw_only=True)
class Completed(Finished):
    output: str
    kube_event_reason = EventReason.COMPLETED

    def update(self, session: Session) -> Session:
        session = super().update(session)
        return replace(session, exit_code=0, output=self.output, last_log=None, failure=None, stop_cause=None)


class Parked(Finished):
    kube_event_reason = EventReason.PARKED


class Denied(Finished):
    kube_event_reason = EventReason.DENIED


class Cancelled(Finished):
    """A run was stopped for good."""


class Reopened(Event):
    """A finished session of a Task is to run again."""

    def update(self, session: Session) -> Session:
        return Session(name=session.name, incarnation=session.incarnation, last=session.last)
