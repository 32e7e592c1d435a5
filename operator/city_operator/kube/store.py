"""Writes objects and puts the responses in the caches, so that the operator sees its own writes at once."""

from collections.abc import Mapping
from dataclasses import dataclass

from city_operator.api.stored import Resource
from city_operator.core.model.actions import OVER_QUOTA
from city_operator.kube.cache import Cache
from city_operator.kube.client import JSON_PATCH, ApiError, Client
from city_operator.kube.resources import Body, Route


@dataclass(frozen=True)
class Store:
    client: Client
    caches: Mapping[Route, Cache]

    async def create(self, route: Route, namespace: str, manifest: Body, *, strict: bool = False) -> Body:
        """Create an object and return it. If the name is taken, return the existing object, whoever made it."""
        params = {"fieldValidation": "Strict"} if strict else None
        try:
            return await self.client.request("POST", route.path(namespace), manifest, params=params)
        except ApiError as error:
            # A quota is checked before the name, so it can also refuse the repeat of a create that went through.
            may_exist = error.status == 409 or error.is_transient or OVER_QUOTA in error.message
            if may_exist and (found := await self.client.get(route.path(namespace, manifest["metadata"]["name"]))):
                return found
            raise

    async def delete(self, route: Route, namespace: str, name: str, uid: str) -> None:
        """Delete the object with this UID. It counts as success if that object is already gone or replaced."""
        path = route.path(namespace, name)
        try:
            answer = await self.client.request("DELETE", path, {"preconditions": {"uid": uid}})
        except ApiError as error:
            if error.status != 404 and not (error.status == 409 and await self._is_gone(path, uid)):
                raise
            answer = {}
        # If someone else finishes the deletion at that moment, the answer is the object with no resourceVersion.
        if {"deletionTimestamp", "resourceVersion"} <= answer.get("metadata", {}).keys():
            self.caches[route].put(answer)
        else:
            self.caches[route].drop((namespace, name), uid)

    async def _is_gone(self, path: str, uid: str) -> bool:
        body = await self.client.get(path)
        return body is None or body["metadata"]["uid"] != uid

    async def patch(self, obj: Resource, operations: list[Body], *subresource: str) -> Body:
        """Apply a JSON patch to one of our own kinds."""
        path = Route.of(obj.kind).path(obj.namespace, obj.name, *subresource)
        body = await self.client.request("PATCH", path, operations, content_type=JSON_PATCH)
        self._cache_response(obj, body)
        return body

    async def replace_status(self, obj: Resource, status: Body) -> Body:
        """Write a status. Raises a 409 if the object has changed since `obj` was read."""
        unchanged = {"op": "replace", "path": "/metadata/resourceVersion", "value": obj.resource_version}
        return await self.patch(obj, [unchanged, {"op": "add", "path": "/status", "value": status}], "status")

    async def reread(self, obj: Resource) -> Body | None:
        """Read an object again into its cache. Return None if it is gone, or replaced by another of the same name."""
        route = Route.of(obj.kind)
        body = await self.client.get(route.path(obj.namespace, obj.name))
        if body is None or body["metadata"]["uid"] != obj.uid:
            self.caches[route].drop((obj.namespace, obj.name), obj.uid)
            return None
        self._cache_response(obj, body)
        return body

    def _cache_response(self, obj: Resource, body: Body) -> None:
        # Leave the start of a deletion to the watch. Only its first event shows whether the deletion orphans the pods.
        if obj.deleting or not body["metadata"].get("deletionTimestamp"):
            self.caches[Route.of(obj.kind)].put(body)
