"""The events that can happen to a session. They are internal, and are not Kubernetes Events.

Each event says which fields of the session it changes, and what makes it obsolete. The table in `transitions.py` says
which state it leads to.
"""

from dataclasses import KW_ONLY, dataclass, replace
from enum import Flag, auto
from typing import ClassVar

from city_operator.api.status import Crashes, Failure, Problem, Record, Saved, Session
from city_operator.api.vocabulary import EventReason, Reason


class Superseder(Flag):
    """What can happen between the decision on an event and its application, and make the event obsolete."""

    NOTHING = 0
    DELETION = auto()
    STOP_REQUEST = auto()
    OTHER_INCARNATION = auto()


@dataclass(frozen=True)
class Event:
    """Something that happened to one session. `update` returns the session with the event's changes."""

    session: Session  # as it was when the event was decided
    reason: Reason | None = None
    message: str = ""
    _: KW_ONLY
    record: Record | None = None  # an operation that ended, for the history and the log
    pending: Record | None = None  # an operation that is under way, for the session's `last`

    superseded_by: ClassVar[Superseder] = Superseder.OTHER_INCARNATION
    kube_event_reason: ClassVar[EventReason | None] = None

    def update(self, session: Session) -> Session:
        last = self.pending or self.record or session.last
        return replace(session, reason=self.reason, message=self.message, last=last)


@dataclass(frozen=True)
class StartEvent(Event):
    """An event of a start. It is dropped if the session has since been told to stop, or has another pod."""

    superseded_by = Superseder.DELETION | Superseder.STOP_REQUEST | Superseder.OTHER_INCARNATION


class Enrolled(Event):
    """The session is added to status, as Stopped."""

    superseded_by = Superseder.NOTHING


class Forgotten(Event):
    """The session is no longer wanted, and leaves status."""


@dataclass(frozen=True, kw_only=True)
class Wanted(Event):
    """The session needs a pod, and has none yet."""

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
    """The session has a new pod. The event's record carries the pod's incarnation."""

    template_hash: str

    def update(self, session: Session) -> Session:
        begun = self.pending or self.record
        assert begun is not None
        return replace(
            super().update(session),
            incarnation=begun.incarnation,
            template_hash=self.template_hash,
            crashes=session.crashes if session.template_hash == self.template_hash else None,
            output=None,
            started_at=None,
            drained_at=None,
            interrupted_at=None,
        )


class Dispatched(Began):
    """The start planner has given the session a slot, and its pod is about to be created."""

    superseded_by = StartEvent.superseded_by


class FoundStarting(Began):
    """A pod that status did not know is adopted. The previous operator created it, or it was an orphan."""


class FoundReady(Began):
    """A pod that status did not know is adopted, and is already Ready."""

    kube_event_reason = EventReason.STARTED

    def update(self, session: Session) -> Session:
        return _recovered(super().update(session))


class Requeued(StartEvent):
    """A create that stood in for the template's dry run has failed. That is no attempt: a dry run finds out why."""

    def update(self, session: Session) -> Session:
        return replace(super().update(session), incarnation=session.incarnation - 1, template_hash=None, last=None)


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
        # A Service keeps what its last exit showed. A Task or a run shows only the attempt that failed last.
        if self.exit_code is not None or self.failed_attempts != session.failed_attempts:
            session = replace(session, exit_code=self.exit_code, last_log=self.last_log, output=self.output)
        return replace(session, queued_at=None, failed_attempts=self.failed_attempts)


class StartFailed(Failed):
    kube_event_reason = EventReason.START_FAILED


class Crashed(Failed):
    kube_event_reason = EventReason.CRASHED


@dataclass(frozen=True, kw_only=True)
class Lost(Failed):
    """The pod was deleted, evicted or lost with its node. That does not count towards quarantine."""

    disruptions: int | None = None  # the session's new count, if this loss uses up no attempt

    def update(self, session: Session) -> Session:
        return replace(super().update(session), disruptions=self.disruptions or session.disruptions)


class Quarantined(Event):
    kube_event_reason = EventReason.QUARANTINED


class Reworded(Event):
    """Only the session's reason and message change."""


@dataclass(frozen=True, kw_only=True)
class Diagnosed(Event):
    """Only the session's `problem` changes."""

    problem: Problem | None

    def update(self, session: Session) -> Session:
        return replace(session, problem=self.problem)


@dataclass(frozen=True, kw_only=True)
class LogSaved(Event):
    """The log of an attempt that ended badly has been saved, or cannot be. The session may have a new pod by now."""

    saved: Saved
    superseded_by = Superseder.NOTHING

    def update(self, session: Session) -> Session:
        return replace(session, saved_log=self.saved)


@dataclass(frozen=True, kw_only=True)
class OutputExpired(Event):
    """The object of this name, which held the session's result or log, is gone."""

    name: str
    superseded_by = Superseder.NOTHING

    def update(self, session: Session) -> Session:
        def marked(saved: Saved | None) -> Saved | None:
            return replace(saved, expired=True) if saved and saved.name == self.name else saved

        return replace(session, saved_result=marked(session.saved_result), saved_log=marked(session.saved_log))


class Forgiven(Event):
    """The session's failures and back-off are cleared, because an edit or a restart may have fixed the cause."""

    def update(self, session: Session) -> Session:
        session = replace(super().update(session), failure=None, failures=0, crashes=None)
        return replace(session, failed_attempts=None, disruptions=None)


@dataclass(frozen=True, kw_only=True)
class RolledBack(Event):
    """The session's pod was refused, and it tries again at once with the last template that became Ready."""

    at: float
    kube_event_reason = EventReason.START_FAILED

    def update(self, session: Session) -> Session:
        return replace(super().update(session), failure=session.failure and replace(session.failure, retry_at=self.at))


class DrainBegan(Event):
    kube_event_reason = EventReason.DRAINING

    def update(self, session: Session) -> Session:
        return replace(super().update(session), stop_cause=self.reason, drained_at=None)


@dataclass(frozen=True, kw_only=True)
class NoticeGiven(Event):
    """The session may now get its drain notice, and drainTimeout begins."""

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
    """The session is no longer wanted, and has no pod to stop."""

    def update(self, session: Session) -> Session:
        return replace(super().update(session), stop_cause=self.reason, queued_at=None)


class Resumed(Event):
    """The session is wanted again before its pod was deleted, so its stop is called off."""

    def update(self, session: Session) -> Session:
        return replace(super().update(session), stop_cause=None, queued_at=None, interrupted_at=None)


class StopHeld(Event):
    """The session's stop has to wait, and the reason says for what."""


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
    """The pod of a Stopping session no longer exists."""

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
    output: str | None
    saved_result: Saved | None = None
    kube_event_reason = EventReason.COMPLETED

    def update(self, session: Session) -> Session:
        session = replace(super().update(session), problem=None, saved_result=self.saved_result)
        return replace(session, exit_code=0, output=self.output, last_log=None, failure=None, stop_cause=None)


class Parked(Finished):
    kube_event_reason = EventReason.PARKED


class Denied(Finished):
    kube_event_reason = EventReason.DENIED


class Cancelled(Finished):
    """A run was stopped for good."""

    def update(self, session: Session) -> Session:
        session = super().update(session)
        # Without a failure, a later attempt has run since the one that left these.
        return session if session.failure else replace(session, exit_code=None, last_log=None)


class Reopened(Event):
    """A finished session of a Task is to run again."""

    def update(self, session: Session) -> Session:
        return Session(name=session.name, incarnation=session.incarnation, last=session.last)
