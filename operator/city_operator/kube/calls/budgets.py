"""Calls that manage the PodDisruptionBudget of one pod."""

from city_operator.core.model.actions import CreateBudget, DeleteBudget
from city_operator.kube import manifests, views
from city_operator.kube.calls.context import Context, name_taken
from city_operator.kube.resources import BUDGETS


async def create(context: Context, action: CreateBudget) -> None:
    manifest = manifests.budget(context.city, action.subject, action.pod_uid)
    body = await context.store.create(BUDGETS, context.namespace, manifest)
    if views.budget(body).pod_uid is None:
        raise name_taken(BUDGETS.kind, body["metadata"]["name"])
    context.store.caches[BUDGETS].put(body)


async def delete(context: Context, action: DeleteBudget) -> None:
    await context.store.delete(BUDGETS, context.namespace, action.subject, action.uid)
