"""The parts of status that the kinds share.

These are plain dataclasses, not models, because the planners copy them for every change of state.
"""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from city_operator.api.rules import KeyedBy, status_model
from city_operator.api.scalars import TickNumber, Timestamp
from city_operator.api.vocabulary import Operation, Outcome, Reason, Result, State, WorkspaceState

MAX_PROBLEMS = 20  # the status of 500 sessions has no room for one each
_REASONS = frozenset(Reason)


def _known(word: object) -> object:
    """Read an unknown reason as Progressing, so that a downgrade keeps the status that a later version wrote."""
    return Reason.PROGRESSING if isinstance(word, str) and word not in _REASONS else word


StoredReason = Annotated[Reason, BeforeValidator(_known)]


@status_model
class Condition:
    type: str
    """Which condition this is: Ready, Reconciling or Stalled."""
    status: Literal["True", "False", "Unknown"]
    """Whether the condition holds."""
    reason: str
    """The cause, in one word."""
    message: str = ""
    """The cause, in a sentence. It can be empty when the condition is False."""
    observed_generation: int = 0
    """The metadata.generation of the spec that this condition describes."""
    last_transition_time: Timestamp
    """When the condition last changed between True and False."""


@status_model
class Status:
    # Described by Field, because pydantic does not inherit attribute docstrings.
    observed_generation: Annotated[
        int,
        Field(
            description="The metadata.generation of the spec that this status describes. "
            "It is -1 until the operator has seen the object."
        ),
    ] = -1
    message: Annotated[str, Field(description="What is happening and why, down to the root cause.")] = ""
    conditions: Annotated[
        tuple[Condition, ...],
        Field(
            description="Exactly one of three conditions is true. Ready means that the object is in the state that "
            "its spec asks for, Reconciling that the operator is working towards it, and Stalled that someone must "
            "fix something first."
        ),
        KeyedBy("type"),
    ] = ()


@status_model
class Record:
    session: str
    """The name of the session that this record is about."""
    incarnation: int = 0
    """The incarnation number of the pod that this record is about."""
    operation: Operation
    """What the operator tried to do: start, interrupt or stop."""
    outcome: Outcome | None = None
    """What came of the operation, such as started or blocked_on_dependencies. It is absent while the operation is under
    way, and for an interrupt that succeeded."""
    result: Result | None = None
    """How the attempt went, such as success or deadline_exceeded. It is absent if nothing was attempted."""
    tick: TickNumber
    """The number of the tick, or round of starts and stops, in which this happened."""
    wave: int
    """The number of the wave within that tick, counted from 1."""
    blockers: tuple[str, ...] = ()
    """The first few Agents, or objects in waitFor, that the operation had to wait for."""
    queued_at: Timestamp | None = None
    """When the operator found that the operation was needed."""
    dispatched_at: Timestamp | None = None
    """When the operator sent the request to the API server."""
    completed_at: Timestamp | None = None
    """When the outcome became known."""
    message: str = ""
    """What happened, in a sentence."""


@status_model
class Failure:
    reason: StoredReason
    """The kind of failure, such as Crashed."""
    message: str
    """The cause of the failure, in a sentence."""
    at: Timestamp
    """When the operator saw the failure."""
    retry_at: Timestamp
    """When the session may be started again."""
    quarantined: bool = False
    """Whether the session is waiting out a quarantine, as opposed to an ordinary back-off."""


@status_model
class Crashes:
    at: Timestamp
    """When the earliest crash in this entry happened."""
    count: int = 1
    """How many crashes this entry stands for. Entries are merged to keep the list to 12."""


@status_model
class Problem:
    kind: str
    """What is wrong, in one word, such as InitContainer or NodeLost. The troubleshooting page lists the kinds."""
    container: str | None = None
    """The container that has the problem. It is absent if the problem is the whole pod's."""
    at: Timestamp | None = None
    """When the container exited, if that is the problem."""


@status_model
class WorkspaceStatus:
    name: str
    """The name of the PersistentVolumeClaim."""
    state: WorkspaceState = WorkspaceState.REQUESTED
    """The claim's state: Requested, Unbound, Bound, Lost or Deleting."""
    message: str = ""
    """What is wrong with the claim, if anything."""


@status_model
class Saved:
    name: str | None = None
    """The name of the object that holds it: a RunOutput for a run, and an AgentOutput for an Agent. It is absent if
    nothing was saved."""
    incarnation: int
    """The incarnation number of the pod that it came from."""
    bytes: int | None = None
    """Its length."""
    sha256: str | None = None
    """The SHA-256 of a result, in hexadecimal."""
    expired: bool | None = None
    """It is true once the object has been deleted, as when the City's outputs.maxSize is reached."""
    message: str | None = None
    """Why nothing was saved."""


@status_model
class Session:
    name: str
    """The name of the session, which is also the name of its pod."""
    state: State = State.STOPPED
    """The session's state, such as Blocked, Running or Completed."""
    reason: StoredReason | None = None
    """Why the session is in that state, in one word."""
    message: str = ""
    """Why the session is in that state, in a sentence."""
    incarnation: int = 0
    """A number that grows each time the session gets a new pod. It is 0 before the first pod."""
    template_hash: str | None = None
    """The hash of the template that the latest pod was made from."""
    queued_at: Timestamp | None = None
    """When the operator found that the current start or stop was needed."""
    started_at: Timestamp | None = None
    """When the latest pod counted as started."""
    failure: Failure | None = None
    """The latest failure, until the session recovers from it."""
    problem: Problem | None = None
    """What holds the session's pod up, or else what ended its last pod. At most 20 sessions of an Agent have this."""
    failures: int = 0
    """How many times the session has failed in quick succession. Each failure doubles the wait before the next try."""
    crashes: tuple[Crashes, ...] | None = None
    """The crashes and failed starts within the City's crashLoop.window, which count towards quarantine."""
    exit_code: int | None = None
    """The exit code of the container that last ended the session."""
    last_log: tuple[str, ...] | None = None
    """The last lines that the container logged before it failed."""
    output: str | None = None
    """The result of a Task's session or of a run, if it is text that fits here. The output of a failed attempt may be
    shortened."""
    saved_result: Saved | None = None
    """Where the result is, if it does not fit in output."""
    saved_log: Saved | None = None
    """Where the log of the latest attempt that ended badly is, or why it was not saved."""
    failed_attempts: int | None = None
    """How many attempts of a Task's session or of a run have failed."""
    disruptions: int | None = None
    """How many times a Task's session or a run has lost its pod to a disruption that used up no attempt."""
    finished_at: Timestamp | None = None
    """When the session became Completed, Parked, Denied or Cancelled."""
    drained_at: Timestamp | None = None
    """When the latest pod was last told to finish its work before a stop."""
    stop_cause: StoredReason | None = None
    """Why the session is being stopped, or was last stopped."""
    interrupted_at: Timestamp | None = None
    """When the interrupt command was run for the current stop."""
    last: Record | None = None
    """The record of the latest start or stop."""
