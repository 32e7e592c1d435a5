"""Watches the objects that Agents name in waitFor, and tells each City how they stand.

The namespace is the boundary: an object from outside it counts only if it says that it is visible there.
"""

import asyncio
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from city_operator.api.names import VISIBLE_TO
from city_operator.api.stored import Agent
from city_operator.api.wait_for import MAX_WATCHES, ObjectReference, Readiness, is_visible
from city_operator.core import wait_for
from city_operator.core.model import intake
from city_operator.core.model.awaited import NOT_READ_YET, Awaited
from city_operator.core.model.city_state import CityState
from city_operator.kube import object_readiness, permissions
from city_operator.kube.cache import Key
from city_operator.kube.client import Client
from city_operator.kube.named_watches import Named, NamedWatches, Presence, Seen
from city_operator.kube.object_readiness import READY, ObjectView
from city_operator.runtime.loop import CityLoop

CYCLE_DELAY = 0.1  # the edits of one apply share a search for cycles


@dataclass(frozen=True)
class _Waiter:
    agent: Agent
    loop: CityLoop

    @property
    def references(self) -> list[ObjectReference]:
        return self.agent.spec.wait_for or []


class AwaitedObjects:
    def __init__(self, client: Client, loops: Mapping[Key, CityLoop]) -> None:
        self._loops = loops
        self._watches = NamedWatches(client, object_readiness.view, self._on_change, MAX_WATCHES)
        self._waiters: dict[str, dict[str, _Waiter]] = {}  # the Agents that have a waitFor, by namespace and name
        self._searches: dict[str, asyncio.TimerHandle] = {}  # by namespace
        self._is_running = False

    def put_agent(self, agent: Agent, loop: CityLoop) -> None:
        """Take note of an Agent that is new, or whose spec has changed."""
        if not agent.spec.wait_for:
            self.drop_agent(loop.city_state, agent.name)
            return
        waiters = self._waiters.setdefault(agent.namespace, {})
        before, waiters[agent.name] = waiters.get(agent.name), _Waiter(agent, loop)
        if self._is_running:
            self._watch(agent, waiters[agent.name].references)
            self._tell(waiters[agent.name])
        self._after_edit(loop.city_state, before)

    def drop_agent(self, city: CityState, name: str) -> None:
        if (waiters := self._waiters.get(city.namespace)) is None:
            return
        before = waiters.get(name)
        if before and before.loop.city_state is city:  # an Agent that changes its City is put there first
            del waiters[name]
            self._watches.use(city.namespace, name, ())
        self._after_edit(city, before)
        if not waiters:
            del self._waiters[city.namespace]

    def start(self) -> None:
        """Begin to watch, once every Agent is known. What the last operator watched keeps its place under the limit."""
        self._is_running = True
        everyone = [each for waiters in self._waiters.values() for each in waiters.values()]
        for waiter in everyone:
            watched = {each.label for each in waiter.agent.status.wait_for or () if each.state != Readiness.OVER_LIMIT}
            self._watch(waiter.agent, (each for each in waiter.references if each.label in watched))
        for waiter in everyone:
            self._watch(waiter.agent, waiter.references)
            self._tell(waiter)
        for namespace in self._waiters:
            self._find_cycles(namespace)

    async def first_look(self, city: CityState) -> None:
        """Wait until the City's objects have been read, so that a new operator does not take them for unready."""
        if waiters := self._waiters.get(city.namespace):
            await self._watches.first_look(city.namespace, waiters.keys() & city.workloads.keys())

    async def close(self) -> None:
        self._is_running = False
        for timer in self._searches.values():
            timer.cancel()
        await self._watches.close()

    def _watch(self, agent: Agent, references: Iterable[ObjectReference]) -> None:
        needed = (named for each in references for named in _to_watch(each, agent.namespace))
        self._watches.use(agent.namespace, agent.name, needed)

    def _after_edit(self, city: CityState, before: _Waiter | None) -> None:
        """Forget the references that an edit has left unused, and look for cycles."""
        namespace, waiters = city.namespace, self._waiters[city.namespace].values()
        if before:
            used = {each for waiter in waiters if waiter.loop is before.loop for each in waiter.references}
            for reference in {*before.references} - used:
                before.loop.city_state.awaited.pop(reference, None)
        if city.wait_cycles:  # The edit may be the fix, and then its status must not say Stalled even for a moment.
            self._find_cycles(namespace)
        elif self._is_running and namespace not in self._searches:
            self._searches[namespace] = asyncio.get_running_loop().call_later(CYCLE_DELAY, self._find_cycles, namespace)

    def _find_cycles(self, namespace: str) -> None:
        if timer := self._searches.pop(namespace, None):
            timer.cancel()
        loops = [loop for key, loop in self._loops.items() if key[0] == namespace]
        references = (each for waiter in self._waiters.get(namespace, {}).values() for each in waiter.references)
        found = {}
        if any(wait_for.names_agent_or_city(each, namespace) for each in references):
            workloads = (each for loop in loops for each in loop.city_state.workloads.values())
            found = wait_for.cycles(namespace, {each.key: each.spec for each in workloads if each.is_agent})
        for loop in loops:
            if intake.put_wait_cycles(loop.city_state, found):
                loop.wake()

    def _on_change(self, namespace: str, named: Named) -> None:
        for name in self._watches.users(namespace, named):
            self._tell(self._waiters[namespace][name])

    def _tell(self, waiter: _Waiter) -> None:
        namespace = waiter.agent.namespace
        for reference in waiter.references:
            seen = (self._watches.seen(namespace, each) for each in _to_watch(reference, namespace))
            if intake.put_awaited(waiter.loop.city_state, reference, judge(reference, namespace, *seen)):
                waiter.loop.wake()


def _to_watch(reference: ObjectReference, namespace: str) -> Iterator[Named]:
    """Yield the object and, for a Service, its EndpointSlices."""
    where, name = reference.namespace or namespace, reference.name
    yield Named(reference.api_version, reference.kind, where, name)
    if reference.needs_endpoints:
        yield Named("discovery.k8s.io/v1", "EndpointSlice", where, name, label="kubernetes.io/service-name")


def judge(
    reference: ObjectReference, namespace: str, seen: Seen[ObjectView], slices: Seen[ObjectView] | None = None
) -> Awaited:
    """Say how an object stands for an Agent of this namespace. A hidden object gives just what an absent one does."""
    if slices and slices.presence is Presence.OVER_LIMIT:
        return Awaited(Readiness.OVER_LIMIT)
    if problem := _watch_problem(reference, namespace, seen):
        return problem
    if _is_outside(reference, namespace, seen):
        if not (seen.kept and is_visible(seen.kept[0].visible_to, namespace)):
            return Awaited(Readiness.MISSING, detail=f"or does not list {namespace} in its annotation {VISIBLE_TO}")
    elif not seen.kept:
        return Awaited(Readiness.MISSING)
    if reference.condition:
        return seen.kept[0].condition(reference.condition)
    if not (seen.kept[0].needs_endpoint and slices):
        return seen.kept[0].by_kind
    if any(each.by_kind == READY for each in slices.kept):
        return READY
    return _watch_problem(reference, namespace, slices) or Awaited(Readiness.NOT_READY, "NoReadyEndpoint")


def _is_outside(reference: ObjectReference, namespace: str, seen: Seen[ObjectView]) -> bool:
    return reference.namespace not in (None, namespace) or not (seen.served and seen.served.is_namespaced)


def _watch_problem(reference: ObjectReference, namespace: str, seen: Seen[ObjectView]) -> Awaited | None:
    """Return why it is not known whether the object exists, or None if that is known."""
    match seen.presence:
        case Presence.PRESENT | Presence.ABSENT:
            return None
        case Presence.PENDING:
            return NOT_READ_YET
        case Presence.OVER_LIMIT:
            return Awaited(Readiness.OVER_LIMIT)
        case Presence.UNKNOWN_KIND:
            return Awaited(Readiness.UNKNOWN_KIND, detail=f"in {reference.api_version}")
        case Presence.FORBIDDEN if seen.served:
            grant = permissions.grant_for_wait(seen.served.resource, is_outside=_is_outside(reference, namespace, seen))
            return Awaited(Readiness.FORBIDDEN, detail=f"({grant})")
        case _:
            return Awaited(Readiness.UNKNOWN, detail="(the operator's log says why)")
