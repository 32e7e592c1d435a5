"""Records every version of every object of one kind, in the API server's order."""

import json
import threading
import time
from contextlib import suppress
from typing import NamedTuple

from e2e.harness.api import Api, Object, path


class Change(NamedTuple):
    type: str
    object: Object
    at: float
    """When it arrived, on the monotonic clock."""


class Watch:
    may_resume_after_a_gap = True
    """Applying a CRD makes the server forget that kind's recent versions."""

    def __init__(self, api: Api, kind: str, namespace: str) -> None:
        self._api = api
        self._url = path(kind, namespace)
        self._changes: list[Change] = []
        self._closed = False
        self._failure: Exception | None = None
        # Starting from the cache's own version avoids waiting for the cache to reach a newer one.
        self._version = api.call("GET", f"{self._url}?resourceVersion=0")["metadata"]["resourceVersion"]
        self._connect()
        self._thread = threading.Thread(target=self._follow, daemon=True)
        self._thread.start()

    @property
    def changes(self) -> list[Change]:
        if self._failure:
            raise RuntimeError(f"the watch of {self._url} broke, so its record has a gap") from self._failure
        return self._changes[:]

    def close(self) -> None:
        self._closed = True
        with suppress(OSError, RuntimeError, ValueError):  # The stream may have just ended by itself.
            self._response.shutdown()
        self._thread.join(5)

    def _connect(self) -> None:
        query = f"?watch=true&allowWatchBookmarks=true&resourceVersion={self._version}"
        self._response = self._api.open("GET", self._url + query)

    def _follow(self) -> None:
        try:
            while True:
                for line in self._response:
                    self._record(time.monotonic(), json.loads(line))
                if self._closed:
                    return
                self._connect()  # The server ends watches that are old, or that fall behind.
        except Exception as error:
            self._failure = None if self._closed else error

    def _record(self, at: float, event: Object) -> None:
        if event["type"] == "ERROR":
            if not (event["object"]["code"] == 410 and self.may_resume_after_a_gap):
                raise RuntimeError(event["object"]["message"])
            self._version = ""
            return
        if event["type"] != "BOOKMARK":
            self._changes.append(Change(event["type"], event["object"], at))
        self._version = event["object"]["metadata"]["resourceVersion"]
