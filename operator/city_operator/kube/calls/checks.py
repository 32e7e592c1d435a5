"""Runs the check command of a pool or an Order: in one of the Agent's pods, or else in a short-lived pod of its own."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress

from city_operator.api import names
from city_operator.api.scalars import format_duration
from city_operator.core.model.actions import ExecOutput, FindKill, RunCheck
from city_operator.core.model.owned import Exit
from city_operator.core.text import overran
from city_operator.kube import kills, pod_exec, pod_manifests, views
from city_operator.kube.calls import logs, pods, restart_policies
from city_operator.kube.calls.context import Context, RefusedError, name_taken
from city_operator.kube.client import ApiError
from city_operator.kube.resources import PODS, Body

START_TIMEOUT = 60.0
_MAY_CLEAR = (
    "Unschedulable",
    "SchedulingGated",
    "SchedulerError",
)  # a node may be on its way, or a queue let it through


async def run(context: Context, action: RunCheck) -> ExecOutput:
    if member := action.member:
        return await pod_exec.execute(context.client, context.namespace, member.name, member.container, action.command)
    manifest = pod_manifests.for_check(context.owner, context.city, context.agent, action)
    manifest = await restart_policies.add(context, manifest, action.revision)
    name, container = manifest["metadata"]["name"], manifest["spec"]["containers"][0]["name"]
    await _remove_leftover(context, name)
    uid = _own(context, await context.store.create(PODS, context.namespace, manifest))["uid"]
    try:
        ended = await _await_exit(context, name, container, action.command_timeout)
        if ended.container != container or ended.reason == "StartError":
            raise RefusedError(str(ended))
        output = await logs.read(context, name, container, pod_exec.OUTPUT_BYTES + 1)
    except (RefusedError, ApiError):
        await context.store.delete(PODS, context.namespace, name, uid)
        raise
    await context.store.delete(PODS, context.namespace, name, uid)
    if len(output.encode()) > pod_exec.OUTPUT_BYTES:
        raise RefusedError(pod_exec.TOO_MUCH_OUTPUT)
    return ExecOutput(ended.code, output)


async def _versions(context: Context, name: str) -> AsyncIterator[Body]:
    """Poll a pod, yielding it each time, until it is gone."""
    pause = 0.2
    while body := await context.client.get(PODS.path(context.namespace, name)):
        yield body
        await asyncio.sleep(pause := min(pause * 1.2, 2))


def _own(context: Context, body: Body) -> Body:
    """Return a check pod's metadata, or raise if the pod with that name is someone else's."""
    meta: Body = body["metadata"]
    labels, annotations = meta.get("labels") or {}, meta.get("annotations") or {}
    if labels.get(names.CHECK_LABEL) != context.owner.name or names.OWNER_UID not in annotations:
        raise name_taken("pod", meta["name"])
    return meta


async def _remove_leftover(context: Context, name: str) -> None:
    """Delete the pod of an earlier check, if one is left, and wait until it is gone."""
    async for body in _versions(context, name):
        meta = _own(context, body)
        if not meta.get("deletionTimestamp"):
            await context.store.delete(PODS, context.namespace, name, meta["uid"])


async def _refuse_if_killed(context: Context, body: Body, ended: Exit) -> None:
    """Raise if Kubernetes killed the check. Its exit code and its output then mean nothing."""
    if ended.is_out_of_memory:
        raise RefusedError(str(ended))
    question = FindKill(body["metadata"]["uid"], ended.container)
    if kills.may_be_hidden(body["spec"], ended.container) and (cause := await pods.find_kill(context, question)):
        raise RefusedError(f"its pod was killed: {cause}")


async def _await_exit(context: Context, name: str, container: str, timeout: float) -> Exit:
    """Wait for a check pod to exit. It has START_TIMEOUT to start, and then `timeout` to finish."""
    problem, is_running = f"its pod did not start within {format_duration(START_TIMEOUT)}", False
    with suppress(TimeoutError):
        async with asyncio.timeout(START_TIMEOUT) as deadline:
            async for body in _versions(context, name):
                progress = views.progress(body, container)
                if progress["disruption"]:
                    raise RefusedError(f"its pod was disrupted: {progress['disruption']}")
                if body["metadata"].get("deletionTimestamp"):
                    raise RefusedError("its pod was deleted")
                if ended := progress["exit"]:
                    await _refuse_if_killed(context, body, ended)
                    return ended
                if waiting := progress["waiting"]:
                    problem = f"its pod cannot start: {waiting}"
                    if waiting.reason not in _MAY_CLEAR:
                        break
                if progress["running"] and not is_running:
                    problem, is_running = overran(timeout), True
                    deadline.reschedule(asyncio.get_running_loop().time() + timeout)
            else:
                problem = "its pod was deleted"
    raise RefusedError(problem)
