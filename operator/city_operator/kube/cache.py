"""Tracks the latest version of each object of one resource, and passes on only the changes that are new.

Watches, lists and the responses to our own writes all feed it. Taking in those responses means that a reconcile always
sees what the previous one did. It also means that changes arrive twice and out of order, which is sorted out here.
"""

import math
from collections import OrderedDict
from collections.abc import Callable, Collection

from city_operator.kube.resources import Body

TOMBSTONES = 20_000
Key = tuple[str, str]


def key_of(body: Body) -> Key:
    return body["metadata"].get("namespace", ""), body["metadata"]["name"]


class Cache:
    """Calls `on_put` for each newer version of an object and `on_drop` when it is gone. It keeps no bodies."""

    def __init__(self, on_put: Callable[[Body], None], on_drop: Callable[[Key], None]) -> None:
        self._on_put, self._on_drop = on_put, on_drop
        self._known: dict[Key, tuple[str, int, int | None]] = {}  # each one's UID, resourceVersion and generation
        self._gone: OrderedDict[str, float] = OrderedDict()  # by UID, the version at which it went
        # By namespace (None for all): the version of the latest list, and the listed objects not yet put here.
        self._lists: dict[str | None, tuple[int, set[Key]]] = {}

    def take(self, event_type: str | None, body: Body) -> None:
        """Apply a watch event."""
        if event_type == "DELETED":
            self.drop(key_of(body), body["metadata"]["uid"], int(body["metadata"]["resourceVersion"]))
        else:
            self.put(body)

    def put(self, body: Body) -> None:
        """Accept a version of an object, unless a newer version or its deletion is already known."""
        key, uid, version = key_of(body), body["metadata"]["uid"], int(body["metadata"]["resourceVersion"])
        known = self._known.get(key)
        if version <= self._gone.get(uid, -1) or (version <= known[1] if known else self._was_unlisted(key, version)):
            return
        if known and known[0] != uid:
            self.drop(key, known[0])
        self._known[key] = uid, version, body["metadata"].get("generation")
        self._on_put(body)

    def has_successor(self, key: Key, uid: str) -> bool:
        """Whether another object has taken the name of the one with this UID."""
        return key in self._known and self._known[key][0] != uid

    def has_generation_of(self, body: Body) -> bool:
        """Whether this object has already been passed on with this generation, and so with this spec."""
        known, metadata = self._known.get(key_of(body)), body["metadata"]
        return known is not None and (known[0], known[2]) == (metadata["uid"], metadata.get("generation"))

    def _was_unlisted(self, key: Key, version: int) -> bool:
        """Whether this is a late event for an object that a newer list lacked. No watch would report its deletion."""
        list_version, awaited = self._lists.get(key[0]) or self._lists.get(None) or (-1, set())
        return version <= list_version and key not in awaited

    def drop(self, key: Key, uid: str, version: float = math.inf) -> None:
        """Forget an object, and ignore late events for it.

        Given a version, only events up to that one are ignored: the object may have left the label selector, and can
        return.
        """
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
        for key, (uid, *_) in list(self._known.items()):
            if key not in listed and namespace in (None, key[0]):
                self.drop(key, uid, list_version)
