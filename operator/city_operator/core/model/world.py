"""One City as its loop knows it. The `put` and `drop` methods take in facts and mark whom they concern."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from city_operator.api.agent import Mode
from city_operator.api.city import CEILINGS, CitySpec, TickSummary
from city_operator.api.kinds import AGENT, ORDER, RUN
from city_operator.api.stored import City, Resource, Stored
from city_operator.core.graph import Graph
from city_operator.core.model.actions import Interrupt
from city_operator.core.model.blueprint import Blueprint
from city_operator.core.model.calls import Calls
from city_operator.core.model.decisions import Standing, Trouble
from city_operator.core.model.keys import ORDER_PREFIX, key_for
from city_operator.core.model.owned import Anchor, Owned, Pod, Service, Volume
from city_operator.core.model.run_index import RunIndex
from city_operator.core.model.tick import Tick
from city_operator.core.model.workload import Follower, OrderWorkload, RunWorkload, Workload

DEFAULTS = CitySpec()
TICKS_KEPT = 10
_CLASSES: dict[object, type[Workload]] = {AGENT: Workload, RUN: RunWorkload, ORDER: OrderWorkload}


class World:
    def __init__(self, namespace: str, name: str) -> None:
        self.namespace, self.name = namespace, name
        self.now = 0.0
        self.may_exec = True
        self.ceilings = CEILINGS
        self.city: City | None = None
        self.orphaning = False
        self.anchor: Anchor | None = None
        self.workloads: dict[str, Workload] = {}
        self.pods: dict[str, Pod] = {}
        self.services: dict[str, Service] = {}
        self.volumes: dict[str, Volume] = {}
        self.volume_names: dict[str, set[str]] = {}  # by owner key
        self.strays: dict[str, dict[str, Owned]] = {}  # owner key -> uid -> what no present workload owns
        self.graph = Graph()
        self.calls = Calls()
        self.remarks: list[str] = []
        self.tick = Tick(1)
        self.past_ticks: deque[TickSummary] = deque(maxlen=TICKS_KEPT)
        self.recent_starts: deque[float] = deque()
        self.wake_at: float | None = None
        self.reword_at = 0.0  # when the messages of waiting sessions may next be refreshed
        self.unsaved = False
        self.saved_version = ""
        # Indexes, which keep the cost of a pass independent of the City's size.
        self.dirty: set[str] = set()
        self.active: dict[str, Workload] = {}  # those with a session that starts, drains, stops or waits to
        self.leaving: dict[str, Workload] = {}
        self.runs = RunIndex()
        self.orders: dict[str, OrderWorkload] = {}
        self.graph_changes: dict[str, list[str] | None] = {}

    @property
    def spec(self) -> CitySpec:
        return self.city.spec if self.city else DEFAULTS

    @property
    def patrol_interval(self) -> float:
        return max(0.1, self.spec.patrol_interval)

    @property
    def closing(self) -> bool:
        return self.city is not None and self.city.deleting and not self.orphaning

    @property
    def empty(self) -> bool:
        made = self.anchor or self.pods or self.services or self.volumes
        return not (self.city or self.workloads or made or self.calls.in_flight)

    @property
    def interrupts_in_flight(self) -> int:
        return sum(kind is Interrupt for each in self.active.values() for kind, _ in each.calls.in_flight)

    def standing(self, agent_name: str) -> Standing:
        if workload := self.workloads.get(agent_name):
            return workload.standing
        return Standing(wave=1, trouble=Trouble(agent_name, f"does not exist in City {self.name}"))

    def start_timeout(self, workload: Workload) -> float:
        return workload.spec.start_timeout or self.spec.start.timeout

    def rank(self, workload: Workload) -> tuple[int, str, bool, str]:
        """Graph order, with an Agent before its runs and Orders."""
        return *self.graph.order(workload.agent_name), isinstance(workload, Follower), workload.key

    def put_city(self, city: City | None) -> None:
        before, self.city = self.city, city
        same = before is not None and city is not None and before.uid == city.uid
        self.orphaning = city is not None and ("orphan" in city.finalizers or (same and self.orphaning))
        if _bearing(before) != _bearing(city):
            self.unsaved = True
            self.dirty.update(self.workloads)

    def put_anchor(self, anchor: Anchor | None) -> None:
        if anchor != self.anchor:
            self.anchor = anchor
            self.dirty.update(self.workloads)

    def put_workload(self, obj: Stored[Any, Any]) -> Workload:
        """An Agent, an AgentRun or an Order."""
        workload = self.workloads.get(key_for(obj.kind, obj.name))
        if workload is None:
            workload = self._add_workload(_CLASSES[obj.kind](obj))
        elif obj.kind is AGENT and obj.generation != workload.obj.generation:
            if obj.spec.dependencies != workload.spec.dependencies:
                self.graph_changes[obj.name] = obj.spec.dependencies
            workload.spec, workload.blueprint = obj.spec, Blueprint.of(obj.spec)
        if workload.summary is None or _bearing(workload.obj) != _bearing(obj):
            self.dirty.add(workload.key)
        workload.obj = obj
        if obj.deleting and obj.kind is not ORDER:
            workload.orphaning |= "orphan" in obj.finalizers
            self.leaving[workload.key] = workload
        return workload

    def drop_workload(self, key: str) -> None:
        workload = self.workloads.pop(key)
        for index in (self.active, self.leaving, self.orders):
            index.pop(key, None)
        self.unsaved = True
        self.tell_kin(workload)
        if isinstance(workload, RunWorkload):
            self.runs.remove(workload)
            self.tell_dependencies(self.graph.declared(workload.agent_name))
        elif not isinstance(workload, Follower):
            self.graph_changes[key] = None
        for thing in (*self.belongings(workload), *self.volumes_of(workload)):
            self._file(thing)

    def tell_kin(self, workload: Workload) -> None:
        """Have the runs and Orders that read this workload reviewed again."""
        for name in workload.sessions if self.runs.live else ():
            # Only these read their parent, and only they form a tree: others may name each other in a ring.
            children = (each for each in self.runs.children.get(name, {}).values() if each.key in self.runs.live)
            self.dirty.update(run.key for run in children if run.is_admitted and not run.orphaning)
        if isinstance(workload, RunWorkload):
            self.dirty.update(ORDER_PREFIX + name for name in workload.orders[-1:])
        elif not isinstance(workload, Follower) and workload.spec.mode is Mode.ON_DEMAND:
            self._tell_followers(workload.key)

    def tell_dependencies(self, names: Iterable[str]) -> None:
        """Have those reviewed again that act on their dependents' needs, which an OnDemand Agent passes down."""
        stack, seen = list(names), set[str]()
        while stack:
            if (name := stack.pop()) in seen or (dependency := self.workloads.get(name)) is None:
                continue
            seen.add(name)
            if dependency.spec.pool or dependency.standing.replacing:
                self.dirty.add(name)
            elif dependency.spec.mode is Mode.ON_DEMAND:
                stack.extend(self.graph.declared(name))

    def _tell_followers(self, agent_name: str) -> None:
        followers = (*self.runs.live.values(), *self.orders.values())
        self.dirty.update(each.key for each in followers if each.agent_name == agent_name)

    def volumes_of(self, workload: Workload) -> list[Volume]:
        """Including those that an earlier Agent of its name left."""
        return [self.volumes[name] for name in sorted(self.volume_names.get(workload.key, ()))]

    def belongings(self, workload: Workload) -> list[Owned]:
        service = self.service_of(workload)
        return [*workload.pods.values(), *([service] if service else [])]

    def service_of(self, workload: Workload) -> Service | None:
        service = self.services.get(workload.key)
        return service if service and service.owner_uid == workload.obj.uid else None

    def put_pod(self, pod: Pod, now: float) -> None:
        before = self.pods.get(pod.name)
        if before:
            self._unfile(before)
        self.pods[pod.name] = pod = _on_our_clock(pod, before if before and before.uid == pod.uid else None, now)
        self._file(pod)

    def drop_pod(self, name: str) -> None:
        self._unfile(self.pods.pop(name))

    def put_service(self, service: Service) -> None:
        if service.name in self.services:
            self.drop_service(service.name)
        self.services[service.name] = service
        self._file(service)

    def drop_service(self, name: str) -> None:
        self._unfile(self.services.pop(name))

    def put_volume(self, volume: Volume) -> None:
        if volume.name in self.volumes:
            self.drop_volume(volume.name)
        self.volumes[volume.name] = volume
        self.volume_names.setdefault(volume.owner_key, set()).add(volume.name)
        self._file(volume)

    def drop_volume(self, name: str) -> None:
        volume = self.volumes.pop(name)
        self.volume_names[volume.owner_key].remove(name)
        if not self.volume_names[volume.owner_key]:
            del self.volume_names[volume.owner_key]
        self._unfile(volume)

    def _add_workload(self, workload: Workload) -> Workload:
        self.workloads[workload.key] = workload
        if isinstance(workload, RunWorkload):
            self.runs.add(workload)
        elif isinstance(workload, OrderWorkload):
            self.orders[workload.key] = workload
        else:
            self.graph_changes[workload.key] = workload.spec.dependencies
            self._tell_followers(workload.key)
        for thing in self.strays.pop(workload.key, {}).values():
            self._file(thing)
        return workload

    def _file(self, thing: Owned) -> None:
        workload = self.workloads.get(thing.owner_key)
        if isinstance(thing, Volume):
            if workload is None and not thing.retain:
                self.strays.setdefault(thing.owner_key, {})[thing.uid] = thing
        elif workload is None or workload.obj.uid != thing.owner_uid:
            self.strays.setdefault(thing.owner_key, {})[thing.uid] = thing
        elif isinstance(thing, Pod):
            workload.pods[thing.name] = thing
        self.dirty.add(thing.owner_key)

    def _unfile(self, thing: Owned) -> None:
        strays = self.strays.get(thing.owner_key, {})
        if strays.pop(thing.uid, None):
            if not strays:
                del self.strays[thing.owner_key]
        elif isinstance(thing, Pod):
            del self.workloads[thing.owner_key].pods[thing.name]
        self.dirty.add(thing.owner_key)


def _bearing(obj: Resource | None) -> object:
    """The part of an object that rules read."""
    return obj and (obj.uid, obj.generation, obj.deleting, obj.finalizers, obj.annotations)


def _on_our_clock(pod: Pod, before: Pod | None, now: float) -> Pod:
    """A node's times are whole seconds on another clock, so what we saw change is timed from when we saw it."""
    ready_since = pod.ready_since
    if ready_since is not None:
        ready_since = (before.ready_since or now) if before else min(now, ready_since + 1)
    missing_since = None
    if pod.waiting and pod.waiting.for_image:
        missing_since = (before and before.image_missing_since) or now
    noticed_at = ((before and before.noticed_at) or now) if pod.drain_notice else None
    return replace(pod, ready_since=ready_since, image_missing_since=missing_since, noticed_at=noticed_at)
