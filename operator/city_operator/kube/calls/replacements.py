"""The call that asks, before pods are stopped, whether the API server would admit their replacements.

A dry run finds most refusals, but it cannot be trusted with quotas, so those are always added up here. It still counts
the old pods, and it can overlook a full quota. That happens when the API server fails to update another quota: it then
checks its whole batch of requests again, against that other quota alone.
"""

import re
from dataclasses import dataclass
from decimal import Decimal

from city_operator.api.names import AGENT_LABEL
from city_operator.core.model.actions import OVER_QUOTA, CheckReplacement, Replacement
from city_operator.kube import manifests, pod_manifests, quotas
from city_operator.kube.calls.context import Context, RefusedError
from city_operator.kube.client import ApiError
from city_operator.kube.resources import LIMIT_RANGES, PODS, QUOTAS, Body

_EXCEEDED = re.compile(rf"{OVER_QUOTA}: \S+, requested: (\S+), used: ")


@dataclass(frozen=True)
class Change:
    """The pods of one Agent that go, and the pod that each comes back as."""

    old: list[Body]
    new: Body
    usage: quotas.Amounts  # of one new pod
    is_follower: bool
    count: int  # of new pods, which includes those of sessions that have no pod now


async def check(context: Context, action: CheckReplacement) -> bool:
    """Raise RefusedError if a new pod would be refused. Return whether each would fit beside the old ones."""
    exceeded = [await _dry_run(context, each) for each in action.replacements]
    if action.needs_smaller_pods:
        if not exceeded[0]:
            return True
        found, changes = await _check_quotas(context, action.replacements, exceeded)
        if not (changes and _makes_room(found, changes[0], exceeded[0])):
            raise RefusedError("replacing the old pods would make no room in the quota")
    else:
        try:
            await _check_quotas(context, action.replacements, exceeded)
        except ApiError as error:
            if not error.is_unauthorized:  # reading quotas is optional, and the operator logs at start-up if it may not
                raise
    return not any(exceeded)


def _makes_room(found: list[Body], change: Change, exceeded: quotas.Amounts) -> bool:
    """Whether each exceeded resource is limited by one of these quotas, and the new pod asks for less of it."""
    limited = {name for quota in found for name in (quota.get("status") or {}).get("hard") or {}}
    return all(
        name in limited and any(amount < quotas.usage(pod).get(name, 0) for pod in change.old)
        for name, amount in exceeded.items()
    )


def _pod(context: Context, replacement: Replacement, name: str) -> Body:
    body = pod_manifests.bare(replacement.revision, context.city, replacement.agent, replacement.pods[0])
    body["metadata"] |= {"name": name, "ownerReferences": [manifests.owner_reference(context.owner)]}
    if replacement.has_deadline:
        body["spec"].setdefault("activeDeadlineSeconds", pod_manifests.MAX_INT32)
    return body


async def _post_dry_run(context: Context, pod: Body) -> Body:
    return await context.client.request("POST", PODS.path(context.namespace), pod, params={"dryRun": "All"})


async def _dry_run(context: Context, replacement: Replacement) -> quotas.Amounts:
    """Try the new pod under its real name. Return what it asks for of the resources that a quota is short of."""
    try:
        await _post_dry_run(context, _pod(context, replacement, replacement.pods[0]))
    except ApiError as error:
        if found := _EXCEEDED.search(error.message):
            return quotas.amounts(dict(each.split("=") for each in found[1].split(",")))
        if error.reason != "AlreadyExists":  # the name is checked last, so that pod was admitted
            raise
    return {}


async def _list(context: Context, path: str, **params: str) -> list[Body]:
    items: list[Body] = (await context.client.request("GET", path, params=params))["items"]
    return items


async def _check_quotas(
    context: Context, replacements: tuple[Replacement, ...], exceeded: list[quotas.Amounts]
) -> tuple[list[Body], list[Change]]:
    """Raise RefusedError if a quota would be exceeded. Return the quotas and the changes that were added up."""
    if not (found := await _list(context, QUOTAS.path(context.namespace))):
        return [], []
    changes = []
    for replacement, requested in zip(replacements, exceeded, strict=True):
        pods = await _list(context, PODS.path(context.namespace), labelSelector=f"{AGENT_LABEL}={replacement.agent}")
        if old := [each for each in pods if each["metadata"]["name"] in replacement.pods]:
            new = await _as_admitted(context, replacement, old[0], is_over_quota=bool(requested))
            changes.append(
                Change(old, new, quotas.usage(new) | requested, replacement.is_follower, len(replacement.pods))
            )
    for quota in found:
        if shortage := _shortage(quota, changes):
            raise RefusedError(f"{OVER_QUOTA}: {quota['metadata']['name']}, {shortage}")
    return found, changes


async def _as_admitted(context: Context, replacement: Replacement, old: Body, *, is_over_quota: bool) -> Body:
    """Return the new pod with all that admission adds, such as defaults, overhead and injected containers."""
    pod = _pod(context, replacement, f"{replacement.agent}.template")  # a free name, so that the pod is returned
    if not is_over_quota:
        try:
            return await _post_dry_run(context, pod)
        except ApiError as error:
            if OVER_QUOTA not in error.message:
                raise
    return quotas.with_defaults(pod, await _list(context, LIMIT_RANGES.path(context.namespace)), old)


def _shortage(quota: Body, changes: list[Change]) -> str | None:
    """Describe the first resource of which the quota would have too little after these changes, or return None."""
    status = quota.get("status") or {}
    used = quotas.amounts(status.get("used"))
    for name, hard in sorted(quotas.amounts(status.get("hard")).items()):
        freed = needed = Decimal()
        for change in changes:
            old = sum(quotas.usage(each).get(name, 0) for each in change.old if quotas.applies(quota, each))
            new = change.count * change.usage.get(name, 0) if quotas.applies(quota, change.new) else 0
            freed += old
            needed += min(old, new) if change.is_follower else new
        if needed and (total := used.get(name, freed) - freed + needed) > hard:
            limit = status["hard"][name]
            return f"which limits {name} to {limit}; with the old pods gone it would need {_in_units_of(total, limit)}"
    return None


def _in_units_of(amount: Decimal, limit: str) -> str:
    """Write an amount in Mi if the limit has a binary unit, and otherwise as a plain number."""
    return f"{amount / 2**20:.0f}Mi" if limit.endswith("i") else f"{amount.normalize():f}"
