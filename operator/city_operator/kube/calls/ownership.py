"""Calls that manage finalizers, the anchor and owner references."""

from city_operator.api import names
from city_operator.api.kinds import AGENT, RUN
from city_operator.core.model import actions
from city_operator.core.model.keys import RUN_PREFIX
from city_operator.core.model.owned import Owned, Pod, Service, Volume
from city_operator.kube import manifests
from city_operator.kube.calls.context import Context, RefusedError, name_taken
from city_operator.kube.client import STRATEGIC_PATCH, ApiError
from city_operator.kube.resources import PODS, REVISIONS, SERVICES, VOLUMES, Body, Route

ATTEMPTS = 3


async def set_finalizer(context: Context, action: actions.AddFinalizer | actions.RemoveFinalizer) -> None:
    """Add or remove our finalizer.

    The patch tests the list of finalizers, not the resourceVersion, so that it never conflicts with a status write.
    """
    owner, wanted = context.owner, isinstance(action, actions.AddFinalizer)
    present = list(owner.finalizers)
    for _ in range(ATTEMPTS):
        if (names.FINALIZER in present) == wanted:
            return
        changed = [*present, names.FINALIZER] if wanted else [each for each in present if each != names.FINALIZER]
        operations: list[Body] = [
            {"op": "test", "path": "/metadata/uid", "value": owner.uid},
            {"op": "test", "path": "/metadata/finalizers", "value": present or None},
            {"op": "add", "path": "/metadata/finalizers", "value": changed},
        ]
        try:
            await context.store.patch(owner, operations)
        except ApiError as error:
            if error.status not in (404, 409, 422):
                raise
            if (body := await context.store.reread(owner)) is None:
                return
            present, refusal = body["metadata"].get("finalizers") or [], error.message
        else:
            return
    raise RefusedError(refusal)


async def create_anchor(context: Context, action: actions.CreateAnchor) -> None:
    body = await context.store.create(REVISIONS, context.namespace, manifests.anchor(context.city))
    if names.ANCHOR_LABEL not in (body["metadata"].get("labels") or {}):
        raise name_taken(REVISIONS.kind, body["metadata"]["name"])
    context.store.caches[REVISIONS].put(body)


async def delete_anchor(context: Context, action: actions.DeleteAnchor) -> None:
    await context.store.delete(REVISIONS, context.namespace, manifests.anchor_name(context.city), action.anchor.uid)


def _route(target: Owned) -> Route:
    return {Pod: PODS, Service: SERVICES, Volume: VOLUMES}[type(target)]


async def _set_owners(context: Context, target: Owned, owners: list[Body], annotations: Body) -> None:
    """Replace the owner references that the operator set, and leave any others."""
    former = {target.owner_uid, target.anchor_uid} - {None, *(each["uid"] for each in owners)}
    references = [*({"$patch": "delete", "uid": uid} for uid in former), *owners]
    patch = {"metadata": {"uid": target.uid, "annotations": annotations, "ownerReferences": references}}
    route = _route(target)
    path = route.path(context.namespace, target.name)
    context.store.caches[route].put(await context.client.request("PATCH", path, patch, content_type=STRATEGIC_PATCH))


async def reown(context: Context, action: actions.Reown) -> None:
    """Adopt an object, or restore the owner references that it lost."""
    owners = manifests.owner_references(context.owner, context.city, action.anchor)
    await _set_owners(context, action.target, owners, {names.OWNER_UID: context.owner.uid, names.RELEASED: None})


async def release(context: Context, action: actions.Release) -> None:
    """Orphan an object, and mark it so that the operator does not delete it."""
    await _set_owners(context, action.target, [], {names.RELEASED: "true"})


async def sweep(context: Context, action: actions.Sweep) -> bool:
    """Delete an object if a fresh read shows that its owner is gone, and return whether it was deleted."""
    target = action.target
    kind = RUN if target.owner_key.startswith(RUN_PREFIX) else AGENT
    owner = await context.client.get(Route.of(kind).path(context.namespace, target.owner_key.removeprefix(RUN_PREFIX)))
    # A workspace passes to a new Agent of the same name. A pod or a Service does not.
    if owner is None or (owner["metadata"]["uid"] != target.owner_uid and not isinstance(target, Volume)):
        await context.store.delete(_route(target), context.namespace, target.name, target.uid)
        return True
    return False
