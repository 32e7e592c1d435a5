"""Wires the watches to the Cities' loops, and runs them until told to stop. Stopping this stops no agent."""

import asyncio
import gc
import logging
import signal
from collections.abc import Sequence
from typing import Any

from city_operator.api.names import ANCHOR_LABEL, OWNED_SELECTOR
from city_operator.kube.client import Client
from city_operator.kube.credentials import Credentials
from city_operator.kube.resources import PODS, REVISIONS, SERVICES
from city_operator.kube.watch import Watch, scopes
from city_operator.runtime.cities import Cities
from city_operator.runtime.handlers import KopfWatches

SELECTORS = {PODS: OWNED_SELECTOR, SERVICES: OWNED_SELECTOR, REVISIONS: ANCHOR_LABEL}

log = logging.getLogger(__name__)


async def run(namespaces: Sequence[str]) -> None:
    client = Client(Credentials())
    cities = Cities(client)
    kinds = KopfWatches(cities.store, namespaces)
    owned = [
        Watch(client, route, namespace, cities.store.caches[route], selector)
        for route, selector in SELECTORS.items()
        for namespace in scopes(namespaces)
    ]
    tasks: list[asyncio.Task[Any]] = []
    try:
        for watch in (*kinds.watches, *owned):
            await watch.list()
        gc.freeze()  # what exists by now is mostly modules, which the collector need not walk again and again
        tasks += await kinds.spawn()
        tasks += [asyncio.create_task(each) for each in (cities.run(), _signalled(), *(watch.run() for watch in owned))]
        log.info("ready", extra={"namespaces": list(namespaces) or "all"})
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        for task in ended:
            task.result()
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await client.close()


async def _signalled() -> None:
    received = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, received.set)
    await received.wait()
    log.info("stopping")
