"""Watches the cluster for commands that wait, and gives them a new snapshot after each change."""

import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Generic, TypeVar

from city_operator.api.kinds import Kind
from city_operator.api.scalars import parse_duration
from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import ApiError, UnreachableError
from city_operator.cli.snapshot import Body, Object, Snapshot, read
from city_operator.kube.cache import Cache, Key, key_of
from city_operator.kube.list_watch import WATCH_SECONDS, ListWatch
from city_operator.kube.resources import Route

RETRIES = 30  # a second apart: the API server may be away for a while, as during an upgrade
GATHER_SECONDS = 0.05  # changes that come this close together share one snapshot

T = TypeVar("T")
Notify = Callable[[Exception | None], None]


class Deadline:
    """The time at which a command stops waiting, shared by all its watches. A timeout of 0 means never."""

    def __init__(self, timeout: str) -> None:
        self.timeout = timeout
        self._at = time.monotonic() + (parse_duration(timeout) or float("inf"))

    def seconds_left(self) -> float:
        return self._at - time.monotonic()


class Watch(Generic[T]):
    """Keeps `objects` current from a thread, which calls `notify` with None after each change, or with its final error.

    With `retry_forever`, no error is final. `error` then says why `objects` is out of date, for as long as it is.
    """

    def __init__(
        self,
        client: Client,
        kind: Kind | Route,
        parse: Callable[[Body], T],
        notify: Notify,
        retry_forever: bool = False,
        **selectors: str,
    ) -> None:
        self._client, self._kind, self._parse = client, kind, parse
        self._notify, self._retry_forever = notify, retry_forever
        self.objects: dict[Key, T] = {}
        self.error: Exception | None = None
        cache = Cache(self._put, self.objects.__delitem__)
        self._source = ListWatch(cache, None, **selectors)
        client.list_into(kind, self._source)
        threading.Thread(target=self._run, daemon=True).start()

    def _put(self, body: Body) -> None:
        self.objects[key_of(body)] = self._parse(body)

    def _run(self) -> None:
        client, source, failures = self._client, self._source, 0
        while True:
            try:
                if source.version is None:
                    client.list_into(self._kind, source)
                    self._notify(None)
                    failures = 0
                for event in client.connection.stream(client.path(self._kind), self._recover, **source.watch_query()):
                    if source.advance(event, ApiError):
                        source.cache.take(event["type"], event["object"])
                    self._notify(None)
            except Exception as error:
                may_pass = isinstance(error, UnreachableError) or (isinstance(error, ApiError) and error.code >= 410)
                source.version, failures, self.error = None, failures + 1, error
                if not self._retry_forever and (not may_pass or failures > RETRIES):
                    self._notify(error)
                    return
                time.sleep(1)

    def _recover(self) -> None:
        self.error = None


class Informer(Watch[Object]):
    """Watches all objects of one of the operator's kinds, or only the one with this name."""

    def __init__(self, client: Client, kind: Kind, name: str, notify: Notify, retry_forever: bool = False) -> None:
        super().__init__(client, kind, read, notify, retry_forever, fieldSelector=name and f"metadata.name={name}")


class Changes:
    """Lets a command wait for news from several threads."""

    def __init__(self) -> None:
        self._queue: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()
        self.notify: Notify = self._queue.put

    def wait(self, deadline: Deadline) -> bool:
        """Returns whether something changed before the deadline. It raises an error that a thread has reported."""
        received: list[Exception | None] = []
        while not received:
            if (left := deadline.seconds_left()) <= 0:
                return False
            with suppress(queue.Empty):
                received.append(self._queue.get(timeout=min(left, WATCH_SECONDS)))
        time.sleep(GATHER_SECONDS)
        received += (self._queue.get() for _ in range(self._queue.qsize()))
        if error := next(filter(None, received), None):
            raise error
        return True


def snapshot_of(informers: Sequence[Informer]) -> Snapshot:
    return Snapshot(obj for informer in informers for obj in informer.objects.copy().values())


def snapshots(client: Client, kinds: Sequence[Kind], deadline: Deadline, *, name: str = "") -> Iterator[Snapshot]:
    """Yield the objects after each change, until the deadline. The first snapshot comes at once, even past it."""
    changes = Changes()
    informers = [Informer(client, kind, name, changes.notify) for kind in kinds]
    yield snapshot_of(informers)
    while changes.wait(deadline):
        yield snapshot_of(informers)
