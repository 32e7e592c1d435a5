"""All that the operator knows about one City, and about the objects in it.

`intake.py` keeps it up to date with what the watches report.
"""

from collections import deque
from dataclasses import dataclass, field

from city_operator.api.city import CEILINGS, CitySpec, TickSummary
from city_operator.api.stored import City
from city_operator.api.wait_for import ObjectReference
from city_operator.core.graph import Graph
from city_operator.core.model.actions import Interrupt
from city_operator.core.model.awaited import Awaited, WaitCycle
from city_operator.core.model.budget import Budget
from city_operator.core.model.calls import Calls
from city_operator.core.model.configs import Configs
from city_operator.core.model.decisions import DependencyStatus, RootCause
from city_operator.core.model.keys import ORDER_PREFIX, RUN_PREFIX
from city_operator.core.model.owned import Anchor, Owned, Pod, Service, Volume
from city_operator.core.model.prefetch import PrefetchPod
from city_operator.core.model.recent_runs import RecentRuns
from city_operator.core.model.run_index import RunIndex
from city_operator.core.model.saved_outputs import SavedOutputs
from city_operator.core.model.scheduling import CityScheduling
from city_operator.core.model.tick import Tick
from city_operator.core.model.workload import ObjectState, OrderState, RunWorkload, Workload

DEFAULTS = CitySpec()
TICKS_KEPT = 10


@dataclass(slots=True)
class Index:
    """Lookups derived from the facts, which keep the cost of a reconcile independent of the City's size."""

    active: dict[str, Workload] = field(default_factory=dict)  # with a start or a stop, queued or under way
    deleted: dict[str, Workload] = field(default_factory=dict)  # being deleted, and held by our finalizer
    unowned: dict[str, dict[str, Owned]] = field(default_factory=dict)  # whose owner is gone: by owner key, then uid
    stuck_orders: dict[str, str] = field(default_factory=dict)  # the name of each one's Agent, by the Order's key
    may_sleep: set[str] = field(default_factory=set)  # the Agents with idleAction: Sleep
    volume_names: dict[str, set[str]] = field(default_factory=dict)  # by owner key


class CityState:
    """One City with its Agents, runs and Orders, and the pods, Services and claims that belong to them."""

    def __init__(self, namespace: str, name: str) -> None:
        self.namespace, self.name = namespace, name
        self.now = 0.0
        self.may_exec = True
        self.may_drain = True  # whether it has the permissions that drainOnEviction needs
        self.may_save_outputs = True  # whether it has the CRDs and the permissions for RunOutputs and AgentOutputs
        self.ceilings = CEILINGS

        # Facts, read from the cluster.
        self.obj: City | None = None
        self.orphaning = False
        self.anchor: Anchor | None = None
        self.objects: dict[str, ObjectState] = {}  # by key
        self.workloads: dict[str, Workload] = {}  # the Agents and AgentRuns among them
        self.orders: dict[str, OrderState] = {}
        self.pods: dict[str, Pod] = {}
        self.prefetch_pods: dict[str, dict[str, PrefetchPod]] = {}  # by Agent, then by name
        self.services: dict[str, Service] = {}
        self.volumes: dict[str, Volume] = {}
        self.budgets: dict[str, Budget] = {}  # the PodDisruptionBudgets that it made, by name
        self.other_budgets: dict[str, Budget] = {}  # those in its namespace that the operator did not make
        self.cordons: dict[str, float] = {}  # when each cordoned node was cordoned
        self.awaited: dict[ObjectReference, Awaited] = {}  # the objects that its Agents name in waitFor
        self.wait_cycles: dict[str, WaitCycle] = {}  # by Agent; they can lead through other Cities
        self.configs = Configs()
        self.outputs = SavedOutputs()
        self.calls = Calls()

        # What its status stores.
        self.tick = Tick(1)
        self.past_ticks: deque[TickSummary] = deque(maxlen=TICKS_KEPT)
        self.notes: list[str] = []
        self.recent_runs: RecentRuns | None = None  # only while it has quotas.maxRunsPerHour

        # Derived from the facts.
        self.graph = Graph()
        self.runs = RunIndex()
        self.index = Index()

        self.scheduling = CityScheduling()

    @property
    def spec(self) -> CitySpec:
        return self.obj.spec if self.obj else DEFAULTS

    @property
    def patrol_interval(self) -> float:
        return max(0.1, self.spec.patrol_interval)

    @property
    def is_being_deleted(self) -> bool:
        return self.obj is not None and self.obj.deleting and not self.orphaning

    @property
    def empty(self) -> bool:
        """Whether nothing of the City is left, in the cluster or in flight."""
        made = self.anchor or self.pods or self.prefetch_pods or self.services or self.volumes
        return not (self.obj or self.objects or made or self.calls.in_flight)

    @property
    def interrupts_in_flight(self) -> int:
        return sum(kind is Interrupt for each in self.index.active.values() for kind, _ in each.calls.in_flight)

    def dependency_status(self, agent_name: str) -> DependencyStatus:
        """What dependents see of this Agent. One that does not exist is unsatisfied, and says so."""
        if workload := self.workloads.get(agent_name):
            return workload.derived.dependency_status
        return DependencyStatus(wave=1, root_cause=RootCause(agent_name, f"does not exist in City {self.name}"))

    def start_timeout(self, workload: Workload) -> float:
        return workload.spec.start_timeout or self.spec.start.timeout

    def is_counted_only_in_memory(self, workload: Workload) -> bool:
        """Whether this is a run that counts against maxRunsPerHour, and is not in the City's stored status yet."""
        lineage = workload.lineage if isinstance(workload, RunWorkload) else None
        if not (self.recent_runs and self.obj and lineage and lineage.admitted_at) or self.obj.deleting:
            return False
        return RecentRuns(self.obj.status.recent_runs or ()).lacks(lineage.admitted_at, self.now)

    def rank(self, target: ObjectState) -> tuple[int, str, bool, str]:
        """A sort key: dependencies first, and an Agent before its runs and Orders."""
        return *self.graph.order(target.agent_name), not target.is_agent, target.key

    def link(self, target: ObjectState) -> None:
        """Looks up the objects that a run or an Order names, which may have come or gone."""
        target.agent = agent = None if target.is_agent else self.workloads.get(target.agent_name)
        if run := self.runs.all.get(target.key):
            if agent:  # if the Agent is gone, the run keeps its last spec, which it needs to stop
                run.spec, run.revision = agent.spec, agent.revision
            order = self.orders.get(ORDER_PREFIX + run.orders[-1]) if run.orders else None
            root = run.lineage and self.runs.all.get(f"{RUN_PREFIX}{run.lineage.root}")
            run.scheduling.save_before_calls = tuple(each for each in (order, root) if each and each is not run)

    def volumes_of(self, workload: Workload) -> list[Volume]:
        """The workload's claims, including those that an earlier Agent of the same name left behind."""
        return [self.volumes[name] for name in sorted(self.index.volume_names.get(workload.key, ()))]

    def owned_by(self, workload: Workload) -> list[Owned]:
        """The workload's pods and its Service."""
        service = self.service_of(workload)
        return [*workload.pods.values(), *([service] if service else [])]

    def service_of(self, workload: Workload) -> Service | None:
        service = self.services.get(workload.key)
        return service if service and service.owner_uid == workload.obj.uid else None
