"""Calls that manage an Agent's headless Service."""

from city_operator.core.model.actions import DeleteService, EnsureService
from city_operator.kube import manifests, views
from city_operator.kube.calls.context import Context, name_taken
from city_operator.kube.client import MERGE_PATCH
from city_operator.kube.resources import SERVICES


async def ensure(context: Context, action: EnsureService) -> None:
    """Create the Service, or bring it up to date."""
    owner = context.owner
    manifest = manifests.service(owner, context.city, action)
    path = SERVICES.path(context.namespace, owner.name)
    # Read first, so that a name that stays taken costs no write on each retry.
    body = await context.client.get(path) or await context.store.create(SERVICES, context.namespace, manifest)
    service = views.service(body)
    if service is None or service.owner_uid != owner.uid:
        raise name_taken("Service", owner.name)
    if (service.ports, service.publishes_unready) != (action.ports, action.publishes_unready):
        spec = {key: manifest["spec"][key] for key in ("ports", "publishNotReadyAddresses")}
        patch = {"metadata": {"uid": service.uid}, "spec": spec}
        body = await context.client.request("PATCH", path, patch, content_type=MERGE_PATCH)
    context.store.caches[SERVICES].put(body)


async def delete(context: Context, action: DeleteService) -> None:
    await context.store.delete(SERVICES, context.namespace, context.owner.name, action.uid)
