"""The operator's watches: runs a `ListWatch` against the API server, and reconnects whenever it is interrupted."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable

import aiohttp

from city_operator.kube.cache import Cache
from city_operator.kube.client import REQUEST_TIMEOUT, ApiError, Client, parse
from city_operator.kube.list_watch import WATCH_SECONDS, ListWatch
from city_operator.kube.resources import Body, Route

FIRST_DELAY, MAX_DELAY = 0.1, 5.0

log = logging.getLogger(__name__)


class Watch:
    """Keeps the cache of one resource current, in one namespace or (with None) in all."""

    def __init__(
        self, client: Client, route: Route, namespace: str | None, cache: Cache, selector: str = "", fields: str = ""
    ) -> None:
        self.route, self.namespace = route, namespace
        self.heard_at = time.monotonic()  # when the API server last answered, for the health check
        self._client, self._path = client, route.path(namespace)
        self._source = ListWatch(cache, namespace, labelSelector=selector, fieldSelector=fields)

    async def list(self) -> None:
        """Bring the cache up to date with a full list."""
        for query in self._source.list_queries():
            self._source.add_page(await self._client.request("GET", self._path, params=query))
        self.heard_at = time.monotonic()

    async def run(self) -> None:
        """Put every change in the cache, until `events` raises."""
        async for event in self.events():
            self._source.cache.take(event["type"], event["object"])

    async def events(self) -> AsyncIterator[Body]:
        """Yield every change for the caller to put in the cache. Every error is retried but a 403, which is raised."""
        delay = FIRST_DELAY
        while True:
            try:
                if self._source.version is None:
                    await self.list()
                async for event in self.one_request():
                    yield event
                delay, self.heard_at = FIRST_DELAY, time.monotonic()
            except ApiError as error:
                if error.status == 403:
                    raise
                if error.needs_relist:
                    self._source.version = None
                log.warning("watch interrupted", extra={"resource": self.route.plural, "detail": error.message})
                delay = max(min(delay * 2, MAX_DELAY), error.retry_after or 0)
            await asyncio.sleep(delay)

    async def one_request(self, on_open: Callable[[], None] = lambda: None) -> AsyncIterator[Body]:
        """Yield the changes since the last list or change, until the API server ends the request. Errors are raised."""
        query, timeout = self._source.watch_query(), WATCH_SECONDS + REQUEST_TIMEOUT
        async with self._client.open("GET", self._path, params=query, timeout=timeout) as response:
            on_open()
            async for line in _lines(response.content):
                is_change = self._source.advance(event := parse(line), ApiError)
                self.heard_at = time.monotonic()
                if is_change:
                    yield event


async def _lines(stream: aiohttp.StreamReader) -> AsyncIterator[bytes]:
    """Yield the complete lines of a response. aiohttp's own reader refuses lines as long as an object can be."""
    rest = b""
    async for chunk in stream.iter_any():
        *lines, rest = (rest + chunk).split(b"\n")
        for line in filter(None, lines):
            yield line
