"""Watches single objects that users' manifests name, for as long as one of them does.

Each object has a watch of its own, which the API server filters by name. So the other objects of its kind cost nothing,
and a Role with `resourceNames` is enough. A watch that fails is reported and tried again, and disturbs no other.
"""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import islice
from typing import Generic, NoReturn, TypeVar

from city_operator.kube.cache import Cache, Key, key_of
from city_operator.kube.client import ApiError, Client
from city_operator.kube.discovery import Discovery, ServedKind
from city_operator.kube.resources import Body
from city_operator.kube.watch import Watch

FIRST_DELAY, MAX_DELAY = 0.25, 10.0
FIRST_LOOK_TIMEOUT = 10.0  # for each answer
REFUSAL_GRACE = 5.0  # an API server that is starting knows no Roles and no custom kinds yet

T = TypeVar("T")
log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Named:
    """An object to watch. The caller checks that the fields are valid names, because they go into the request."""

    api_version: str
    kind: str
    namespace: str  # ignored for a cluster-scoped kind
    name: str
    label: str = ""  # if set, it stands for all the objects that have this label, with `name` as its value


class Presence(Enum):
    PENDING = auto()  # the API server has not answered yet
    PRESENT = auto()
    ABSENT = auto()
    FORBIDDEN = auto()
    UNKNOWN_KIND = auto()
    OVER_LIMIT = auto()  # it is not watched until its namespace has room
    UNREADABLE = auto()  # every request so far has failed


@dataclass(frozen=True, slots=True)
class Seen(Generic[T]):
    presence: Presence
    kept: tuple[T, ...] = ()  # if it is present: one item, or with a label one for each object
    served: ServedKind | None = None

    @property
    def is_read(self) -> bool:
        return self.presence in (Presence.PRESENT, Presence.ABSENT)


@dataclass
class _Entry(Generic[T]):
    seen: Seen[T]
    users: set[str] = field(default_factory=set)
    task: asyncio.Task[NoReturn] | None = None
    answered: asyncio.Event = field(default_factory=asyncio.Event)


class NamedWatches(Generic[T]):
    """Every `namespace` argument is the user's. Namespaces share no watch, and each may have `limit` of them."""

    def __init__(
        self, client: Client, keep: Callable[[Body], T], on_change: Callable[[str, Named], None], limit: int
    ) -> None:
        """`keep` picks what is remembered of an object. `on_change` is called when `seen` has a new answer."""
        self._client, self._keep, self._on_change, self._limit = client, keep, on_change, limit
        self._discovery = Discovery(client)
        self._entries: dict[str, dict[Named, _Entry[T]]] = {}  # by namespace, oldest first
        self._used: dict[tuple[str, str], Collection[Named]] = {}  # by namespace and user
        self._is_closed = False

    def use(self, namespace: str, user: str, objects: Iterable[Named]) -> None:
        """Say which objects a user needs from now on. At the limit, those that were asked for first are watched."""
        before, wanted = self._used.pop((namespace, user), ()), dict.fromkeys(objects)
        if self._is_closed or not (before or wanted):
            return
        entries = self._entries.setdefault(namespace, {})
        if wanted:
            self._used[namespace, user] = wanted
        for named in wanted:
            entries.setdefault(named, _Entry(Seen(Presence.OVER_LIMIT))).users.add(user)
        for named in (each for each in before if each not in wanted):
            entries[named].users.remove(user)
            if not entries[named].users and (task := entries.pop(named).task):
                task.cancel()
        for named, entry in list(islice(entries.items(), self._limit)):
            if entry.task is None:
                entry.seen = Seen(Presence.PENDING)
                entry.task = asyncio.create_task(self._keep_watching(namespace, named, entry))
        if not entries:
            del self._entries[namespace]

    def seen(self, namespace: str, named: Named) -> Seen[T]:
        """Return what is known of an object that is in use."""
        return self._entries[namespace][named].seen

    def users(self, namespace: str, named: Named) -> Collection[str]:
        return self._entries[namespace][named].users

    async def first_look(self, namespace: str, users: Iterable[str]) -> None:
        """Wait until all that these users need has been read, or until answers stop coming: an API service may hang."""
        entries = [self._entries[namespace][named] for user in users for named in self._used.get((namespace, user), ())]
        with suppress(TimeoutError):
            for entry in entries:
                if entry.task:
                    async with asyncio.timeout(FIRST_LOOK_TIMEOUT):
                        await entry.answered.wait()

    async def close(self) -> None:
        """End every watch. Later calls of `use` start none."""
        self._is_closed = True
        tasks = [entry.task for entries in self._entries.values() for entry in entries.values() if entry.task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _keep_watching(self, namespace: str, named: Named, entry: _Entry[T]) -> NoReturn:
        """Watch one object. After any failure, start again from discovery, since its kind may have been removed.

        What was last read stays through an outage, and through the first seconds of being refused.
        """
        failures, trusted_until = 0, math.inf

        def report(seen: Seen[T]) -> None:
            nonlocal failures, trusted_until
            if seen.is_read:
                failures, trusted_until = 0, math.inf
            if seen != entry.seen:
                entry.seen = seen
                self._on_change(namespace, named)
            entry.answered.set()

        while True:
            served, presence, detail = None, Presence.UNKNOWN_KIND, "the cluster has no such kind"
            try:
                if served := await self._discovery.find(named.api_version, named.kind):
                    await self._watch(named, served, report)
            except ApiError as error:
                presence, detail = Presence.FORBIDDEN if error.status == 403 else Presence.UNREADABLE, error.message
            except Exception as error:  # An API service can send anything. Its text is not logged, as it may be secret.
                presence, detail = Presence.UNREADABLE, type(error).__name__
            failures += 1
            if presence is Presence.UNREADABLE:
                trusted_until, is_news = math.inf, entry.seen.presence is Presence.PENDING
            else:
                trusted_until = min(trusted_until, time.monotonic() + REFUSAL_GRACE)
                is_news = not entry.seen.is_read or time.monotonic() >= trusted_until
            if is_news:
                if presence is not entry.seen.presence:
                    about = {"namespace": namespace, "object": f"{named.kind}/{named.name}", "detail": detail}
                    log.info("an object cannot be watched", extra=about)
                report(Seen(presence, served=served))
            await asyncio.sleep(min(FIRST_DELAY * 2 ** min(failures - 1, 10), MAX_DELAY))

    async def _watch(self, named: Named, served: ServedKind, report: Callable[[Seen[T]], None]) -> NoReturn:
        kept: dict[Key, T] = {}

        def put(body: Body) -> None:
            kept[key_of(body)] = self._keep(served.route.manifest(body["metadata"]) | body)  # a list omits the kind

        def publish() -> None:
            report(Seen(Presence.PRESENT if kept else Presence.ABSENT, tuple(kept.values()), served))

        cache, where = Cache(put, kept.__delitem__), named.namespace if served.is_namespaced else None
        labels, fields = (f"{named.label}={named.name}", "") if named.label else ("", f"metadata.name={named.name}")
        watch = Watch(self._client, served.route, where, cache, labels, fields)
        await watch.list()
        while True:
            # The list is reported only once the watch is open, since a Role may allow the one and not the other.
            async for event in watch.one_request(on_open=publish):
                cache.take(event["type"], event["object"])
                event.clear()  # it may hold a Secret, and would stay in memory until the next event
                publish()
            await asyncio.sleep(FIRST_DELAY)
