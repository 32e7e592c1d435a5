"""Keeps one resource's news in order. Watches, lists and the answers to our own writes all feed it.

Taking in our own writes means that no pass acts on a picture older than what it did itself. The price is that
news arrives twice and out of order, which this sorts out.
"""

import math
from collections import OrderedDict
from collections.abc import Callable, Collection

from city_operator.kube.resources import Body

TOMBSTONES = 20_000
Key = tuple[str, str]


def key_of(body: Body) -> Key:
    return body["metadata"]["namespace"], body["metadata"]["name"]


class Cache:
    def __init__(self, on_put: Callable[[Body], None], on_drop: Callable[[Key], None]) -> None:
        self._on_put, self._on_drop = on_put, on_drop
        self._known: dict[Key, tuple[str, int]] = {}
        self._gone: OrderedDict[str, float] = OrderedDict()
        # For each namespace or for all: the latest list's version, and what it held that was not known here yet.
        self._lists: dict[str | None, tuple[int, set[Key]]] = {}

    def take(self, event_type: str | None, body: Body) -> None:
        if event_type == "DELETED":
            self.drop(key_of(body), body["metadata"]["uid"], int(body["metadata"]["resourceVersion"]))
        else:
            self.put(body)

    def put(self, body: Body) -> None:
        key, uid, version = key_of(body), body["metadata"]["uid"], int(body["metadata"]["resourceVersion"])
        known = self._known.get(key)
        if version <= self._gone.get(uid, -1) or (version <= known[1] if known else self._was_unlisted(key, version)):
            return
        if known and known[0] != uid:
            self.drop(key, known[0])
        self._known[key] = uid, version
        self._on_put(body)

    def _was_unlisted(self, key: Key, version: int) -> bool:
        """Late news of what a newer list lacked. No watch would ever report its deletion."""
        list_version, awaited = self._lists.get(key[0]) or self._lists.get(None) or (-1, set())
        return version <= list_version and key not in awaited

    def drop(self, key: Key, uid: str, version: float = math.inf) -> None:
        """With a version, it may only have left the label selector, and can come back."""
        self._gone[uid] = max(version, self._gone.get(uid, -1))
        if len(self._gone) > TOMBSTONES:
            self._gone.popitem(last=False)
        known = self._known.get(key)
        if known and known[0] == uid and known[1] <= version:
            del self._known[key]
            self._on_drop(key)

    def prune(self, namespace: str | None, listed: Collection[Key], list_version: int) -> None:
        """Drop what a complete list lacks, unless it is newer than the list."""
        self._lists[namespace] = list_version, {key for key in listed if key not in self._known}
        for key, (uid, _) in list(self._known.items()):
            if key not in listed and namespace in (None, key[0]):
                self.drop(key, uid, list_version)
