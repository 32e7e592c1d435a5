"""Serves /metrics on one port, and /healthz and /readyz on another."""

import logging
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from aiohttp import web
from prometheus_client import CollectorRegistry
from prometheus_client.aiohttp import make_aiohttp_handler

from city_operator.runtime.health import Health
from city_operator.runtime.settings import StartupError

log = logging.getLogger(__name__)


@asynccontextmanager
async def serving(
    address: str, metrics_port: int, health_port: int, health: Health, metrics: CollectorRegistry
) -> AsyncIterator[dict[str, int]]:
    """Serve the endpoints for the duration of the block, and yield the ports that were bound."""

    async def healthz(_: web.Request) -> web.Response:
        if problems := "; ".join(health.problems(time.monotonic())):
            log.warning("unhealthy", extra={"detail": problems})  # the kubelet does not show the body of a failure
        return web.Response(status=503 if problems else 200, text=f"{problems or 'ok'}\n")

    async def readyz(_: web.Request) -> web.Response:
        return web.Response(text="ok\n") if health.ready else web.Response(status=503, text="checking the cluster\n")

    sites = {
        "metrics": (metrics_port, [web.get("/metrics", make_aiohttp_handler(metrics))]),
        "health": (health_port, [web.get("/healthz", healthz), web.get("/readyz", readyz)]),
    }
    async with AsyncExitStack() as stack:
        ports = {}
        for purpose, (port, routes) in sites.items():
            application = web.Application()
            application.add_routes(routes)
            runner = web.AppRunner(application, access_log=None, shutdown_timeout=1)
            await runner.setup()
            stack.push_async_callback(runner.cleanup)
            try:
                await web.TCPSite(runner, address or None, port).start()
            except OSError as error:
                raise StartupError(f"cannot listen on --{purpose}-port {port}: {error.strerror}") from error
            # With port 0, IPv4 and IPv6 get different ports. Report IPv4's, whose address is the shorter tuple.
            ports[f"{purpose}Port"] = min(runner.addresses, key=len)[1]
        yield ports
