"""Routes every watched object to the loop of its City, and starts and ends those loops."""

import asyncio
import time
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar

from city_operator.api import stored
from city_operator.api.city import CEILINGS, Quotas
from city_operator.api.kinds import AGENT, CITY, ORDER, RUN, Kind
from city_operator.api.stored import Resource, Stored
from city_operator.core.model import intake
from city_operator.core.model.city_state import CityState
from city_operator.core.model.keys import key_for
from city_operator.core.model.owned import Anchor
from city_operator.core.orders import firing
from city_operator.core.status.throttle import WriteThrottle
from city_operator.kube import manifests, prefetch_pods, views
from city_operator.kube.cache import Key, key_of
from city_operator.kube.client import Client
from city_operator.kube.recorder import TokenBucket
from city_operator.kube.request_limit import RequestLimit
from city_operator.kube.resources import PODS, REVISIONS, SERVICES, VOLUMES, Body, Route
from city_operator.kube.store import Store
from city_operator.runtime.configs import ConfigWatches
from city_operator.runtime.evictions import EvictionFacts
from city_operator.runtime.loop import CityLoop
from city_operator.runtime.routing import Router
from city_operator.runtime.settings import HMAC_KEY_NAME
from city_operator.runtime.wait_for import AwaitedObjects

T = TypeVar("T")
NO_CITY = ""  # the name of the loop that writes the status of runs and Orders whose Agent does not exist


class Cities:
    """The loops of all Cities in one namespace, or in the whole cluster, and the caches that feed them."""

    def __init__(
        self,
        client: Client,
        *,
        may_exec: bool = True,
        may_drain: bool = False,
        may_save_outputs: bool = False,
        ceilings: Quotas = CEILINGS,
        hmac_key: Key = ("default", HMAC_KEY_NAME),
        throttle: WriteThrottle | None = None,
        normal_events: TokenBucket | None = None,
        requests: RequestLimit | None = None,
    ) -> None:
        self._may_exec, self._ceilings = may_exec, ceilings
        self.may_drain, self._may_save_outputs = may_drain, may_save_outputs
        self._throttle, self._normal_events = throttle or WriteThrottle(), normal_events or TokenBucket()
        self._requests = requests or RequestLimit()
        self.loops: dict[Key, CityLoop] = {}
        self._tasks: asyncio.TaskGroup | None = None
        self._put_session_pod = self._putter(
            views.pod, lambda city_state, pod: intake.put_pod(city_state, pod, time.time())
        )
        self._routers = {
            Route.of(CITY): Router(self._put_city, lambda city_state, _: intake.put_city(city_state, None)),
            Route.of(AGENT): Router(self._put_agent, self._drop_agent),
            Route.of(RUN): Router(partial(self._put_run_or_order, RUN), partial(_drop_run_or_order, RUN)),
            Route.of(ORDER): Router(partial(self._put_run_or_order, ORDER), partial(_drop_run_or_order, ORDER)),
            PODS: Router(self._put_pod, intake.drop_pod),
            SERVICES: Router(self._putter(views.service, intake.put_service), intake.drop_service),
            VOLUMES: Router(self._putter(views.volume, intake.put_volume), intake.drop_volume),
            REVISIONS: Router(self._put_anchor, lambda city_state, _: intake.put_anchor(city_state, None)),
        }
        self._evictions = EvictionFacts(self.loops)
        self._awaited = AwaitedObjects(client, self.loops)
        self._configs = ConfigWatches(client, self.loops, hmac_key)
        caches = {route: router.cache for route, router in self._routers.items()}
        self.store = Store(client, caches | self._evictions.caches)

    async def run(self) -> None:
        """Run every City's loop until cancelled.

        Call this only once the caches are full, because a reconcile takes whatever it does not see to be deleted.
        """
        async with asyncio.TaskGroup() as self._tasks:
            self._tasks.create_task(self._configs.run())
            self._awaited.start()
            for loop in self.loops.values():
                self._tasks.create_task(self._resume(loop))
            try:
                await asyncio.Event().wait()
            finally:
                self._tasks = None  # kopf still delivers the events it had queued, and they must start no loop
                await self._awaited.close()

    async def _resume(self, loop: CityLoop) -> None:
        """Run a City that an earlier operator may have run, once the objects that its Agents name have been read."""
        await self._configs.first_look(loop.city_state)
        await self._awaited.first_look(loop.city_state)
        await loop.run()

    def _loop(self, namespace: str, city: str) -> CityLoop:
        """Return a City's loop, creating it when the first object names that City. The City need not exist."""
        key = namespace, city
        if key not in self.loops:
            client = self.store.client.limited_by(partial(self._requests.slot, key))
            self.loops[key] = CityLoop(
                Store(client, self.store.caches),
                CityState(*key),
                self._throttle,
                self._normal_events,
                on_empty=partial(self.loops.__delitem__, key),
                on_reconciled=self._configs.update,
            )
            self.loops[key].city_state.may_exec = self._may_exec
            self.loops[key].city_state.may_drain = self.may_drain
            self.loops[key].city_state.may_save_outputs = self._may_save_outputs
            self.loops[key].city_state.ceilings = self._ceilings
            self._evictions.fill(self.loops[key].city_state)
            if self._tasks:
                self._tasks.create_task(self.loops[key].run())
        return self.loops[key]

    def _put_city(self, body: Body) -> CityLoop:
        loop = self._loop(*key_of(body))
        intake.put_city(loop.city_state, stored.read(CITY, body))
        loop.status_queue.save_city_soon()
        return loop

    def _put_pod(self, body: Body) -> CityLoop | None:
        if not (city := prefetch_pods.city_of(body)):
            return self._put_session_pod(body)
        pod, loop = prefetch_pods.view(body), self._loop(body["metadata"]["namespace"], city)
        intake.put_prefetch_pod(loop.city_state, pod)
        return loop

    def _read(self, kind: Kind, body: Body) -> Stored[Any, Any]:
        """Parse an Agent, an AgentRun or an Order, with the help of the version that a loop already holds."""
        loop = self._routers[Route.of(kind)].loop_of.get(key_of(body))
        held = loop.city_state.objects.get(key_for(kind, body["metadata"]["name"])) if loop else None
        return stored.read(kind, body, held.obj if held else None)

    def _put_object(self, obj: Resource, city: str) -> CityLoop:
        loop = self._loop(obj.namespace, city)
        loop.status_queue.save_soon([intake.put_object(loop.city_state, obj)])  # in case someone else edited its status
        return loop

    def _put_agent(self, body: Body) -> CityLoop:
        """Give an Agent to its City's loop, along with any runs and Orders that were waiting for it to exist."""
        agent = self._read(AGENT, body)
        is_new = key_of(body) not in self._routers[Route.of(AGENT)].loop_of
        if is_new and (cityless := self.loops.get((agent.namespace, NO_CITY))):
            self._move_runs_and_orders(cityless.city_state, agent.name, agent.spec.city)
        before = self._loop(agent.namespace, agent.spec.city).city_state.objects.get(agent.name)
        is_edited = before is None or before.obj.generation != agent.generation
        loop = self._put_object(agent, agent.spec.city)
        if is_edited:
            self._awaited.put_agent(agent, loop)
        return loop

    def _drop_agent(self, city_state: CityState, name: str) -> None:
        intake.drop_object(city_state, name)
        self._awaited.drop_agent(city_state, name)
        self._move_runs_and_orders(city_state, name, NO_CITY)

    def _put_run_or_order(self, kind: Kind, body: Body) -> CityLoop:
        """Give an AgentRun or an Order to the loop of its Agent's City.

        If the Agent moves to another City, a run that was admitted or denied stays where it is, and so does an Order
        whose run has not finished.
        """
        obj = self._read(kind, body)
        current = self._routers[Route.of(kind)].loop_of.get(key_of(body))
        if kind is RUN and (current or obj.status.lineage):
            return self._put_object(obj, current.city_state.name if current else obj.status.lineage.city)
        if kind is ORDER and current and firing.awaits_run(current.city_state, obj.name):
            return self._put_object(obj, current.city_state.name)
        agent_loop = self._routers[Route.of(AGENT)].loop_of.get((obj.namespace, obj.spec.agent))
        return self._put_object(obj, agent_loop.city_state.name if agent_loop else NO_CITY)

    def _move_runs_and_orders(self, city_state: CityState, agent: str, city: str) -> None:
        """Move an Agent's Orders, and its runs that are not yet admitted or denied, to another City's loop."""
        undecided = (run for run in city_state.runs.of_agent(agent) if run.lineage is None)
        for obj in [each.obj for each in (*undecided, *city_state.orders.values()) if each.agent_name == agent]:
            self._routers[Route.of(obj.kind)].assign((obj.namespace, obj.name), self._put_object(obj, city))

    def _putter(
        self, view: Callable[[Body], T | None], put: Callable[[CityState, T], None]
    ) -> Callable[[Body], CityLoop | None]:
        """Build the `put` function for a resource that the operator creates. `view` returns None for a foreign one."""

        def put_if_ours(body: Body) -> CityLoop | None:
            if (thing := view(body)) is None:
                return None
            loop = self._loop(body["metadata"]["namespace"], views.city_of(body))
            put(loop.city_state, thing)
            return loop

        return put_if_ours

    def _put_anchor(self, body: Body) -> CityLoop | None:
        (namespace, name), city = key_of(body), views.city_of(body)
        if name != manifests.anchor_name(city):
            return None
        loop = self._loop(namespace, city)
        intake.put_anchor(loop.city_state, Anchor(body["metadata"]["uid"]))
        return loop


def _drop_run_or_order(kind: Kind, city_state: CityState, name: str) -> None:
    intake.drop_object(city_state, key_for(kind, name))
