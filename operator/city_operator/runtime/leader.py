"""What the leader does: read everything afresh, then feed the Cities' loops from the watches."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Collection, Sequence
from typing import Any

from city_operator.api.city import Quotas
from city_operator.api.names import ANCHOR_LABEL, OWNED_SELECTOR
from city_operator.kube.client import Client
from city_operator.kube.resources import PODS, REVISIONS, SERVICES, VOLUMES
from city_operator.kube.watch import Watch, scopes
from city_operator.runtime.cities import Cities
from city_operator.runtime.handlers import KopfWatches

SELECTORS = {PODS: OWNED_SELECTOR, SERVICES: OWNED_SELECTOR, VOLUMES: OWNED_SELECTOR, REVISIONS: ANCHOR_LABEL}
LISTS_AT_ONCE = 8

log = logging.getLogger(__name__)


async def until_one_ends(*work: Awaitable[Any]) -> None:
    """Then cancels the rest, waits for them, and raises what it raised."""
    tasks = [asyncio.ensure_future(each) for each in work]
    try:
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in ended:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)


class Leader:
    def __init__(
        self, client: Client, namespaces: Sequence[str], without_exec: Collection[str | None], ceilings: Quotas
    ) -> None:
        self.cities = Cities(client, without_exec, ceilings)
        self.acting = False
        self._namespaces = namespaces
        self._kinds = KopfWatches(self.cities.store, namespaces)
        self._owned = [
            Watch(client, route, namespace, self.cities.store.caches[route], selector)
            for route, selector in SELECTORS.items()
            for namespace in scopes(namespaces)
        ]
        self.watches = [*self._kinds.watches, *self._owned]

    async def run(self, reclaim_signals: Callable[[], None]) -> None:
        # A standby keeps no cache, so nothing here is older than the last leader's last write.
        for first in range(0, len(self.watches), LISTS_AT_ONCE):
            await asyncio.gather(*(watch.list() for watch in self.watches[first : first + LISTS_AT_ONCE]))
        kopf_tasks = await self._kinds.spawn()
        reclaim_signals()
        self.acting = True
        log.info("ready", extra={"namespaces": list(self._namespaces) or "all"})
        await until_one_ends(*kopf_tasks, self.cities.run(), *(watch.run() for watch in self._owned))
