"""The parts of status that the kinds share.

These are plain dataclasses, not models, because the planners copy them for every change of state.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, with_config

from city_operator.api.rules import WIRE_FORMAT, KeyedBy
from city_operator.api.scalars import TickNumber, Timestamp
from city_operator.api.vocabulary import Operation, Outcome, Reason, Result, State, WorkspaceState

_REASONS = frozenset(Reason)


def _known(word: object) -> object:
    """A later version may store reasons that this one lacks, and going back to this one must not lose their status."""
    return Reason.PROGRESSING if isinstance(word, str) and word not in _REASONS else word


StoredReason = Annotated[Reason, BeforeValidator(_known)]


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class Condition:
    type: str
    """Ready, Reconciling or Stalled."""
    status: Literal["True", "False", "Unknown"]
    """Whether the condition holds."""
    reason: str
    """The cause, in one word."""
    message: str = ""
    """The cause, in a sentence."""
    observed_generation: int = 0
    """The generation of the spec that this describes."""
    last_transition_time: Timestamp
    """When `status` last changed."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class Status:
    # Described by Field, because pydantic does not inherit attribute docstrings.
    observed_generation: Annotated[
        int, Field(description="The generation of the spec that this describes; -1 until the operator has seen it.")
    ] = -1
    message: Annotated[str, Field(description="What is happening and why, down to the root cause.")] = ""
    conditions: Annotated[
        tuple[Condition, ...],
        Field(description="Ready (is as its spec asks), Reconciling (on its way) and Stalled (needs a person)."),
        KeyedBy("type"),
    ] = ()


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    session: str
    """The session that this happened to."""
    incarnation: int = 0
    """Which of the session's pods it concerns."""
    operation: Operation
    """What was attempted."""
    outcome: Outcome | None = None
    """How it ended. Absent while it is in flight, and for an interrupt that went well."""
    result: Result | None = None
    """How the attempt itself went. Absent if nothing was attempted."""
    tick: TickNumber
    """The City's numbered round of work in which this happened."""
    wave: int
    """The wave within that tick, from 1."""
    blockers: tuple[str, ...] = ()
    """The first few Agents that stood in the way."""
    queued_at: Timestamp | None = None
    """When the operation became due."""
    dispatched_at: Timestamp | None = None
    """When it was sent to the API server."""
    completed_at: Timestamp | None = None
    """When its outcome was known."""
    message: str = ""
    """The details."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class Failure:
    reason: StoredReason
    """The kind of failure."""
    message: str
    """Its cause."""
    at: Timestamp
    """When it was seen."""
    retry_at: Timestamp
    """When the session may be started again."""
    quarantined: bool = False
    """Whether that is the end of a quarantine, not of a back-off."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class Crashes:
    at: Timestamp
    """When the first of them happened."""
    count: int = 1
    """How many this entry stands for. Entries are merged once there are more than 12."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class WorkspaceStatus:
    name: str
    """The name of the PersistentVolumeClaim."""
    state: WorkspaceState = WorkspaceState.REQUESTED
    """Where the claim stands."""
    message: str = ""
    """What is wrong, if anything."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class Session:
    name: str
    """The name of the session and of its pod."""
    state: State = State.STOPPED
    """Where the session stands."""
    reason: StoredReason | None = None
    """Why, in one word."""
    message: str = ""
    """Why, in a sentence."""
    incarnation: int = 0
    """Grows with each pod; 0 before the first."""
    template_hash: str | None = None
    """Identifies the template of the latest pod."""
    queued_at: Timestamp | None = None
    """When the start or stop that is under way became due."""
    started_at: Timestamp | None = None
    """When the latest pod's start succeeded."""
    failure: Failure | None = None
    """The failure from which the session has not yet recovered."""
    failures: int = 0
    """Failures in quick succession, which set the back-off."""
    crashes: tuple[Crashes, ...] | None = None
    """Crashes and failed starts within the City's crashLoop.window."""
    exit_code: int | None = None
    """Of the container whose exit last ended the session."""
    last_log: tuple[str, ...] | None = None
    """That container's last lines of output."""
    output: str | None = None
    """The termination message of a Task's or a run's first container."""
    failed_attempts: int | None = None
    """How many of a Task's or a run's attempts have failed."""
    finished_at: Timestamp | None = None
    """When the session became Completed, Parked, Denied or Cancelled."""
    drained_at: Timestamp | None = None
    """When the latest pod was last asked to drain."""
    stop_cause: StoredReason | None = None
    """Why the session is being, or was, stopped."""
    interrupted_at: Timestamp | None = None
    """When the interrupt of the stop under way was sent."""
    last: Record | None = None
    """The latest start or stop."""
