"""Lists a resource into a cache, and follows it from there."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator

import aiohttp

from city_operator.kube.cache import Cache, Key, key_of
from city_operator.kube.client import JSON, METADATA_LIST, REQUEST_TIMEOUT, ApiError, Client, parse
from city_operator.kube.resources import Body, Route

# The server ends each watch after this long. One that outlasts it has gone silent, and is cut off.
WATCH_SECONDS = 30
MAX_DELAY = 5.0

log = logging.getLogger(__name__)


async def events(stream: aiohttp.StreamReader) -> AsyncIterator[Body]:
    """Only whole ones. An ERROR is raised."""
    rest = b""
    async for chunk in stream.iter_any():
        *lines, rest = (rest + chunk).split(b"\n")
        for event in map(parse, filter(None, lines)):
            if event["type"] == "ERROR":
                raise ApiError(event["object"].get("code", 500), event["object"].get("message", ""))
            yield event


class Watch:
    def __init__(self, client: Client, route: Route, namespace: str | None, cache: Cache, selector: str = "") -> None:
        self.route, self.namespace = route, namespace
        self.heard_at = time.monotonic()
        self._client, self._cache = client, cache
        self._params = {"labelSelector": selector} if selector else {}
        self._version: str | None = None

    async def list(self, *, only_to_prune: bool = False) -> None:
        listed: set[Key] = set()
        accept = METADATA_LIST if only_to_prune else JSON
        async for page in self._client.pages(self.route.path(self.namespace), self._params, accept):
            version = page["metadata"]["resourceVersion"]
            for body in page["items"] or ():
                listed.add(key_of(body))
                if not only_to_prune:
                    self._cache.put(body)
        self._cache.prune(self.namespace, listed, int(version))
        self._version, self.heard_at = version, time.monotonic()

    async def run(self) -> None:
        delay = 0.1
        while True:
            try:
                if self._version is None:
                    await self.list()
                await self._follow()
                delay = 0.1
            except ApiError as error:
                if error.needs_relist:
                    self._version = None
                self.warn(error)
                delay = max(min(delay * 2, MAX_DELAY), error.retry_after or 0)
            await asyncio.sleep(delay)

    def warn(self, error: ApiError) -> None:
        log.warning("watch interrupted", extra={"resource": self.route.plural, "detail": error.message})

    async def _follow(self) -> None:
        params = self._params | {
            "watch": "true",
            "allowWatchBookmarks": "true",
            "resourceVersion": self._version or "",
            "timeoutSeconds": str(WATCH_SECONDS),
        }
        path = self.route.path(self.namespace)
        async with self._client.open("GET", path, params=params, timeout=WATCH_SECONDS + REQUEST_TIMEOUT) as response:
            async for event in events(response.content):
                self._version, self.heard_at = event["object"]["metadata"]["resourceVersion"], time.monotonic()
                if event["type"] != "BOOKMARK":
                    self._cache.take(event["type"], event["object"])
        self.heard_at = time.monotonic()
