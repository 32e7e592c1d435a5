"""Calls that create, delete, read and signal one pod."""

from city_operator.api.names import CONFIG_HASHES, DRAIN, RELEASED
from city_operator.api.scalars import parse_time
from city_operator.core.model.actions import (
    CreatePod,
    CreatePrefetchPod,
    DeletePod,
    Exec,
    ExecOutput,
    FindKill,
    FindTraces,
    ReadEvents,
    RemovePod,
    RereadPod,
    SetConfigHashes,
    SetDrainNotice,
    SetSpawnFiles,
)
from city_operator.core.model.owned import PodProblem
from city_operator.kube import kills, pod_exec, pod_manifests, pod_problems, prefetch_pods, views
from city_operator.kube.calls import restart_policies
from city_operator.kube.calls.context import Context, RefusedError, name_taken
from city_operator.kube.client import MERGE_PATCH
from city_operator.kube.resources import EVENTS, PODS, Body


async def create(context: Context, action: CreatePod) -> None:
    """Create a session's pod. It is safe to repeat, because finding our own pod under that name counts as success."""
    try:
        manifest = pod_manifests.for_session(context.owner, context.city, context.agent, action)
        manifest = await restart_policies.add(context, manifest, action.revision)
    except pod_manifests.MalformedTemplateError as error:
        raise RefusedError(str(error)) from error
    body = await context.store.create(PODS, context.namespace, manifest, strict=action.checks_template)
    pod = views.pod(body)
    if pod is None:
        raise name_taken("pod", action.subject)
    context.store.caches[PODS].put(body)
    if pod.owner_uid != context.owner.uid:
        taken = f"the name {pod.name} is taken by the pod of an earlier {context.owner.kind.name}"
        # With no anchor it is a copy, as from a backup, and no sweep will remove it.
        way_out = "" if pod.anchor_uid else f"; delete it, or annotate it {RELEASED}=true to have it taken back"
        raise RefusedError(taken + way_out)


async def create_for_prefetch(context: Context, action: CreatePrefetchPod) -> None:
    manifest = prefetch_pods.manifest(context.owner, context.city, action)
    body = await context.store.create(PODS, context.namespace, manifest)
    if prefetch_pods.city_of(body) != context.city:
        raise name_taken("pod", action.subject)
    context.store.caches[PODS].put(body)


async def delete(context: Context, action: DeletePod | RemovePod) -> None:
    await context.store.delete(PODS, context.namespace, action.subject, action.uid)


async def reread(context: Context, action: RereadPod) -> None:
    """Read a pod into the cache, in case its watch is behind."""
    cache = context.store.caches[PODS]
    if body := await context.client.get(PODS.path(context.namespace, action.subject)):
        cache.put(body)
    else:
        cache.drop((context.namespace, action.subject), action.uid)


async def _annotate(context: Context, name: str, uid: str, annotations: dict[str, str | None]) -> None:
    patch = {"metadata": {"uid": uid, "annotations": annotations}}
    path = PODS.path(context.namespace, name)
    context.store.caches[PODS].put(await context.client.request("PATCH", path, patch, content_type=MERGE_PATCH))


async def set_drain_notice(context: Context, action: SetDrainNotice) -> None:
    """Set the annotation that the pod sees as /run/city/drain."""
    await _annotate(context, action.subject, action.uid, {DRAIN: action.notice})


async def set_config_hashes(context: Context, action: SetConfigHashes) -> None:
    await _annotate(context, action.subject, action.uid, {CONFIG_HASHES: pod_manifests.config_hashes(action.hashes)})


async def set_spawn_files(context: Context, action: SetSpawnFiles) -> None:
    """Set the annotations that the pod sees as /run/city/spawns and /run/city/max-fanout."""
    await _annotate(context, action.subject, action.uid, pod_manifests.spawn_annotations(action.files))


async def _events_of(context: Context, pod_uid: str) -> list[Body]:
    params = {"fieldSelector": f"involvedObject.uid={pod_uid}"}
    events: list[Body] = (await context.client.request("GET", EVENTS.path(context.namespace), params=params))["items"]
    return events


async def read_events(context: Context, action: ReadEvents) -> tuple[PodProblem, ...]:
    """Read the pod's Events, which may be the only sign of why it does not start."""
    return tuple(pod_problems.from_events(await _events_of(context, action.uid)))


async def execute(context: Context, action: Exec) -> ExecOutput:
    return await pod_exec.execute(context.client, context.namespace, action.subject, action.container, action.command)


async def find_kill(context: Context, action: FindKill) -> str | None:
    """Return why the kubelet killed the container, or None if the pod's Events show no kill."""
    return kills.cause(await _events_of(context, action.uid), action.container)


async def find_traces(context: Context, action: FindTraces) -> bool:
    """Return whether Events show that a pod of this name has existed since the given time."""
    params = {"fieldSelector": f"involvedObject.kind=Pod,involvedObject.name={action.subject}"}
    found = (await context.client.request("GET", EVENTS.path(context.namespace), params=params))["items"]
    return any(parse_time(each["metadata"]["creationTimestamp"]) + 1 > action.since for each in found)
