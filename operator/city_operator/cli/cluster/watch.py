"""A new snapshot after each change."""

import queue
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress

from city_operator.api.kinds import Kind
from city_operator.api.scalars import parse_duration
from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import ApiError, UnreachableError
from city_operator.cli.snapshot import Body, Object, Snapshot, read

WATCH_SECONDS = 60
RETRIES = 30  # a second apart: the API server may be away for a while, as during an upgrade
GATHER_SECONDS = 0.05


class Deadline:
    """When a command stops waiting, however many watches it takes. A timeout of 0 is for ever."""

    def __init__(self, timeout: str) -> None:
        self.timeout = timeout
        self._at = time.monotonic() + (parse_duration(timeout) or float("inf"))

    def seconds_left(self) -> float:
        return self._at - time.monotonic()


class _Mirror:
    def __init__(self, client: Client, kind: Kind, selector: str, news: queue.SimpleQueue[Exception | None]) -> None:
        self._client, self._kind, self._selector, self._news = client, kind, selector, news
        self.objects: dict[str, Object] = {}
        self._version = ""
        self._list()
        threading.Thread(target=self._run, daemon=True).start()

    def _list(self) -> None:
        bodies, self._version = self._client.bodies(self._kind, self._selector)
        self.objects = {body["metadata"]["uid"]: read(body) for body in bodies}

    def _run(self) -> None:
        failures = 0
        while True:
            try:
                if not self._version:
                    self._list()
                    self._news.put(None)
                    failures = 0
                self._watch()
            except Exception as error:
                passing = isinstance(error, UnreachableError) or (isinstance(error, ApiError) and error.code >= 410)
                self._version, failures = "", failures + 1
                if not passing or failures > RETRIES:
                    self._news.put(error)
                    return
                time.sleep(1)

    def _watch(self) -> None:
        query = {"resourceVersion": self._version, "fieldSelector": self._selector, "timeoutSeconds": WATCH_SECONDS}
        path = self._client.path(self._kind)
        for event in self._client.connection.stream(path, watch="true", allowWatchBookmarks="true", **query):
            body: Body = event["object"]
            if event["type"] == "ERROR":
                raise ApiError(body.get("code", 500), body.get("message", "the watch failed"))
            self._version = body["metadata"]["resourceVersion"]
            if event["type"] == "DELETED":
                self.objects.pop(body["metadata"]["uid"], None)
            elif event["type"] != "BOOKMARK":
                self.objects[body["metadata"]["uid"]] = read(body)
            self._news.put(None)


def snapshots(client: Client, kinds: Sequence[Kind], deadline: Deadline, *, name: str = "") -> Iterator[Snapshot]:
    """The first comes at once, even past the deadline."""
    news: queue.SimpleQueue[Exception | None] = queue.SimpleQueue()
    mirrors = [_Mirror(client, kind, name and f"metadata.name={name}", news) for kind in kinds]
    while True:
        yield Snapshot(obj for mirror in mirrors for obj in mirror.objects.copy().values())
        heard: list[Exception | None] = []
        while not heard:
            if (left := deadline.seconds_left()) <= 0:
                return
            with suppress(queue.Empty):
                heard.append(news.get(timeout=min(left, WATCH_SECONDS)))
        time.sleep(GATHER_SECONDS)
        heard += (news.get() for _ in range(news.qsize()))
        if error := next(filter(None, heard), None):
            raise error
