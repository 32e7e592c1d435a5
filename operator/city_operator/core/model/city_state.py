"""All that the operator knows about one City, and about the objects in it.

The `put` and `drop` methods take in what the watches report, and mark the objects that must be reconciled as dirty.
"""

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from city_operator.api.agent import IdleAction, Mode
from city_operator.api.city import CEILINGS, CitySpec, TickSummary
from city_operator.api.kinds import ORDER, RUN
from city_operator.api.stored import City, Resource, Stored
from city_operator.api.wait_for import ObjectReference
from city_operator.core.graph import Graph
from city_operator.core.model.actions import Interrupt
from city_operator.core.model.awaited import NOT_READ_YET, Awaited, WaitCycle
from city_operator.core.model.budget import BUDGET_SUFFIX, Budget
from city_operator.core.model.calls import Calls
from city_operator.core.model.config_uses import Source
from city_operator.core.model.configs import Config, Configs, Unreadable
from city_operator.core.model.decisions import DependencyStatus, RootCause
from city_operator.core.model.keys import ORDER_PREFIX, RUN_PREFIX, key_for, owner_key
from city_operator.core.model.owned import Anchor, Owned, Pod, Service, Volume
from city_operator.core.model.prefetch import PrefetchPod
from city_operator.core.model.recent_runs import RecentRuns
from city_operator.core.model.revision import TemplateRevision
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

    def put_city(self, obj: City | None) -> None:
        before, self.obj = self.obj, obj
        same = before is not None and obj is not None and before.uid == obj.uid
        self.orphaning = obj is not None and ("orphan" in obj.finalizers or (same and self.orphaning))
        if _reconciled_fields(before) != _reconciled_fields(obj):
            self.scheduling.unsaved = True
            self.scheduling.dirty.update(self.objects)

    def put_anchor(self, anchor: Anchor | None) -> None:
        if anchor != self.anchor:
            self.anchor = anchor
            self.scheduling.dirty.update(self.objects)

    def put_object(self, obj: Stored[Any, Any]) -> ObjectState:
        """Adds or updates an Agent, an AgentRun or an Order."""
        target = self.objects.get(key_for(obj.kind, obj.name)) or self._add(obj)
        if target.summary is None or _reconciled_fields(target.obj) != _reconciled_fields(obj):
            self.scheduling.dirty.add(target.key)
        is_edited, target.obj = obj.generation != target.obj.generation, obj
        if workload := self.workloads.get(target.key):
            if workload.is_agent and is_edited:
                if (obj.spec.dependencies, obj.spec.after) != (workload.spec.dependencies, workload.spec.after):
                    self.scheduling.graph_changes[obj.name] = obj.spec.dependencies
                workload.spec, workload.revision = obj.spec, TemplateRevision.of(obj.spec)
                self.note_templates(workload)
            if workload.is_agent and obj.spec.idle_action is IdleAction.SLEEP:
                self.index.may_sleep.add(workload.key)
            else:
                self.index.may_sleep.discard(workload.key)
            if obj.deleting:
                workload.orphaning |= "orphan" in obj.finalizers
                self.index.deleted[workload.key] = workload
        return target

    def drop_object(self, key: str) -> None:
        workload = self.workloads.get(key)
        self.mark_stuck(key, None)
        self.index.may_sleep.discard(key)
        for index in (self.objects, self.workloads, self.orders, self.index.active, self.index.deleted):
            index.pop(key, None)
        self.scheduling.unsaved = True
        if workload is None:
            return
        self.requeue_related(workload)
        for output in self.outputs.owned_by(workload.obj.uid):  # the garbage collector deletes them
            self.outputs.remove(output)
        if run := self.runs.all.get(key):
            self.runs.remove(run)
            self.requeue_dependencies(self.graph.declared(run.agent_name))
        else:
            self.scheduling.graph_changes[key] = None
            self.configs.set_templates(key, ())
        for thing in (*self.owned_by(workload), *self.volumes_of(workload)):
            self._index(thing)

    def mark_stuck(self, order_key: str, agent_name: str | None) -> None:
        """Notes that an Order of this Agent is stuck, or with None that it is not. The Agent's status shows it."""
        before = self.index.stuck_orders.pop(order_key, None)
        if agent_name:
            self.index.stuck_orders[order_key] = agent_name
        self.scheduling.dirty.update(filter(None, (before, agent_name)))

    def requeue_related(self, workload: Workload) -> None:
        """Marks as dirty the runs and Orders that read this workload."""
        for name in workload.sessions if self.runs.live else ():
            # Only live, admitted children depend on their parent. Others could name each other, and loop here.
            children = (each for each in self.runs.children.get(name, {}).values() if each.key in self.runs.live)
            self.scheduling.dirty.update(run.key for run in children if run.is_admitted and not run.orphaning)
        if run := self.runs.all.get(workload.key):
            self.scheduling.dirty.update(ORDER_PREFIX + name for name in run.orders[-1:])
        elif workload.spec.mode is Mode.ON_DEMAND:
            self._requeue_runs_and_orders(workload.key)

    def requeue_dependencies(self, names: Iterable[str]) -> None:
        """Marks as dirty those of these Agents that react to their dependents: pools, sleepers, and those in a rollout.

        An Agent that is OnDemand or has restartWithDependencies passes this on to its own dependencies. So does one
        with nothing to run, if any Agent can sleep, because indirect dependents keep an Agent awake too.
        """
        stack, seen = list(names), set[str]()
        while stack:
            if (name := stack.pop()) in seen or (dependency := self.workloads.get(name)) is None:
                continue
            seen.add(name)
            if dependency.spec.pool or dependency.derived.dependency_status.rolling or name in self.index.may_sleep:
                self.scheduling.dirty.add(name)
            may_reach_a_sleeper = self.index.may_sleep and not dependency.derived.needs.wanted
            passes_on = dependency.spec.mode is Mode.ON_DEMAND or dependency.spec.restart_with_dependencies
            if passes_on or may_reach_a_sleeper:
                stack.extend(self.graph.declared(name))

    def _requeue_runs_and_orders(self, agent_name: str) -> None:
        followers = (*self.runs.live.values(), *self.orders.values())
        self.scheduling.dirty.update(each.key for each in followers if each.agent_name == agent_name)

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

    def put_pod(self, pod: Pod, now: float) -> None:
        if before := self.pods.get(pod.name):
            self._unindex(before)
        self.pods[pod.name] = pod = _on_our_clock(pod, before if before and before.uid == pod.uid else None, now)
        self._index(pod)

    def put_prefetch_pod(self, pod: PrefetchPod) -> None:
        self.prefetch_pods.setdefault(agent := PrefetchPod.agent_of(pod.name), {})[pod.name] = pod
        self.scheduling.dirty.add(agent)

    def drop_pod(self, name: str) -> None:
        if self.prefetch_pods.get(agent := PrefetchPod.agent_of(name), {}).pop(name, None):
            if not self.prefetch_pods[agent]:
                del self.prefetch_pods[agent]
            self.scheduling.dirty.add(agent)
            return
        self._unindex(pod := self.pods.pop(name))
        if (workload := self.workloads.get(pod.owner_key)) and workload.obj.uid == pod.owner_uid:
            workload.gone_pods[name] = pod

    def put_service(self, service: Service) -> None:
        if service.name in self.services:
            self.drop_service(service.name)
        self.services[service.name] = service
        self._index(service)

    def drop_service(self, name: str) -> None:
        self._unindex(self.services.pop(name))

    def put_volume(self, volume: Volume) -> None:
        if volume.name in self.volumes:
            self.drop_volume(volume.name)
        self.volumes[volume.name] = volume
        self.index.volume_names.setdefault(volume.owner_key, set()).add(volume.name)
        self._index(volume)

    def drop_volume(self, name: str) -> None:
        volume = self.volumes.pop(name)
        self.index.volume_names[volume.owner_key].remove(name)
        if not self.index.volume_names[volume.owner_key]:
            del self.index.volume_names[volume.owner_key]
        self._unindex(volume)

    def put_budget(self, budget: Budget) -> None:
        self.drop_budget(budget.name)
        if budget.city == self.name:
            self.budgets[budget.name] = budget
            self.scheduling.dirty.add(owner_key(budget.name.removesuffix(BUDGET_SUFFIX)))
        elif budget.city is None:
            self.other_budgets[budget.name] = budget
            self._requeue_drain_on_eviction()

    def drop_budget(self, name: str) -> None:
        if self.budgets.pop(name, None):
            self.scheduling.dirty.add(owner_key(name.removesuffix(BUDGET_SUFFIX)))
        if self.other_budgets.pop(name, None):
            self._requeue_drain_on_eviction()

    def put_cordon(self, node: str, since: float | None) -> None:
        """Records since when a node has been cordoned, or with None that it no longer is."""
        if since is None:
            del self.cordons[node]
        else:
            self.cordons[node] = since
        self._requeue_drain_on_eviction()

    def note_templates(self, agent: Workload) -> None:
        """Has the ConfigMaps and Secrets of the Agent's templates watched, if it has restartOnConfigChange."""
        is_on = agent.spec.restart_on_config_change
        self.configs.set_templates(agent.key, (agent.revision, *agent.derived.templates.values()) if is_on else ())

    def put_config(self, source: Source, config: Config | Unreadable) -> None:
        if source in self.configs.users and self.configs.known.get(source) != config:
            self.configs.known[source] = config
            self.scheduling.dirty.update(self.configs.users[source])

    def put_awaited(self, reference: ObjectReference, awaited: Awaited) -> bool:
        """Records how an object in waitFor stands, and returns whether that is news."""
        if awaited == self.awaited.get(reference, NOT_READ_YET):
            return False
        self.awaited[reference] = awaited
        waiters = (key for key, each in self.workloads.items() if reference in (each.spec.wait_for or ()))
        self.scheduling.dirty.update(waiters)
        return True

    def put_wait_cycles(self, in_namespace: Mapping[str, WaitCycle]) -> bool:
        """Records which of its Agents wait for themselves through waitFor, and returns whether that is news."""
        before = self.wait_cycles
        self.wait_cycles = {name: cycle for name, cycle in in_namespace.items() if name in self.workloads}
        self.scheduling.dirty.update(name for name, _ in before.items() ^ self.wait_cycles.items())
        return before != self.wait_cycles

    def _requeue_drain_on_eviction(self) -> None:
        self.scheduling.dirty.update(key for key, each in self.workloads.items() if each.spec.drain_on_eviction)

    def _add(self, obj: Stored[Any, Any]) -> ObjectState:
        key = key_for(obj.kind, obj.name)
        if obj.kind is ORDER:
            self.objects[key] = self.orders[key] = OrderState(obj)
        elif obj.kind is RUN:
            self.objects[key] = self.workloads[key] = run = RunWorkload(obj)
            self.runs.add(run)
        else:
            self.objects[key] = self.workloads[key] = Workload(obj)
            self.scheduling.graph_changes[key] = obj.spec.dependencies
            self._requeue_runs_and_orders(key)
            self.note_templates(self.workloads[key])
        self.outputs.is_in_use |= key in self.workloads and self.workloads[key].has_outputs
        for thing in self.index.unowned.pop(key, {}).values():
            self._index(thing)
        return self.objects[key]

    def _index(self, thing: Owned) -> None:
        """Files a pod, a Service or a claim under its workload, or as unowned, and marks the workload as dirty."""
        workload = self.workloads.get(thing.owner_key)
        if isinstance(thing, Volume):
            if workload is None and not thing.retain:
                self.index.unowned.setdefault(thing.owner_key, {})[thing.uid] = thing
        elif workload is None or workload.obj.uid != thing.owner_uid:
            self.index.unowned.setdefault(thing.owner_key, {})[thing.uid] = thing
        elif isinstance(thing, Pod):
            workload.pods[thing.name] = thing
        self.scheduling.dirty.add(thing.owner_key)

    def _unindex(self, thing: Owned) -> None:
        unowned = self.index.unowned.get(thing.owner_key, {})
        if unowned.pop(thing.uid, None):
            if not unowned:
                del self.index.unowned[thing.owner_key]
        elif isinstance(thing, Pod):
            del self.workloads[thing.owner_key].pods[thing.name]
        self.scheduling.dirty.add(thing.owner_key)


def _reconciled_fields(obj: Resource | None) -> object:
    """The part of an object that the steps read."""
    return obj and (obj.uid, obj.generation, obj.deleting, obj.finalizers, obj.annotations)


def _on_our_clock(pod: Pod, before: Pod | None, now: float) -> Pod:
    """The pod, with the times of its changes set to when the operator first saw them.

    The node's own times are whole seconds, and its clock may differ from ours.
    """
    ready_since = pod.ready_since
    if ready_since is not None:
        ready_since = (before.ready_since or now) if before else min(now, ready_since + 1)
    missing_since = None
    if pod.waiting and pod.waiting.for_image:
        missing_since = (before and before.image_missing_since) or now
    noticed_at = ((before and before.noticed_at) or now) if pod.drain_notice else None
    exit_seen_at = ((before and before.exit_seen_at) or now) if pod.exit else None
    return replace(
        pod,
        ready_since=ready_since,
        image_missing_since=missing_since,
        noticed_at=noticed_at,
        exit_seen_at=exit_seen_at,
    )
