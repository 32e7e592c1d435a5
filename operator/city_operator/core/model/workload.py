"""One object whose sessions the operator runs, with all that is known about it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from city_operator.api import names
from city_operator.api.agent import AgentSpec, Mode, ObservedState
from city_operator.api.kinds import AGENT
from city_operator.api.order import Firing
from city_operator.api.status import Session
from city_operator.api.stored import PLACEHOLDERS, AgentRun, Order, Stored
from city_operator.api.vocabulary import Outcome, Reason, State
from city_operator.core.model.calls import Calls
from city_operator.core.model.decisions import DependencyStatus, DependentNeeds, DesiredSessions, PoolReadings
from city_operator.core.model.keys import ORDER_PREFIX, RUN_PREFIX, RUN_SUFFIX, key_for
from city_operator.core.model.owned import Pod
from city_operator.core.model.pending_status import PendingStatus
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.model.scheduling import Scheduling
from city_operator.core.model.stored_sessions import snapshot_of
from city_operator.core.model.transitions import FINISHED


@dataclass(frozen=True, slots=True)
class ActiveSessions:
    """What the planners need of a workload, so that they never scan settled sessions."""

    queued: tuple[Session, ...] = ()
    starting: tuple[Session, ...] = ()  # those that hold a start slot
    draining: tuple[Session, ...] = ()
    stopping: tuple[Session, ...] = ()


@dataclass(frozen=True, slots=True, kw_only=True)
class Summary:
    """The verdict of the latest review, from which status is written."""

    generation: int
    depth: int
    state: State
    reason: Reason
    message: str
    ready: bool = False
    stalled: bool = False
    has_own_problem: bool = False  # by a cause of its own
    wanted: int = 0
    replicas: int = 0
    ready_replicas: int = 0
    outcome: Outcome | None = None
    blocked_by: tuple[str, ...] = ()
    next_at: float | None = None  # of an Order
    states: dict[State, int] = field(default_factory=dict)


IDLE = ActiveSessions()
UNKNOWN_AGENT = AgentSpec.model_validate(PLACEHOLDERS | {"mode": "OnDemand"})


@dataclass(slots=True)
class Derived:
    """What the steps have worked out about a workload. None of it is stored: a new operator works it out again."""

    desired: DesiredSessions = field(default_factory=DesiredSessions)
    dependency_status: DependencyStatus = field(default_factory=DependencyStatus)
    needs: DependentNeeds = field(default_factory=DependentNeeds)
    active: ActiveSessions = IDLE
    pool_readings: PoolReadings = field(default_factory=PoolReadings)
    last_good: TemplateRevision | None = None  # loaded while the API server refuses the present template
    waiting_for: tuple[str, ...] = ()  # the dependents and runs that delay its deletion


@dataclass(slots=True)
class ObjectScheduling(Scheduling):
    last_dispatch: float = 0.0  # when it last got a start slot
    save_first: dict["Workload", None] = field(default_factory=dict)  # Orders that its unwritten events triggered


class Workload:
    """An Agent. The subclasses borrow an Agent's spec, and go through the same planners, workers and writer."""

    def __init__(self, obj: Stored[Any, Any]) -> None:
        # Facts, read from the cluster.
        self.obj = obj
        self.key = key_for(obj.kind, obj.name)
        self.spec: AgentSpec = obj.spec if obj.kind is AGENT else UNKNOWN_AGENT
        self.revision = TemplateRevision.of(self.spec)
        self.orphaning = False  # the garbage collector removes its marker at once, so it is remembered
        self.pods: dict[str, Pod] = {}
        self.calls = Calls()

        # What its status stores.
        self.pending_status = PendingStatus(snapshot_of(obj))
        self.observed: ObservedState = obj.status.observed if obj.kind is AGENT else ObservedState()
        self.summary: Summary | None = None
        self.notes: list[str] = []

        self.derived = Derived()
        self.scheduling = ObjectScheduling()

    @property
    def desired(self) -> DesiredSessions:
        return self.derived.desired

    @property
    def active(self) -> ActiveSessions:
        return self.derived.active

    @property
    def is_agent(self) -> bool:
        return self.obj.kind is AGENT

    @property
    def agent_name(self) -> str:
        """Its place in the graph."""
        return self.obj.name

    @property
    def source(self) -> "Workload":
        """Where its template comes from."""
        return self

    @property
    def runs_to_completion(self) -> bool:
        return self.spec.mode is not Mode.SERVICE

    @property
    def sessions(self) -> dict[str, Session]:
        return self.pending_status.sessions

    def in_state(self, *states: State) -> Iterator[tuple[Session, Pod | None]]:
        for session in self.sessions.values():
            if session.state in states:
                yield session, self.pods.get(session.name)

    def is_serving(self, session: Session) -> bool:
        pod = self.pods.get(session.name)
        up = session.state is State.RUNNING or (session.state is State.DRAINING and not self.desired.stop_all)
        return up and pod is not None and pod.ready


class Follower(Workload):
    """Names an Agent, which may not exist."""

    agent: Workload | None = None

    @property
    def agent_name(self) -> str:
        return str(self.obj.spec.agent)

    @property
    def source(self) -> Workload:
        return self.agent or self

    def follow(self, workloads: Mapping[str, Workload]) -> None:
        self.agent = agent = workloads.get(self.agent_name)
        if agent:  # else the last spec serves for stopping
            self.spec, self.revision = agent.spec, agent.revision


class RunWorkload(Follower):
    obj: AgentRun

    def __init__(self, obj: AgentRun) -> None:
        super().__init__(obj)
        self.lineage = obj.status.lineage  # None until it is admitted or denied
        self.root: RunWorkload | None = None  # the top-level run, whose status counts this one
        self.order: Workload | None = None  # the Order that made it, which must not do so again
        self.session_name = obj.name + RUN_SUFFIX
        listed = obj.annotations.get(names.ORDER) if obj.spec.parent is None else None  # a pod could forge it
        self.orders = tuple(listed.split(",")) if listed else ()

    @property
    def runs_to_completion(self) -> bool:
        return True

    def follow(self, workloads: Mapping[str, Workload]) -> None:
        super().follow(workloads)
        root = self.lineage and workloads.get(f"{RUN_PREFIX}{self.lineage.root}")
        self.root = root if isinstance(root, RunWorkload) and root is not self else None
        self.order = workloads.get(ORDER_PREFIX + self.orders[-1]) if self.orders else None

    @property
    def session(self) -> Session:
        return self.sessions.get(self.session_name) or Session(name=self.session_name)

    @property
    def is_admitted(self) -> bool:
        return self.lineage is not None and self.lineage.admitted_at is not None

    @property
    def is_finished(self) -> bool:
        return self.session.state in FINISHED


class OrderState(Follower):
    """It has no session of its own."""

    obj: Order

    def __init__(self, obj: Order) -> None:
        super().__init__(obj)
        self.firing = obj.status.firing or Firing(firings=0)
