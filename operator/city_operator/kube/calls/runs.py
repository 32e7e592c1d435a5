"""Calls that create and delete AgentRuns."""

from city_operator.api import names
from city_operator.api.kinds import RUN
from city_operator.api.scalars import format_duration
from city_operator.core.model.actions import CreateRun, DeleteRun
from city_operator.kube import manifests
from city_operator.kube.calls.context import Context, RefusedError
from city_operator.kube.resources import Route

RUNS = Route.of(RUN)


async def create(context: Context, action: CreateRun) -> None:
    """Create the run for an Order's firing. It is safe to repeat, because the firing fixes the run's name."""
    order = context.owner
    metadata = {
        "name": action.subject,
        "labels": {names.ORDER: order.name},
        "annotations": {names.ORDER: ",".join(action.orders), names.OWNER_UID: order.uid},
        "ownerReferences": [manifests.owner_reference(order)],
    }
    spec = {"agent": action.agent, "input": action.input}
    if action.run_timeout:
        spec["timeout"] = format_duration(max(action.run_timeout, 0.001))
    body = await context.store.create(RUNS, context.namespace, RUNS.manifest(metadata, spec=spec))
    if (body["metadata"].get("annotations") or {}).get(names.OWNER_UID) != order.uid or "parent" in body["spec"]:
        raise RefusedError(f"the name {action.subject} is taken", value=True)
    context.store.caches[RUNS].put(body)


async def delete(context: Context, action: DeleteRun) -> None:
    await context.store.delete(RUNS, context.namespace, context.owner.name, action.uid)
