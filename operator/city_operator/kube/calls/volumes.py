"""Calls that manage the PersistentVolumeClaims of workspaces."""

from city_operator.api import names
from city_operator.core.model.actions import DeleteVolume, EnsureVolume
from city_operator.kube import manifests, views
from city_operator.kube.calls.context import Context, name_taken
from city_operator.kube.client import MERGE_PATCH
from city_operator.kube.resources import VOLUMES


async def ensure(context: Context, action: EnsureVolume) -> None:
    """Create a claim, or adopt the one that an earlier Agent of this name left."""
    manifest = manifests.volume(context.owner, context.city, action.subject, action.workspace)
    path = VOLUMES.path(context.namespace, action.subject)
    body = await context.client.get(path) or await context.store.create(VOLUMES, context.namespace, manifest)
    volume = views.volume(body)
    if volume is None:
        raise name_taken(VOLUMES.kind, action.subject)
    wanted = context.owner.uid, context.city, action.workspace.retain, False
    if (volume.owner_uid, views.city_of(body), volume.retain, volume.released) != wanted:
        metadata = manifest["metadata"] | {"uid": volume.uid}
        metadata["annotations"][names.RELEASED] = None
        body = await context.client.request("PATCH", path, {"metadata": metadata}, content_type=MERGE_PATCH)
    context.store.caches[VOLUMES].put(body)


async def delete(context: Context, action: DeleteVolume) -> None:
    await context.store.delete(VOLUMES, context.namespace, action.subject, action.uid)
