"""Routes every object to the loop of its City, and starts and ends those loops."""

import asyncio
import logging
import time
from collections.abc import Callable, Collection
from functools import partial
from typing import TypeVar

from city_operator.api import stored
from city_operator.api.kinds import AGENT, CITY
from city_operator.core.model.owned import Anchor
from city_operator.core.model.world import World
from city_operator.kube import manifests, views
from city_operator.kube.cache import Cache, Key, key_of
from city_operator.kube.client import Client
from city_operator.kube.resources import PODS, REVISIONS, SERVICES, VOLUMES, Body, Route
from city_operator.kube.store import Store
from city_operator.runtime.loop import CityLoop

T = TypeVar("T")
Put = Callable[[Body], CityLoop | None]
Drop = Callable[[World, str], None]

log = logging.getLogger(__name__)


class Cities:
    def __init__(self, client: Client, without_exec: Collection[str | None] = ()) -> None:
        self._without_exec = without_exec  # namespaces; None for all
        self.loops: dict[Key, CityLoop] = {}
        self._tasks: asyncio.TaskGroup | None = None
        sinks: dict[Route, tuple[Put, Drop]] = {
            Route.of(CITY): (self._put_city, lambda world, _: world.put_city(None)),
            Route.of(AGENT): (self._put_agent, World.drop_workload),
            PODS: (self._putter(views.pod, lambda world, pod: world.put_pod(pod, time.time())), World.drop_pod),
            SERVICES: (self._putter(views.service, World.put_service), World.drop_service),
            VOLUMES: (self._putter(views.volume, World.put_volume), World.drop_volume),
            REVISIONS: (self._put_anchor, lambda world, _: world.put_anchor(None)),
        }
        self.store = Store(client, {route: _routing_cache(*sink) for route, sink in sinks.items()})

    async def run(self) -> None:
        """Call this only once the caches hold everything: what a pass does not see, it takes to be gone."""
        async with asyncio.TaskGroup() as self._tasks:
            for loop in self.loops.values():
                self._tasks.create_task(loop.run())
            await asyncio.Event().wait()

    def _loop(self, namespace: str, city: str) -> CityLoop:
        key = namespace, city
        if key not in self.loops:
            self.loops[key] = CityLoop(self.store, World(*key), on_empty=partial(self.loops.__delitem__, key))
            self.loops[key].world.may_exec = {namespace, None}.isdisjoint(self._without_exec)
            if self._tasks:
                self._tasks.create_task(self.loops[key].run())
        return self.loops[key]

    def _put_city(self, body: Body) -> CityLoop:
        loop = self._loop(*key_of(body))
        loop.world.put_city(stored.read(CITY, body))
        loop.saver.save_city_soon()
        return loop

    def _put_agent(self, body: Body) -> CityLoop:
        agent = stored.read(AGENT, body)
        loop = self._loop(agent.namespace, agent.spec.city)
        loop.world.put_agent(agent)
        loop.saver.save_soon([loop.world.workloads[agent.name]])  # someone else may have written its status
        return loop

    def _putter(self, view: Callable[[Body], T | None], put: Callable[[World, T], None]) -> Put:
        def put_if_ours(body: Body) -> CityLoop | None:
            if (thing := view(body)) is None:
                return None
            loop = self._loop(body["metadata"]["namespace"], views.city_of(body))
            put(loop.world, thing)
            return loop

        return put_if_ours

    def _put_anchor(self, body: Body) -> CityLoop | None:
        (namespace, name), city = key_of(body), views.city_of(body)
        if name != manifests.anchor_name(city):
            return None
        loop = self._loop(namespace, city)
        loop.world.put_anchor(Anchor(body["metadata"]["uid"]))
        return loop


def _routing_cache(put: Put, drop: Drop) -> Cache:
    homes: dict[Key, CityLoop] = {}

    def on_drop(key: Key) -> None:
        if loop := homes.pop(key, None):
            drop(loop.world, key[1])
            loop.wake()

    def on_put(body: Body) -> None:
        key = key_of(body)
        try:
            loop = put(body)
        except Exception:  # One object that we cannot read must not end the watch that brings all the others.
            log.exception("an object could not be read", extra={"namespace": key[0], "object": key[1]})
            return
        if homes.get(key) is not loop:  # new, or its labels were edited
            on_drop(key)
        if loop:
            homes[key] = loop
            loop.wake()

    return Cache(on_put, on_drop)
