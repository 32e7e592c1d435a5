"""The life of one replica: check the cluster, wait for the Lease, then lead. Stopping the operator stops no agent."""

import asyncio
import gc
import logging
import signal
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack
from functools import partial

from city_operator.api.kinds import KINDS
from city_operator.kube import permissions, preflight
from city_operator.kube.client import Client
from city_operator.kube.credentials import Credentials
from city_operator.kube.lease import Lease
from city_operator.runtime import endpoints
from city_operator.runtime.fencing import LeaseAlarm, fence
from city_operator.runtime.health import Health
from city_operator.runtime.leader import Leader
from city_operator.runtime.metrics.operator import count_request, registry
from city_operator.runtime.settings import Settings, StartupError
from city_operator.runtime.tasks import until_one_ends

log = logging.getLogger(__name__)


class Shutdown:
    """Waits for SIGTERM or SIGINT."""

    def __init__(self) -> None:
        self._asked = asyncio.Event()
        self.listen()

    def listen(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._asked.set)

    async def wait(self) -> None:
        await self._asked.wait()
        log.info("stopping")


async def run(settings: Settings) -> None:
    shutdown = Shutdown()
    await until_one_ends(shutdown.wait(), _run_replica(settings, shutdown.listen))


async def _run_replica(settings: Settings, reclaim_signals: Callable[[], None]) -> None:
    alarm, credentials, health = LeaseAlarm(), Credentials(), Health()
    async with AsyncExitStack() as stack:
        ports = settings.metrics_port, settings.health_port
        server = endpoints.serving(settings.bind_address, *ports, health, registry(health))
        log.info("listening", extra=await stack.enter_async_context(server))
        # The Lease gets a client of its own, so that a renewal never waits behind the Cities' requests.
        client = Client(credentials, [count_request])
        stack.push_async_callback(client.close)
        access = await _check_cluster(client, settings)
        gc.freeze()  # what exists by now is mostly modules, which the collector need not walk again and again
        health.ready = True

        middlewares, tasks = [], list[Awaitable[None]]()
        if settings.leader_elect:
            lease = Lease(client, settings.lease_namespace, settings.lease_name, settings.lease_duration)
            stack.push_async_callback(lease.release)
            stack.callback(alarm.cancel)
            await lease.acquire()
            middlewares.append(fence(lease))
            tasks.append(lease.keep(alarm.set))

        # The Leader closes these clients before the Lease is released, so the API server drops requests in flight.
        connect = partial(Client, credentials, [*middlewares, count_request])
        health.leader = Leader(client, connect, access, settings.ceilings, settings.hmac_key)
        await until_one_ends(*tasks, health.leader.run(reclaim_signals))


async def _check_cluster(client: Client, settings: Settings) -> dict[str | None, preflight.Access]:
    """Check the CRDs and permissions, and raise StartupError if the operator can do no work at all.

    Missing permissions in some namespaces are not fatal, as long as one namespace can be served.
    """
    problems = await preflight.crd_problems(client, KINDS)
    if settings.leader_elect:
        for_lease = permissions.for_lease(settings.lease_name)
        problems += await preflight.permission_problems(client, settings.lease_namespace, for_lease)
    scopes: Sequence[str | None] = settings.namespaces or [None]  # None is the whole cluster
    access = {namespace: await preflight.access(client, namespace) for namespace in scopes}
    if problems or all(each.problems for each in access.values()):
        problems += [problem for each in access.values() for problem in each.problems]
        raise StartupError(". Also, ".join(problems))
    return access
