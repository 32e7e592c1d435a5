"""The work of the replica that leads: it serves each namespace separately, so that losing one harms no other."""

import asyncio
import logging
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import NoReturn

from city_operator.api.city import Quotas
from city_operator.core.status.throttle import WriteThrottle
from city_operator.kube import preflight
from city_operator.kube.cache import Key
from city_operator.kube.client import ApiError, Client
from city_operator.kube.preflight import Access
from city_operator.kube.recorder import TokenBucket
from city_operator.kube.request_limit import RequestLimit
from city_operator.runtime.cities import Cities
from city_operator.runtime.namespace_watches import NamespaceWatches
from city_operator.runtime.tasks import until_one_ends

READS_AT_ONCE = 4
FIRST_DELAY, LONGEST_DELAY = 1.0, 30.0

Connect = Callable[[], Client]

log = logging.getLogger(__name__)


class Leader:
    def __init__(
        self, client: Client, connect: Connect, access: Mapping[str | None, Access], ceilings: Quotas, hmac_key: Key
    ) -> None:
        """`access` holds the permissions found at start-up, by namespace, where None is the whole cluster.

        `client` is used only to check them again. `connect` makes the client that does a namespace's work.
        """
        self.served: dict[str | None, NamespaceWatches] = {}
        self.unserved: dict[str | None, float] = {}  # the time since which each has not been served
        self._client, self._connect, self._access = client, connect, access
        self._cities = partial(
            Cities,
            ceilings=ceilings,
            hmac_key=hmac_key,
            throttle=WriteThrottle(),
            normal_events=TokenBucket(),
            requests=RequestLimit(),
        )
        self._reads = asyncio.Semaphore(READS_AT_ONCE)
        self._is_ready = False

    @property
    def idle_since(self) -> float | None:
        """The time since which no namespace has been served, or None if one is."""
        return max(self.unserved.values()) if len(self.unserved) == len(self._access) else None

    async def run(self, reclaim_signals: Callable[[], None]) -> None:
        """Serve every namespace until cancelled. `reclaim_signals` restores the signal handlers that kopf replaces."""
        await until_one_ends(*(self._keep_serving(namespace, reclaim_signals) for namespace in self._access))

    async def _keep_serving(self, namespace: str | None, reclaim_signals: Callable[[], None]) -> NoReturn:
        """Serve one namespace. While permissions are missing there, log it and check again with a growing delay."""
        # The start-up check may be days old. Repeat it if it failed; if it passed, a watch will notice any change.
        access = None if self._access[namespace].problems else self._access[namespace]
        delay, last_problem = FIRST_DELAY, ""
        while True:
            try:
                access = access or await preflight.access(self._client, namespace)
                if not access.problems:
                    await self._serve(namespace, access, reclaim_signals)
                level, problem = logging.ERROR, ". Also, ".join(access.problems)
            except ApiError as error:  # An API server that has just started may forbid everything for a moment.
                level, problem = logging.WARNING, error.message
            if namespace not in self.unserved:
                self.unserved[namespace], delay, last_problem = time.monotonic(), FIRST_DELAY, ""
            if problem != last_problem:
                log.log(level, "not serving", extra={"namespace": namespace, "detail": problem})
            self._announce_readiness()
            await asyncio.sleep(delay)
            access, delay, last_problem = None, min(2 * delay, LONGEST_DELAY), problem

    async def _serve(self, namespace: str | None, access: Access, reclaim_signals: Callable[[], None]) -> NoReturn:
        """Serve one namespace until the API server forbids a watch, which raises ApiError."""

        def on_started() -> None:
            reclaim_signals()
            self.served[namespace] = served
            if self.unserved.pop(namespace, None):
                log.info("serving", extra={"namespace": namespace})
            self._announce_readiness()

        if not access.may_exec:
            log.info("pods/exec is not allowed, so no command can run in a pod", extra={"namespace": namespace})
        if not access.may_read_quotas:
            message = "resourcequotas and limitranges cannot be listed, so no quota is checked before a pod is stopped"
            log.info(message, extra={"namespace": namespace})
        if not access.may_save_outputs:
            message = "runoutputs and agentoutputs are not installed or not allowed, so no log or large result is saved"
            log.info(message, extra={"namespace": namespace})
        # Start with empty caches, so that nothing in them is older than the last write of any leader.
        client = self._connect()
        cities = partial(
            self._cities, may_exec=access.may_exec, may_drain=access.may_drain, may_save_outputs=access.may_save_outputs
        )
        served = NamespaceWatches(namespace, client, cities)
        try:
            async with self._reads:
                await served.sync()
            await served.run(on_started)
        finally:
            self.served.pop(namespace, None)
            await client.close()
        raise RuntimeError("kopf stopped by itself")

    def _announce_readiness(self) -> None:
        """Log `ready` once, when every namespace has been tried and at least one is served."""
        if not self._is_ready and self.served and len(self.served) + len(self.unserved) == len(self._access):
            self._is_ready = True
            log.info("ready", extra={"namespaces": sorted(filter(None, self.served)) or "all"})
