"""Keeps two leaders from writing at once: a replica whose Lease has run out can no longer change the cluster."""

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
    """Return a middleware that refuses writes and execs unless this replica holds the Lease.

    Each write also gets a server-side timeout, so that the API server abandons it before the Lease can change hands.
    """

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
    """Ends the process if the Lease is not renewed by a deadline.

    A request may have passed the fence, but not yet been sent, when the process is frozen. Once it runs again, a timer
    of the event loop would race with that request. A SIGALRM is already pending by then, and is handled first.
    """

    def __init__(self) -> None:
        signal.signal(signal.SIGALRM, _exit_at_once)
        # Block the signal in other threads. If one of them took it, the main thread would keep running for a moment.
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
