"""What a rule may yield, besides events and actions."""

from dataclasses import dataclass, field

from city_operator.api.agent import Memory
from city_operator.api.vocabulary import EventReason, Reason
from city_operator.core.model.actions import Action
from city_operator.core.model.events import Event


@dataclass(frozen=True, slots=True)
class Wake:
    """Look again at this time, even if nothing changes."""

    at: float


@dataclass(frozen=True, slots=True)
class Remark:
    """Trouble that stops no session, for the message in status. It lasts while the rule keeps saying it."""

    text: str


@dataclass(frozen=True, slots=True)
class Announcement:
    """A Kubernetes Event."""

    reason: EventReason
    message: str


@dataclass(frozen=True, slots=True)
class Awaiting:
    """The dependents that keep a deleted Agent from going."""

    names: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Demand:
    """Which sessions should exist, and which should stop."""

    wanted: tuple[str, ...] = ()
    halt: Reason | None = None  # everything stops, in dependency order
    stops: dict[str, Reason] = field(default_factory=dict)  # these stop, each on its own

    def stop_cause(self, session_name: str) -> Reason | None:
        return self.halt or self.stops.get(session_name)


@dataclass(frozen=True, slots=True)
class Trouble:
    """A root cause, worded to follow "which"."""

    agent: str
    text: str
    failed: bool = False


@dataclass(frozen=True, slots=True)
class Obstacle:
    """Why none of a workload's sessions can start."""

    reason: Reason
    message: str
    trouble: Trouble | None = None
    blockers: tuple[str, ...] = ()
    stalled: bool = False


@dataclass(frozen=True, slots=True)
class Standing:
    """All that dependents see of an Agent. They are reviewed again only when it changes."""

    satisfied: bool = False
    wave: int = 0  # in which it will start, while it is not satisfied
    trouble: Trouble | None = None


Decision = Event | Action | Wake | Remark | Announcement | Awaiting | Demand | Memory
