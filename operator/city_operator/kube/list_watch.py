"""Kubernetes' list-and-watch protocol: list a resource page by page, then watch it from the list's version.

This module makes no request itself, so that the operator (asyncio, `kube/watch.py`) and the plugin (threads,
`cli/cluster/watch.py`) can share it. The caller sends the queries that it builds, and hands the responses back.
"""

from collections.abc import Callable, Iterator

from city_operator.kube.cache import Cache, Key, key_of
from city_operator.kube.resources import Body

PAGE_SIZE = 500
WATCH_SECONDS = 30  # the server ends each watch after this long, so one that lasts longer has hung


class ListWatch:
    """Keeps a cache in step with one resource, in one namespace or (with None) in all."""

    def __init__(self, cache: Cache, namespace: str | None, **selectors: str | None) -> None:
        self.cache = cache
        self.version: str | None = None  # where the next watch starts; None means that a list must come first
        self._namespace = namespace
        self._selectors = {name: value for name, value in selectors.items() if value}
        self._page: Body = {}  # the metadata of the latest page
        self._listed: set[Key] = set()

    def list_queries(self) -> Iterator[dict[str, str]]:
        """Yield the query for each page of a list. Pass each response to `add_page` before asking for the next.

        After the last page, objects that the list lacked are dropped from the cache: no watch will report them.
        """
        self._listed = set()
        yield (query := self._selectors | {"limit": str(PAGE_SIZE)})
        while token := self._page.get("continue"):
            yield query | {"continue": token}
        self.version = self._page["resourceVersion"]
        self.cache.prune(self._namespace, self._listed, int(self._page["resourceVersion"]))

    def add_page(self, page: Body) -> None:
        self._page = page["metadata"]
        for body in page["items"] or ():
            self._listed.add(key_of(body))
            self.cache.put(body)

    def watch_query(self) -> dict[str, str]:
        since = {"resourceVersion": self.version or "", "timeoutSeconds": str(WATCH_SECONDS)}
        return self._selectors | {"watch": "true", "allowWatchBookmarks": "true"} | since

    def advance(self, event: Body, error: Callable[[int, str], Exception]) -> bool:
        """Move past a watch event, and return whether it is a change for the cache. An ERROR is raised as `error`."""
        body = event["object"]
        if event["type"] == "ERROR":
            raise error(body.get("code", 500), body.get("message", "the watch failed"))
        self.version = body["metadata"]["resourceVersion"]
        return bool(event["type"] != "BOOKMARK")
