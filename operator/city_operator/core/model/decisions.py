"""What a rule may yield, besides events and actions."""

from dataclasses import dataclass, field

from city_operator.api.agent import Memory
from city_operator.api.order import Firing
from city_operator.api.run import Lineage
from city_operator.api.vocabulary import EventReason, Reason
from city_operator.core.model.actions import Action
from city_operator.core.model.blueprint import Blueprint
from city_operator.core.model.ledger import Change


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

    size: int = 0
    wanted: tuple[str, ...] = ()  # more than `size` while it is not yet known which of them are to go
    halt: Reason | None = None  # everything stops, in dependency order
    stops: dict[str, Reason] = field(default_factory=dict)  # these stop, each on its own
    survey: dict[str, float] = field(default_factory=dict)  # session -> since when we want to know if it is busy

    def stop_cause(self, session_name: str) -> Reason | None:
        return self.halt or self.stops.get(session_name)


@dataclass(frozen=True, slots=True)
class Dismiss:
    """A policy's verdict that one session should stop."""

    session: str
    cause: Reason


@dataclass(frozen=True, slots=True)
class Survey:
    """A policy's need to know whether a session is busy."""

    session: str


@dataclass(frozen=True, slots=True)
class Readings:
    """The pool check's recent answers."""

    latest_at: float = 0
    low_since: float | None = None  # since when all have been below the pool's size
    low_peak: int = 0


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
    rolling: bool = False  # it, or something below it, has pods to replace
    replacing: bool = False  # it is ready to replace its pods, or is doing so
    restarting: bool = False  # it, or something below it, is being stopped by the restart of a group


@dataclass(frozen=True, slots=True)
class Pull:
    """Whatever about an Agent its dependencies act on. They are reviewed again when it changes."""

    wanted: bool = False
    must_stop_first: bool = False
    switched_off: bool = False  # it then passes no dependent's need down


Verdict = Dismiss | Survey | Wake | Remark | Action
Conclusion = Awaiting | Demand | Readings | Blueprint | Memory | Lineage | Firing
Decision = Change | Action | Wake | Remark | Announcement | Conclusion
