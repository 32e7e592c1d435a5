"""Finds out under which path the API server serves a kind that a user has named."""

import asyncio
from dataclasses import dataclass

from city_operator.kube.client import Client
from city_operator.kube.resources import Body, Route

FRESH_FOR = 2.0  # watches that begin or retry together share one request


@dataclass(frozen=True)
class ServedKind:
    route: Route
    is_namespaced: bool

    @property
    def resource(self) -> str:
        """Its name as kubectl and RBAC know it, such as pods or deployments.apps."""
        return f"{self.route.plural}.{self.route.api_version.rpartition('/')[0]}".removesuffix(".")


class Discovery:
    def __init__(self, client: Client) -> None:
        self._client = client
        self._requests: dict[str, asyncio.Task[Body | None]] = {}  # by apiVersion

    async def find(self, api_version: str, kind: str) -> ServedKind | None:
        """Return None if the cluster has no such kind, or cannot watch it."""
        document = await asyncio.shield(self._request(api_version)) or {}
        for each in document.get("resources") or ():
            if each["kind"] == kind and "/" not in each["name"] and "watch" in each["verbs"]:
                return ServedKind(Route(api_version, each["name"], kind), each["namespaced"])
        return None

    def _request(self, api_version: str) -> asyncio.Task[Body | None]:
        def expire(task: asyncio.Task[Body | None]) -> None:
            if not task.cancelled():
                task.exception()  # or asyncio would log it, if everyone who asked has been cancelled
            asyncio.get_running_loop().call_later(FRESH_FOR, self._requests.pop, api_version)

        if api_version not in self._requests:
            path = f"/apis/{api_version}" if "/" in api_version else f"/api/{api_version}"
            self._requests[api_version] = asyncio.create_task(self._client.get(path))
            self._requests[api_version].add_done_callback(expire)
        return self._requests[api_version]
