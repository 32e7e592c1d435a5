"""kopf watches our own kinds, and its handlers feed the caches that wake each City's loop.

Only `on.event` handlers are used: kopf's other kinds write annotations and finalizers to the user's objects.
"""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Any, cast

import aiohttp
import kopf

from city_operator.api.kinds import KINDS
from city_operator.api.names import GROUP, VERSION
from city_operator.kube.cache import Cache
from city_operator.kube.client import PAGE_SIZE, REQUEST_TIMEOUT, USER_AGENT, ApiError
from city_operator.kube.resources import Route
from city_operator.kube.store import Store
from city_operator.kube.watch import MAX_DELAY, WATCH_SECONDS, Watch
from city_operator.runtime import kopf_shield

log = logging.getLogger(__name__)


class _NoDiffs(kopf.DiffBaseStorage):
    """kopf would otherwise copy and compare every object, for handlers that we do not have."""

    def build(self, *, body: kopf.Body, extra_fields: Any = None) -> kopf.BodyEssence:
        return kopf.BodyEssence()

    def fetch(self, *, body: kopf.Body) -> None:
        return None

    def store(self, *, body: kopf.Body, patch: kopf.Patch, essence: kopf.BodyEssence) -> None:
        return None


def _settings() -> kopf.OperatorSettings:
    settings = kopf.OperatorSettings()
    settings.posting.enabled = False
    settings.scanning.disabled = True
    # kopf strips the finalizer named here from all that it sees, and the default may be another kopf operator's.
    settings.persistence.finalizer = f"{GROUP}/never-set"
    settings.persistence.diffbase_storage = _NoDiffs()
    settings.watching.server_timeout = WATCH_SECONDS
    settings.watching.client_timeout = WATCH_SECONDS + REQUEST_TIMEOUT
    settings.watching.connect_timeout = REQUEST_TIMEOUT
    settings.watching.chunk_size = PAGE_SIZE
    settings.networking.request_timeout = REQUEST_TIMEOUT
    settings.networking.error_backoffs = (0.2, 0.5, 1, 2, *[MAX_DELAY] * 3)  # then a list or a watch starts over
    settings.process.ultimate_exiting_timeout = None
    return settings


def _feeder(cache: Cache) -> Callable[..., Awaitable[None]]:
    async def feed(event: kopf.RawEvent, **_: Any) -> None:
        cache.take(event["type"], dict(event["object"]))

    return feed


class KopfWatches:
    def __init__(self, store: Store, namespace: str | None) -> None:
        self._store, self._namespace = store, namespace
        # kopf does the following. These only list: once at the start, and again whenever kopf has had a gap,
        # because it then lists without reporting what was deleted meanwhile.
        self.watches = [Watch(store.client, route, namespace, store.caches[route]) for route in map(Route.of, KINDS)]
        self._by_path = {watch.route.path(watch.namespace): watch for watch in self.watches}
        self._after_gap: asyncio.Queue[Watch] = asyncio.Queue()

    async def spawn(self) -> list[asyncio.Task[Any]]:
        """Takes over SIGTERM and SIGINT, so set any handlers of those afterwards."""
        kopf_shield.log_retries_as_warnings()
        registry = kopf.OperatorRegistry()
        for kind in KINDS:
            feed = _feeder(self._store.caches[Route.of(kind)])
            kopf.on.event(GROUP, VERSION, kind.plural, id=kind.plural, registry=registry)(feed)
        kopf.on.login(id="login", registry=registry)(self._login)
        tasks = await kopf.spawn_tasks(
            registry=registry,
            settings=_settings(),
            standalone=True,
            identity=cast(Any, USER_AGENT),  # kopf's own needs DNS and an entry in /etc/passwd
            clusterwide=self._namespace is None,
            namespaces=[self._namespace] if self._namespace else [],
        )
        return [*tasks, asyncio.create_task(self._prune_after_gaps())]

    async def _login(self, **_: Any) -> kopf.AiohttpSession:
        client = self._store.client
        session = client.new_session(kopf_shield.shield, self._observe)
        return kopf.AiohttpSession(server=client.server, aiohttp_session=session)

    async def _observe(self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
        response = await send(request)
        watch = next((each for path, each in self._by_path.items() if request.url.path.endswith(path)), None)
        if watch and response.ok:
            if "watch" in request.url.query:
                response.content = cast(Any, kopf_shield.VettedStream(response.content, watch))
            elif "continue" not in request.url.query:
                self._after_gap.put_nowait(watch)
        return response

    async def _prune_after_gaps(self) -> None:
        while True:
            watch = await self._after_gap.get()
            try:
                await watch.list(only_to_prune=True)
            except ApiError as error:
                log.warning("list failed", extra={"resource": watch.route.plural, "detail": error.message})
                await asyncio.sleep(MAX_DELAY)
                self._after_gap.put_nowait(watch)
