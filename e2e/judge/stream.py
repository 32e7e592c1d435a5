"""One kind's watch, which outlives the API server and says what it has missed."""

import json
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import urllib3

from e2e.harness.api import Api, ApiError, Object

OUTAGES = (ApiError, OSError, urllib3.exceptions.HTTPError, json.JSONDecodeError)
RETRY = 0.5


class Change(NamedTuple):
    position: int
    """The resourceVersion. All kinds share one etcd, so this orders the changes of all streams."""
    at: float
    """When it arrived, which is never before it happened."""
    view: Any
    gone: bool = False
    seen: bool = True
    """False for what a list has found, and for whatever vanished before it."""


class Gap(NamedTuple):
    position: int
    """Changes after this one are lost, up to `end`."""
    at: float
    end: int
    url: str


def _position(resource: Object) -> int:
    return int(resource["metadata"]["resourceVersion"])


class Stream:
    def __init__(self, api: Api, url: str, read: Callable[[Object], Any], selector: str = "") -> None:
        self._api, self._read = api, read
        self._url = f"{url}?fieldSelector={selector}"
        self._news: deque[Change | Gap] = deque()
        self._latest: dict[str, Change] = {}
        self._position = 0
        self._moved = threading.Condition()
        self._closed = threading.Event()
        self._response: urllib3.BaseHTTPResponse | None = None
        self._bug: Exception | None = None
        # Starting from the cache's own version avoids waiting for the cache to reach a newer one.
        self._relist("&resourceVersion=0")
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    def catch_up(self, timeout: float) -> int:
        """Wait for all that the server has stored by now, and return its position. A quiet watch cannot tell us."""
        listed = self._api.call("GET", self._url)
        now, uids = _position(listed), {each["metadata"]["uid"] for each in listed["items"]}
        newest = max(map(_position, listed["items"]), default=0)

        def has_arrived() -> bool:
            return self._position >= now or (self._position >= newest and self._latest.keys() <= uids)

        with self._moved:
            arrived = self._moved.wait_for(lambda: self._bug or has_arrived(), timeout)
        if self._bug:
            raise RuntimeError(f"the judge cannot read {self._url}") from self._bug
        if not arrived:
            raise TimeoutError(f"the watch of {self._url} is more than {timeout:g} s behind")
        return now

    def take(self, until: int) -> Iterator[Change | Gap]:
        while self._news and self._news[0].position <= until:
            yield self._news.popleft()

    def close(self) -> None:
        self._closed.set()
        with suppress(OSError, RuntimeError, ValueError):  # The stream may have just ended by itself.
            if self._response:
                self._response.shutdown()

    def _follow(self) -> None:
        while not self._closed.is_set():
            try:
                self._watch()
            except OUTAGES:
                self._closed.wait(RETRY)
            except Exception as error:
                with self._moved:
                    self._bug = error
                    self._moved.notify_all()
                return

    def _watch(self) -> None:
        query = f"&watch=true&allowWatchBookmarks=true&resourceVersion={self._position}"
        with self._api.open("GET", self._url + query) as self._response:
            for line in () if self._closed.is_set() else self._response:
                at, event = time.time(), json.loads(line)
                if event["type"] != "ERROR":
                    self._record(event["type"], event["object"], at)
                elif event["object"]["code"] == 410:  # It has forgotten that far back: it restarted, or a CRD changed.
                    return self._relist()
                else:
                    raise ApiError(event["object"]["code"], event["object"]["message"])
        return None

    def _record(self, verb: str, resource: Object, at: float) -> None:
        with self._moved:
            self._position = _position(resource)
            if verb != "BOOKMARK":
                self._add(Change(self._position, at, self._read(resource), gone=verb == "DELETED"))
            self._moved.notify_all()

    def _relist(self, query: str = "") -> None:
        listed = self._api.call("GET", self._url + query)
        now, at = _position(listed), time.time()
        found = {each["metadata"]["uid"]: each for each in listed["items"]}
        with self._moved:
            # Placed at the start of the gap, so that all that comes after it is judged in their light.
            start = self._position
            if start:
                self._news.append(Gap(start, at, now, self._url))
            for uid in self._latest.keys() - found.keys():
                self._add(Change(start, at, self._latest[uid].view, gone=True, seen=False))
            for resource in found.values():
                self._add(Change(start, at, self._read(resource), seen=False))
            self._position = now
            self._moved.notify_all()

    def _add(self, change: Change) -> None:
        self._news.append(change)
        if change.gone:
            self._latest.pop(change.view.uid, None)
        else:
            self._latest[change.view.uid] = change
