"""Calls about one pod."""

from city_operator.core.model.actions import CreatePod, DeletePod, Exec, ExecOutput, ReadWarnings, RemovePod
from city_operator.kube import manifests, remote, views
from city_operator.kube.calls.context import Context, RefusedError, name_taken
from city_operator.kube.resources import EVENTS, PODS


async def create(context: Context, action: CreatePod) -> None:
    start = action.session.last
    assert start is not None
    manifest = manifests.pod(context.owner, context.city, context.agent, action.blueprint, start, action.anchor)
    body = await context.store.create(PODS, context.namespace, manifest)
    pod = views.pod(body)
    if pod is None:
        raise name_taken("pod", start.session)
    context.store.caches[PODS].put(body)
    if pod.owner_uid != context.owner.uid:
        raise RefusedError(f"the name {pod.name} is taken by the pod of an earlier {context.owner.kind.name}")


async def delete(context: Context, action: DeletePod | RemovePod) -> None:
    await context.store.delete(PODS, context.namespace, action.subject, action.uid)


async def read_warnings(context: Context, action: ReadWarnings) -> str | None:
    params = {"fieldSelector": f"involvedObject.uid={action.uid},type=Warning"}
    found = (await context.client.request("GET", EVENTS.path(context.namespace), params=params))["items"]
    # The kubelet repeats this one on a node with no DNS settings; it never holds up a start.
    causes = [each for each in found if each.get("reason") != "MissingClusterDNS"]
    if not causes:
        return None
    newest = max(causes, key=lambda each: int(each["metadata"]["resourceVersion"]))
    return f"{newest.get('reason')}: {newest.get('message')}"


async def execute(context: Context, action: Exec) -> ExecOutput:
    return await remote.execute(context.client, context.namespace, action.subject, action.container, action.command)
