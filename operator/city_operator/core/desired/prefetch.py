"""Pulls a rollout's images on the nodes of its old pods, if the City has start.prefetchImages.

Each node gets a short-lived pod that has the images and cannot run them. The step here makes and deletes those pods,
and records in status how far they have come. `replacement.missing_images` reads that record, and holds the stops up.
"""

import re
from collections.abc import Generator, Iterator
from dataclasses import replace
from decimal import Decimal

from city_operator.api import quantities
from city_operator.api.agent import ObservedPrefetch
from city_operator.api.vocabulary import EventReason, ProblemKind, Reason
from city_operator.core.desired import replacement, rollout_state
from city_operator.core.model import CityState, Decision, RequeueAt, Workload
from city_operator.core.model.actions import OVER_QUOTA, CreatePrefetchPod, ReadEvents, RemovePod
from city_operator.core.model.decisions import KubeEvent
from city_operator.core.model.plan import Plan, for_workload
from city_operator.core.model.prefetch import Images, PrefetchPod
from city_operator.core.resources import templates
from city_operator.core.retry import poll, retry
from city_operator.core.stop import causes

# After this long, a pod whose pull fails is made anew, and one that has not begun to pull is given up. The kubelet
# retries a pull too, but ever more slowly, and without the pull secrets that the service account has gained since.
PATIENCE = 60.0
_SHORTAGE = re.compile(rf"{OVER_QUOTA}: \S+, requested: (\S+), used: (\S+), limited: (\S+)")


def pull_images(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Keeps a prefetch pod on each node that has yet to pull the rollout's images, and deletes every other."""
    is_on = city.spec.start.prefetch_images and not (workload.obj.deleting or workload.obj.invalid)
    if not (is_on or workload.observed.prefetch or workload.key in city.prefetch_pods):
        return
    if is_on and templates.awaits_dry_run(workload):
        return  # a second edit may have the same images, and then their pull goes on
    record, pods = None, city.prefetch_pods.get(workload.key, {})
    if is_on and _has_old_sessions(workload) and (revision := templates.usable(workload)):
        record = yield from _advance(city, workload, Images.of(revision), pods)
    if record != workload.observed.prefetch:
        yield replace(workload.observed, prefetch=record)
    wanted = {_pod_name(workload, record.images, node) for node in record.pending} if record else set()
    for name in sorted(pods.keys() - wanted):
        yield from _remove(city, workload, pods[name])


def plan_removals(city: CityState) -> Plan:
    """Deletes the prefetch pods of Agents that are gone, and all of them if a session needs their place in a quota."""
    if not city.prefetch_pods:
        return
    failures = (each.failure for workload in city.index.active.values() for each in workload.active.starting)
    is_short = any(each and _would_fit_without_prefetch(city, each.message) for each in failures)
    for agent in sorted(city.prefetch_pods.keys() - (() if is_short else city.workloads.keys())):
        for pod in city.prefetch_pods[agent].values():
            yield from for_workload(None, _remove(city, None, pod))


def _would_fit_without_prefetch(city: CityState, refusal: str) -> bool:
    """Whether this is a quota's refusal of a pod, and the City's prefetch pods hold all the room that it lacks."""
    if not (found := _SHORTAGE.search(refusal)):
        return False
    requested, used, limited = map(_amounts, found.groups())
    pods = [pod for of_agent in city.prefetch_pods.values() for pod in of_agent.values()]
    held = {name: sum(pod.usage.get(name, 0) for pod in pods) for name in limited}
    return all(requested.get(name, 0) + used.get(name, 0) - held[name] <= most for name, most in limited.items())


def _amounts(text: str) -> dict[str, Decimal]:
    """Reads a list such as `pods=2,requests.memory=1Gi`."""
    pairs = (each.partition("=") for each in text.split(","))
    return {name: quantities.amount(value) or Decimal() for name, _, value in pairs}


def _has_old_sessions(workload: Workload) -> bool:
    """Whether a rollout is unfinished. A session counts while it has no pod, so that a failed pull is not forgotten."""
    is_old = any(each.template_hash not in (None, workload.revision.hash) for each in workload.sessions.values())
    return is_old or bool(rollout_state.outdated_pods(workload))


def _nodes(city: CityState, workload: Workload, images: Images) -> list[str]:
    """The nodes on which a working pod is to be replaced by one that would have to pull an image."""
    if causes.asked_for(city, workload):
        return []
    nodes = set()
    for pod in replacement.working_pods(workload):
        cause = rollout_state.why_outdated(workload, pod)
        stops_with_others = cause is Reason.RESTARTED and workload.observed.restart_in_order
        if cause and pod.node and not stops_with_others and images.need_a_pull_after(pod.images):
            nodes.add(pod.node)
    return sorted(nodes)


def _pod_name(workload: Workload, images: str, node: str) -> str:
    return PrefetchPod.name_for(workload.obj.name, workload.obj.uid, images, node)


def _advance(
    city: CityState, workload: Workload, images: Images, pods: dict[str, PrefetchPod]
) -> Generator[Decision, None, ObservedPrefetch | None]:
    """Moves each node's pull on, and returns the new record."""
    before = workload.observed.prefetch
    if before is None or before.images != images.hash:
        before = ObservedPrefetch(images=images.hash)
    nodes, finished = _nodes(city, workload, images), set(before.done)
    creates = [CreatePrefetchPod(images, node, subject=_pod_name(workload, images.hash, node)) for node in nodes]
    turns = [(create, pods.get(create.subject)) for create in creates if create.node not in finished]
    failure, pending = _failure(before.failure, [pod for _, pod in turns if pod]), list[str]()
    for create, pod in turns:
        if pod and pod.pulled:
            continue
        # A refusal does not undo what is known: that the image cannot be pulled.
        if not failure and (why := _refusal(city, workload, create, pod)):
            message = f"the images are not pulled ahead on node {create.node}: {why}"
            yield KubeEvent(EventReason.PREFETCH_SKIPPED, message)
        else:
            pending.append(create.node)
            yield from _keep_pulling(city, workload, create, pod)
    if nodes and not pending:
        failure = None
    done = tuple(sorted({*nodes} - {*pending}))
    return replace(before, pending=tuple(pending), done=done, failure=failure) if nodes or failure else None


def _failure(known: str | None, pods: list[PrefetchPod]) -> str | None:
    """Why a pull fails. A known failure stands through the retries, until some node's pull succeeds."""
    if failures := [pod.failure for pod in pods if pod.failure]:
        return known if known and known.startswith(tuple(failures)) else failures[0]
    return None if any(pod.pulled for pod in pods) else known


def _gave_way_until(city: CityState, name: str) -> float:
    """Until when a pod that `plan_removals` has deleted is not made again."""
    result = city.calls.latest(RemovePod, name)
    removed_at = city.calls.began_at(RemovePod, name) or (result and result.at)
    return removed_at + PATIENCE if removed_at else 0


def _refusal(city: CityState, workload: Workload, create: CreatePrefetchPod, pod: PrefetchPod | None) -> str | None:
    """Why the cluster will not let this node pull ahead, or None."""
    if pod is None:
        if city.now < _gave_way_until(city, create.subject):
            return "a session needed the pod's place in a quota"
        result = workload.calls.result(create)
        return result.message if result and result.refused and city.now < result.at + PATIENCE else None
    if pod.refusal or city.now < pod.created_at + PATIENCE:
        return pod.refusal
    if not pod.is_reported:
        return "the node has not reported on the pod"
    events = workload.calls.result(ReadEvents(pod.uid, subject=pod.name))
    latest = events.value[0] if events and events.value else None
    return latest.text if latest and latest.kind is ProblemKind.SANDBOX else None


def _keep_pulling(
    city: CityState, workload: Workload, create: CreatePrefetchPod, pod: PrefetchPod | None
) -> Iterator[Decision]:
    """Sees to it that one node has a pod that pulls."""
    not_before = pod.created_at + PATIENCE if pod else _gave_way_until(city, create.subject)
    if city.now < not_before:
        yield RequeueAt(not_before)
    elif pod is None:
        yield from retry(city, workload.calls, create, "create a pod that pulls its images")
    elif pod.failure or pod.refusal:
        yield from _remove(city, workload, pod)
    else:  # Only its Events tell a long pull from a pod that cannot get a sandbox.
        yield from poll(city, workload.calls, ReadEvents(pod.uid, subject=pod.name), PATIENCE)


def _remove(city: CityState, workload: Workload | None, pod: PrefetchPod) -> Iterator[Decision]:
    """Deletes a prefetch pod, once status has what it found."""
    if not pod.is_deleted:
        remove = RemovePod(pod.uid, subject=pod.name, after_write=workload is not None)
        yield from retry(city, (workload or city).calls, remove, f"delete the pod {pod.name}")
