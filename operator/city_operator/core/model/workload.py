"""All that the operator knows about one Agent, AgentRun or Order.

`ObjectState` is what the three share. A `Workload` also has sessions: it is an Agent, or as `RunWorkload` an AgentRun.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from city_operator.api import names
from city_operator.api.agent import AgentSpec, Mode, ObservedState
from city_operator.api.kinds import AGENT
from city_operator.api.order import Firing
from city_operator.api.status import Session
from city_operator.api.stored import PLACEHOLDERS, AgentRun, Order, Stored
from city_operator.api.vocabulary import Outcome, Reason, State
from city_operator.api.wait_for import AwaitedStatus
from city_operator.core.model.calls import Calls
from city_operator.core.model.decisions import DependencyStatus, DependentNeeds, DesiredSessions, PoolReadings
from city_operator.core.model.keys import RUN_SUFFIX, key_for
from city_operator.core.model.owned import Pod
from city_operator.core.model.pending_status import PendingStatus
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.model.scheduling import Scheduling
from city_operator.core.model.stored_sessions import snapshot_of
from city_operator.core.model.transitions import FINISHED


@dataclass(frozen=True, slots=True)
class ActiveSessions:
    """A workload's sessions that are starting or stopping, so that the planners need not scan the others."""

    queued: tuple[Session, ...] = ()
    starting: tuple[Session, ...] = ()  # those that hold a start slot
    draining: tuple[Session, ...] = ()
    stopping: tuple[Session, ...] = ()
    wave: int = 0  # in which the queued ones start


@dataclass(frozen=True, slots=True, kw_only=True)
class Summary:
    """How the latest reconcile judged an object. Its status is written from this."""

    generation: int
    reason: Reason
    message: str
    ready: bool = False
    stalled: bool = False
    has_own_problem: bool = False  # as opposed to waiting for something else that has one
    lacks_dependency: bool = False  # it is Ready, but could not start again; its City is not Ready
    next_at: float | None = None  # when an Order is next due
    # The rest is about sessions.
    depth: int = 1
    state: State = State.STOPPED
    wanted: int = 0
    replicas: int = 0
    ready_replicas: int = 0
    outcome: Outcome | None = None
    blocked_by: tuple[str, ...] = ()
    wait_for: tuple[AwaitedStatus, ...] = ()
    states: dict[State, int] = field(default_factory=dict)


NONE_ACTIVE = ActiveSessions()
UNKNOWN_AGENT = AgentSpec.model_validate(PLACEHOLDERS | {"mode": "OnDemand"})


@dataclass(slots=True)
class Derived:
    """What the steps have worked out about a workload. None of it is stored: a new operator works it out again."""

    desired: DesiredSessions = field(default_factory=DesiredSessions)
    dependency_status: DependencyStatus = field(default_factory=DependencyStatus)
    needs: DependentNeeds = field(default_factory=DependentNeeds)
    active: ActiveSessions = NONE_ACTIVE
    pool_readings: PoolReadings = field(default_factory=PoolReadings)
    templates: dict[str, TemplateRevision] = field(default_factory=dict)  # the earlier ones that it may need, by hash
    waiting_for: tuple[str, ...] = ()  # the dependents and runs that delay its deletion


@dataclass(slots=True)
class ObjectScheduling(Scheduling):
    last_dispatch: float = 0.0  # when it last got a start slot
    # Orders that its Events triggered, whose status must be written before its own.
    save_first: dict["ObjectState", None] = field(default_factory=dict)
    # A run's Order and top-level run. Their statuses count this run, so they are stored before it makes any call.
    save_before_calls: tuple["ObjectState", ...] = ()


class ObjectState:
    """An object that is reconciled and has a status."""

    def __init__(self, obj: Stored[Any, Any]) -> None:
        # Facts, read from the cluster.
        self.obj = obj
        self.key = key_for(obj.kind, obj.name)
        self.is_agent = obj.kind is AGENT
        self.agent: Workload | None = None  # the Agent that a run or an Order names, if it exists
        self.orphaning = False  # deleted with --cascade=orphan; remembered, as the `orphan` finalizer soon goes
        self.calls = Calls()

        # What its status will say.
        self.summary: Summary | None = None
        self.notes: list[str] = []

        self.scheduling = ObjectScheduling()

    @property
    def agent_name(self) -> str:
        """The Agent that gives it its place in the dependency graph: itself, or the one that it names."""
        return self.obj.name if self.is_agent else str(self.obj.spec.agent)


class OrderState(ObjectState):
    obj: Order

    def __init__(self, obj: Order) -> None:
        super().__init__(obj)
        self.firing = obj.status.firing or Firing(firings=0)


class Workload(ObjectState):
    """An object that has sessions. This class is an Agent, and its subclass is an AgentRun."""

    def __init__(self, obj: Stored[Any, Any]) -> None:
        super().__init__(obj)
        # Facts, read from the cluster. A run takes its spec and its revision from its Agent.
        self.spec: AgentSpec = obj.spec if self.is_agent else UNKNOWN_AGENT
        self.revision = TemplateRevision.of(self.spec)
        self.pods: dict[str, Pod] = {}
        self.gone_pods: dict[str, Pod] = {}  # each session's last pod as it was last seen, which shows why it went

        # What its status stores, and a new operator reads back.
        self.pending_status = PendingStatus(snapshot_of(obj))
        self.observed: ObservedState = obj.status.observed if self.is_agent else ObservedState()

        self.derived = Derived()

    @property
    def desired(self) -> DesiredSessions:
        return self.derived.desired

    @property
    def active(self) -> ActiveSessions:
        return self.derived.active

    @property
    def source(self) -> "Workload":
        """The Agent whose template its pods are built from."""
        return self.agent or self

    @property
    def is_admitted(self) -> bool:
        """Whether the quotas let it start, which for an Agent is always so."""
        return True

    @property
    def runs_to_completion(self) -> bool:
        return not self.is_agent or self.spec.mode is not Mode.SERVICE

    @property
    def sessions(self) -> dict[str, Session]:
        return self.pending_status.sessions

    @property
    def has_outputs(self) -> bool:
        """Whether its status shows that a result or a log has been saved for it, or might have been."""
        return any(each.saved_result or each.saved_log for each in self.sessions.values())

    def in_state(self, *states: State) -> Iterator[tuple[Session, Pod | None]]:
        for session in self.sessions.values():
            if session.state in states:
                yield session, self.pods.get(session.name)

    def is_serving(self, session: Session) -> bool:
        """Whether dependents can use this session. A draining one counts, unless the whole Agent is stopping."""
        pod = self.pods.get(session.name)
        up = session.state is State.RUNNING or (session.state is State.DRAINING and not self.desired.stop_all)
        return up and pod is not None and pod.ready


class RunWorkload(Workload):
    """An AgentRun. It has exactly one session."""

    obj: AgentRun

    def __init__(self, obj: AgentRun) -> None:
        super().__init__(obj)
        self.lineage = obj.status.lineage  # None until it is admitted or denied
        self.session_name = obj.name + RUN_SUFFIX
        # Ignored on a child, since the pod that created it could forge the annotation.
        listed = obj.annotations.get(names.ORDER) if obj.spec.parent is None else None
        self.orders = tuple(listed.split(",")) if listed else ()

    @property
    def session(self) -> Session:
        return self.sessions.get(self.session_name) or Session(name=self.session_name)

    @property
    def is_admitted(self) -> bool:
        return self.lineage is not None and self.lineage.admitted_at is not None

    @property
    def is_finished(self) -> bool:
        return self.session.state in FINISHED
