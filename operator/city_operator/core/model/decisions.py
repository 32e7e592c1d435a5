"""What a step may yield, besides events and actions."""

from dataclasses import dataclass, field

from city_operator.api.agent import ObservedState
from city_operator.api.order import Firing
from city_operator.api.run import Lineage
from city_operator.api.vocabulary import EventReason, Reason
from city_operator.core.model.actions import Action
from city_operator.core.model.pending_status import Change
from city_operator.core.model.recent_runs import RecentRuns
from city_operator.core.model.revision import TemplateRevision


@dataclass(frozen=True, slots=True)
class RequeueAt:
    """Asks for another reconcile at this time, even if nothing changes."""

    at: float


@dataclass(frozen=True, slots=True)
class StatusNote:
    """A problem that stops no session, for the message in status. It lasts while a step keeps yielding it."""

    text: str


@dataclass(frozen=True, slots=True)
class KubeEvent:
    """A Kubernetes Event."""

    reason: EventReason
    message: str


@dataclass(frozen=True, slots=True)
class SetRecentRuns:
    """A new count of the City's runs in the last hour, or None if it needs none."""

    recent_runs: RecentRuns | None


@dataclass(frozen=True, slots=True)
class WaitingFor:
    """The dependents or runs that a deleted workload waits for before its finalizer is removed."""

    names: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class IdleSince:
    """A policy's note that a session's idle time counts from this time at the earliest, whatever its log says."""

    session: str
    at: float
    fault: str | None = None  # what was wrong with the busyCheck that started the idle time afresh


@dataclass(frozen=True, slots=True)
class DesiredSessions:
    """Which sessions should exist, and which should stop."""

    size: int = 0
    wanted: tuple[str, ...] = ()  # more than `size` while it is not yet known which of them are to go
    stop_all: Reason | None = None  # everything stops, in dependency order
    stops: dict[str, Reason] = field(default_factory=dict)  # these stop, each on its own
    busy_checks: dict[str, float] = field(default_factory=dict)  # session -> since when we want to know if it is busy
    held_back: frozenset[str] = frozenset()  # if these need a pod, it is built from the last template that became Ready
    awaits_check: bool = False  # nothing is stopped yet, because it is not known whether new pods would be admitted
    idle_since: dict[str, IdleSince] = field(default_factory=dict)  # by session, for those that may fall asleep

    def stop_cause(self, session_name: str) -> Reason | None:
        return self.stop_all or self.stops.get(session_name)


@dataclass(frozen=True, slots=True)
class StopSession:
    """A policy's decision that one session should stop."""

    session: str
    cause: Reason


@dataclass(frozen=True, slots=True)
class AskIfBusy:
    """A policy's request to run a session's busyCheck."""

    session: str


@dataclass(frozen=True, slots=True)
class PoolReadings:
    """What a pool remembers of its check's recent results, to decide when it may shrink."""

    latest_at: float = 0
    low_since: float | None = None  # since when every result has been below the pool's size
    low_peak: int = 0  # the highest result since then


@dataclass(frozen=True, slots=True)
class RootCause:
    """The problem at the end of a chain of dependencies. `text` completes "waits for <agent>, which ..."."""

    agent: str  # or the label of an object in waitFor
    text: str
    failed: bool = False
    object_reason: Reason | None = None  # for such an object: the reason of the sessions that wait for it directly


@dataclass(frozen=True, slots=True)
class Blocker:
    """Why none of a workload's sessions can start."""

    reason: Reason
    message: str
    root_cause: RootCause | None = None
    blocked_by: tuple[str, ...] = ()
    stalled: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class DependencyStatus:
    """All that dependents see of an Agent. They are reconciled again only when it changes."""

    satisfied: bool = False
    wave: int = 0  # the wave in which it will start, while it is not satisfied
    root_cause: RootCause | None = None
    rolling: bool = False  # it or a dependency, direct or not, has pods to replace
    replacing: bool = False  # it is ready to replace its pods, or is doing so
    restarting: bool = False  # it or a dependency, direct or not, is down for a restart of the City or a rig
    refused: str | None = None  # names the Agent whose edit is invalid: this one, or any that it depends on
    rolling_object: str | None = None  # names an object in its waitFor, or a dependency's, that is not fully rolled out
    starting: bool = False  # it is not satisfied but on its way, so those that name it in `after` wait
    asleep: bool = False  # it is not satisfied only because it sleeps, and would wake if it were needed
    sleeper: str | None = None  # names an Agent that has yet to wake: this one, or any that it depends on


@dataclass(frozen=True, slots=True)
class DependentNeeds:
    """All that its dependencies see of a workload. They are reconciled again when it changes."""

    wanted: bool = False  # it has sessions that should run
    has_pods: bool = False  # it has pods that have not ended, which keep its dependencies awake
    must_stop_first: bool = False  # it has restartWithDependencies, and still has pods
    switched_off: bool = False  # it is suspended or deleted, so its dependents wake no pool through it
    # If it has restartWithDependencies, what would keep it from starting again. No step reads this, but a change in it
    # has the dependencies reconciled, so that their rollouts halt or go on.
    blocker: str | None = None


PolicyDecision = StopSession | AskIfBusy | IdleSince | RequeueAt | StatusNote | Action
StateUpdate = WaitingFor | DesiredSessions | PoolReadings | TemplateRevision | ObservedState | Lineage | Firing
Decision = Change | Action | RequeueAt | StatusNote | KubeEvent | SetRecentRuns | StateUpdate
