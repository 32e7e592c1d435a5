"""The kopf handlers, which put each change to a City, Agent, AgentRun or Order in the cache that wakes its City.

Only `on.event` handlers are used, because kopf's other kinds write annotations and finalizers to the user's objects.

kopf gets its events from our `Watch`. Its own watch exits on a 404, on most ERROR events and on deeply nested JSON,
and does not report what was deleted while it was disconnected. kopf has no public way to supply events, so one private
function is replaced. That is why pyproject.toml pins kopf's minor version, and tests/test_kopf.py checks the fit.
"""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from typing import Any, NoReturn, cast

import aiohttp
import kopf
from kopf._cogs.clients import watching

from city_operator.api.kinds import KINDS
from city_operator.api.names import GROUP, VERSION
from city_operator.kube.cache import Cache
from city_operator.kube.client import REQUEST_TIMEOUT, USER_AGENT, ApiError, error_of, parse
from city_operator.kube.resources import Body, Route
from city_operator.kube.store import Store
from city_operator.kube.watch import MAX_DELAY, Watch

DISCOVERY_LOGGER = "kopf._core.reactor.observation"


class _NoDiffs(kopf.DiffBaseStorage):
    """Saves kopf from copying and comparing every object, which only handlers that we do not have would need."""

    def build(self, *, body: kopf.Body, extra_fields: Any = None) -> kopf.BodyEssence:
        return kopf.BodyEssence()

    def fetch(self, *, body: kopf.Body) -> None:
        return None

    def store(self, *, body: kopf.Body, patch: kopf.Patch, essence: kopf.BodyEssence) -> None:
        return None


class KopfSettings(kopf.OperatorSettings):
    """Configures one instance of kopf, and carries `events`, which returns the watch events for a plural."""

    def __init__(self, events: Callable[[str], AsyncIterator[Body]]) -> None:
        super().__init__()
        self.events = events
        self.posting.enabled = False
        self.scanning.disabled = True
        self.queueing.idle_timeout = 0.1  # kopf keeps a task and the last event for each object until then
        # kopf strips the finalizer named here from every object, and the default may be another kopf operator's.
        self.persistence.finalizer = f"{GROUP}/never-set"
        self.persistence.diffbase_storage = _NoDiffs()
        self.networking.request_timeout = REQUEST_TIMEOUT
        self.networking.error_backoffs = (0.2, 0.5, 1, 2, *[MAX_DELAY] * 3)
        self.process.ultimate_exiting_timeout = None


def patch_kopf() -> None:
    """Make kopf take its events from `KopfSettings.events`, and log a request that it will retry as a mere warning."""
    cast(Any, watching).infinite_watch = lambda *, settings, resource, **_: settings.events(resource.plural)
    logging.getLogger(DISCOVERY_LOGGER).addFilter(_demote_retries)


def _demote_retries(record: logging.LogRecord) -> bool:
    if record.getMessage().startswith("Request attempt"):
        record.levelno, record.levelname = logging.WARNING, "WARNING"
    return True


async def as_retryable(request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
    """Report a failure of kopf's API discovery as a broken connection, which kopf retries after a pause."""
    try:
        response = await send(request)
        if response.ok:
            parse(await response.read())
        elif response.status != 429:  # for which kopf obeys Retry-After
            raise await error_of(response)
    except (ApiError, aiohttp.ClientError) as error:
        raise aiohttp.ClientConnectionError(str(error)) from error
    return response


def _handler_for(cache: Cache) -> Callable[..., Awaitable[None]]:
    async def on_event(event: kopf.RawEvent, **_: Any) -> None:
        cache.take(event["type"], dict(event["object"]))

    return on_event


class Handlers:
    """One instance of kopf, for one namespace or (with None) for all."""

    def __init__(self, store: Store, namespace: str | None) -> None:
        self._store, self._namespace = store, namespace
        routes = map(Route.of, KINDS)
        self.watches = {route.plural: Watch(store.client, route, namespace, store.caches[route]) for route in routes}
        self._errors: asyncio.Queue[ApiError] = asyncio.Queue()

    async def spawn(self) -> list[Awaitable[Any]]:
        """Start kopf and return its tasks. It takes over SIGTERM and SIGINT, so install their handlers afterwards."""
        patch_kopf()
        registry = kopf.OperatorRegistry()
        for plural, watch in self.watches.items():
            handler = _handler_for(self._store.caches[watch.route])
            kopf.on.event(GROUP, VERSION, plural, id=plural, registry=registry)(handler)
        kopf.on.login(id="login", registry=registry)(self._login)
        tasks = await kopf.spawn_tasks(
            registry=registry,
            settings=KopfSettings(self._events),
            standalone=True,
            identity=cast(Any, USER_AGENT),  # kopf's default needs DNS and an entry in /etc/passwd
            clusterwide=self._namespace is None,
            namespaces=[self._namespace] if self._namespace else [],
        )
        return [*tasks, self._raise_watch_error()]

    async def _login(self, **_: Any) -> kopf.AiohttpSession:
        client = self._store.client
        return kopf.AiohttpSession(server=client.server, aiohttp_session=client.new_session(as_retryable))

    async def _events(self, plural: str) -> AsyncIterator[Body]:
        """Yield a watch's events to kopf, with two exceptions.

        A change that keeps the generation goes straight to the cache, which saves kopf's work on each of our own
        writes. The watch's final error is raised outside kopf, which would log it as a crash.
        """
        watch = self.watches[plural]
        cache = self._store.caches[watch.route]
        try:
            async for event in watch.events():
                if event["type"] == "MODIFIED" and cache.has_generation_of(event["object"]):
                    cache.put(event["object"])
                else:
                    yield event
        except ApiError as error:
            self._errors.put_nowait(error)
            await asyncio.Event().wait()  # until kopf is cancelled

    async def _raise_watch_error(self) -> NoReturn:
        raise await self._errors.get()
