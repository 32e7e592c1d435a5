"""Makes sure that a leader that has not renewed its Lease writes nothing that could land under the next one."""

import asyncio
import logging
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn

import aiohttp

from city_operator.kube.client import ApiError
from city_operator.kube.lease import Lease

log = logging.getLogger(__name__)


def fence(lease: Lease) -> aiohttp.ClientMiddlewareType:
    """Refuses writes without the Lease, and has the API server abandon any that would outlast it."""

    async def middleware(request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
        is_exec = "Upgrade" in request.headers
        if request.method != "GET" or is_exec:
            now = time.monotonic()
            if now >= lease.trusted_until:
                raise ApiError(409, "this replica is not the leader")
            if not is_exec:
                request.url = request.url.update_query(timeout=f"{lease.expires_at - now:.3f}s")
        return await send(request)

    return middleware


class LeaseAlarm:
    """Ends the process at a deadline.

    A request may be past the fence, and not yet sent, when the process is frozen. On thawing, a timer of the event
    loop would race with it; the kernel's signal is already pending, and comes first.
    """

    def __init__(self) -> None:
        signal.signal(signal.SIGALRM, _exit_at_once)
        # Only the main thread may take the signal, or it would run on until another had passed it along.
        executor = ThreadPoolExecutor(initializer=signal.pthread_sigmask, initargs=(signal.SIG_BLOCK, {signal.SIGALRM}))
        asyncio.get_running_loop().set_default_executor(executor)

    def set(self, deadline: float) -> None:
        signal.setitimer(signal.ITIMER_REAL, max(deadline - time.monotonic(), 1e-6))

    def cancel(self) -> None:
        signal.setitimer(signal.ITIMER_REAL, 0)


def _exit_at_once(*_: object) -> NoReturn:
    try:
        log.error("could not renew the Lease in time, so another replica may take over")
    finally:
        os._exit(1)
