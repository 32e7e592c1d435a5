"""One served namespace, or the whole cluster: read everything afresh, then feed the Cities' loops from the watches."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, NoReturn

import aiohttp

from city_operator.api.names import ANCHOR_LABEL, OWNED_SELECTOR
from city_operator.kube.client import ApiError, Client
from city_operator.kube.resources import PODS, REVISIONS, SERVICES, VOLUMES
from city_operator.kube.watch import Watch
from city_operator.runtime.cities import Cities
from city_operator.runtime.handlers import KopfWatches
from city_operator.runtime.together import until_one_ends

SELECTORS = {PODS: OWNED_SELECTOR, SERVICES: OWNED_SELECTOR, VOLUMES: OWNED_SELECTOR, REVISIONS: ANCHOR_LABEL}

Connect = Callable[[aiohttp.ClientMiddlewareType], Client]


class Territory:
    def __init__(self, namespace: str | None, connect: Connect, cities: Callable[[Client], Cities]) -> None:
        self._client = client = connect(self._notice_refusals)
        self.cities = cities(client)
        store = self.cities.store
        self._kinds = KopfWatches(store, namespace)
        self._owned = [Watch(client, route, namespace, store.caches[route], each) for route, each in SELECTORS.items()]
        self.watches = [*self._kinds.watches, *self._owned]
        self._paths = tuple(watch.route.path(namespace) for watch in self.watches)
        self._refused: asyncio.Queue[str] = asyncio.Queue()

    async def read(self) -> None:
        lists = [asyncio.create_task(watch.list()) for watch in self.watches]
        try:
            await self._unless_refused(asyncio.gather(*lists))
        finally:
            for task in lists:  # gather leaves the others running when one fails
                task.cancel()

    async def run(self, on_acting: Callable[[], None]) -> None:
        """Raises ApiError once the API server forbids a watch. kopf takes the signals, until `on_acting`."""
        kopf_tasks = await self._kinds.spawn()
        on_acting()
        await self._unless_refused(*kopf_tasks, self.cities.run(), *(watch.run() for watch in self._owned))

    async def aclose(self) -> None:
        await self._client.close()

    async def _unless_refused(self, *work: Awaitable[Any]) -> None:
        async def refusal() -> NoReturn:
            raise ApiError(403, f"the API server forbids following {await self._refused.get()}")

        await until_one_ends(refusal(), *work)

    async def _notice_refusals(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        response = await send(request)
        if response.status == 403 and request.method == "GET" and request.url.path.endswith(self._paths):
            response.close()
            self._refused.put_nowait(request.url.name)
            await asyncio.Event().wait()  # until cancelled: kopf would log an error and try again
        return response
