"""Serves one namespace, or the whole cluster: lists everything, then runs the watches and the Cities' loops."""

import asyncio
from collections.abc import Callable

from city_operator.api.names import ANCHOR_LABEL, OWNED_SELECTOR
from city_operator.kube.client import Client
from city_operator.kube.resources import BUDGETS, NODES, PODS, REVISIONS, SERVICES, VOLUMES
from city_operator.kube.watch import Watch
from city_operator.runtime.cities import Cities
from city_operator.runtime.handlers import Handlers
from city_operator.runtime.tasks import until_one_ends

# What the operator creates is watched without kopf, which is too slow for the events of thousands of pods.
SELECTORS = {PODS: OWNED_SELECTOR, SERVICES: OWNED_SELECTOR, VOLUMES: OWNED_SELECTOR, REVISIONS: ANCHOR_LABEL}


class NamespaceWatches:
    def __init__(self, namespace: str | None, client: Client, cities: Callable[[Client], Cities]) -> None:
        self.cities = cities(client)
        store = self.cities.store
        self._handlers = Handlers(store, namespace)
        self._without_kopf = [
            Watch(client, route, namespace, store.caches[route], each) for route, each in SELECTORS.items()
        ]
        if self.cities.may_drain:
            self._without_kopf.append(Watch(client, BUDGETS, namespace, store.caches[BUDGETS]))
            self._without_kopf.append(Watch(client, NODES, None, store.caches[NODES], fields="spec.unschedulable=true"))
        self.watches = [*self._handlers.watches.values(), *self._without_kopf]

    async def sync(self) -> None:
        """Fill every cache. This must finish before `run`, because a City takes what it does not see to be gone."""
        lists = [asyncio.create_task(watch.list()) for watch in self.watches]
        try:
            await asyncio.gather(*lists)
        finally:
            for task in lists:  # gather leaves the others running when one fails
                task.cancel()

    async def run(self, on_started: Callable[[], None]) -> None:
        """Serve until the API server forbids a watch, then raise that ApiError.

        `on_started` is called once kopf has installed its signal handlers, so that it can put ours back.
        """
        kopf_tasks = await self._handlers.spawn()
        on_started()
        await until_one_ends(*kopf_tasks, self.cities.run(), *(watch.run() for watch in self._without_kopf))
