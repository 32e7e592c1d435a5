"""What a reconcile hands back to the runtime: the calls to make, the statuses to write, and what to report."""

from dataclasses import dataclass, field

from city_operator.api.status import Session
from city_operator.api.stored import Resource
from city_operator.core.model.actions import Action, CallResult
from city_operator.core.model.decisions import KubeEvent
from city_operator.core.model.events import Event
from city_operator.core.model.pending_status import Change
from city_operator.core.model.tick import Tick
from city_operator.core.model.transitions import NoOp
from city_operator.core.model.workload import ObjectState, Workload


@dataclass(frozen=True, slots=True)
class Job:
    """An action for a worker to carry out."""

    action: Action
    target: ObjectState | None  # None for the City's own
    owner: Resource | None  # the target's object, as it was when the action was decided

    @property
    def write_first(self) -> tuple[ObjectState, ...]:
        """The objects whose status must be stored before the action is carried out."""
        target = self.target
        return (*target.scheduling.save_before_calls, target) if target and self.action.after_write else ()


@dataclass(frozen=True, slots=True)
class FinishedJob:
    job: Job
    result: CallResult


@dataclass(frozen=True, slots=True)
class Commit:
    """An event that was applied to a session, for the log and the metrics."""

    workload: Workload
    event: Event
    session: Session | None  # the session after the event


@dataclass(frozen=True, slots=True)
class Ignored:
    """An event that no longer applied. It is logged and counted, and is not an error."""

    reason: NoOp
    owner: str
    event: str
    session: str = ""

    @classmethod
    def of(cls, reason: NoOp, target: ObjectState, event: Change) -> "Ignored":
        subject = event.session.name if isinstance(event, Event) else event.name
        return cls(reason, target.key, type(event).__name__, subject)


@dataclass
class Effects:
    jobs: list[Job] = field(default_factory=list)
    commits: list[Commit] = field(default_factory=list)
    ignored: list[Ignored] = field(default_factory=list)
    kube_events: list[tuple[Resource, KubeEvent]] = field(default_factory=list)
    unsaved: dict[str, ObjectState] = field(default_factory=dict)
    closed_ticks: list[Tick] = field(default_factory=list)
    firings: list[str] = field(default_factory=list)  # the trigger of each Order that fired
    faults: list[tuple[str, Exception]] = field(default_factory=list)  # exceptions, each with the key of its object
    requeue_at: float = float("inf")
