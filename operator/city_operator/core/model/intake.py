"""Takes what the watches report into a CityState, and marks the objects that must be reconciled as dirty."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from city_operator.api.agent import IdleAction
from city_operator.api.kinds import ORDER, RUN
from city_operator.api.stored import City, Resource, Stored
from city_operator.api.wait_for import ObjectReference
from city_operator.core.model import requeue
from city_operator.core.model.awaited import NOT_READ_YET, Awaited, WaitCycle
from city_operator.core.model.budget import BUDGET_SUFFIX, Budget
from city_operator.core.model.city_state import CityState
from city_operator.core.model.config_uses import Source
from city_operator.core.model.configs import Config, Unreadable
from city_operator.core.model.keys import key_for, owner_key
from city_operator.core.model.owned import Anchor, Owned, Pod, Service, Volume
from city_operator.core.model.prefetch import PrefetchPod
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.model.workload import ObjectState, OrderState, RunWorkload, Workload


def put_city(city: CityState, obj: City | None) -> None:
    before, city.obj = city.obj, obj
    same = before is not None and obj is not None and before.uid == obj.uid
    city.orphaning = obj is not None and ("orphan" in obj.finalizers or (same and city.orphaning))
    if _reconciled_fields(before) != _reconciled_fields(obj):
        city.scheduling.unsaved = True
        city.scheduling.dirty.update(city.objects)


def put_anchor(city: CityState, anchor: Anchor | None) -> None:
    if anchor != city.anchor:
        city.anchor = anchor
        city.scheduling.dirty.update(city.objects)


def put_object(city: CityState, obj: Stored[Any, Any]) -> ObjectState:
    """Adds or updates an Agent, an AgentRun or an Order."""
    target = city.objects.get(key_for(obj.kind, obj.name)) or _add(city, obj)
    if target.summary is None or _reconciled_fields(target.obj) != _reconciled_fields(obj):
        city.scheduling.dirty.add(target.key)
    is_edited, target.obj = obj.generation != target.obj.generation, obj
    if workload := city.workloads.get(target.key):
        if workload.is_agent and is_edited:
            if (obj.spec.dependencies, obj.spec.after) != (workload.spec.dependencies, workload.spec.after):
                city.scheduling.graph_changes[obj.name] = obj.spec.dependencies
            workload.spec, workload.revision = obj.spec, TemplateRevision.of(obj.spec)
            note_templates(city, workload)
        if workload.is_agent and obj.spec.idle_action is IdleAction.SLEEP:
            city.index.may_sleep.add(workload.key)
        else:
            city.index.may_sleep.discard(workload.key)
        if obj.deleting:
            workload.orphaning |= "orphan" in obj.finalizers
            city.index.deleted[workload.key] = workload
    return target


def drop_object(city: CityState, key: str) -> None:
    workload = city.workloads.get(key)
    mark_stuck(city, key, None)
    city.index.may_sleep.discard(key)
    for index in (city.objects, city.workloads, city.orders, city.index.active, city.index.deleted):
        index.pop(key, None)
    city.scheduling.unsaved = True
    if workload is None:
        return
    requeue.related(city, workload)
    for output in city.outputs.owned_by(workload.obj.uid):  # the garbage collector deletes them
        city.outputs.remove(output)
    if run := city.runs.all.get(key):
        city.runs.remove(run)
        requeue.dependencies(city, city.graph.declared(run.agent_name))
    else:
        city.scheduling.graph_changes[key] = None
        city.configs.set_templates(key, ())
    for thing in (*city.owned_by(workload), *city.volumes_of(workload)):
        _index(city, thing)


def mark_stuck(city: CityState, order_key: str, agent_name: str | None) -> None:
    """Notes that an Order of this Agent is stuck, or with None that it is not. The Agent's status shows it."""
    before = city.index.stuck_orders.pop(order_key, None)
    if agent_name:
        city.index.stuck_orders[order_key] = agent_name
    city.scheduling.dirty.update(filter(None, (before, agent_name)))


def put_pod(city: CityState, pod: Pod, now: float) -> None:
    if before := city.pods.get(pod.name):
        _unindex(city, before)
    city.pods[pod.name] = pod = _on_our_clock(pod, before if before and before.uid == pod.uid else None, now)
    _index(city, pod)


def put_prefetch_pod(city: CityState, pod: PrefetchPod) -> None:
    city.prefetch_pods.setdefault(agent := PrefetchPod.agent_of(pod.name), {})[pod.name] = pod
    city.scheduling.dirty.add(agent)


def drop_pod(city: CityState, name: str) -> None:
    if city.prefetch_pods.get(agent := PrefetchPod.agent_of(name), {}).pop(name, None):
        if not city.prefetch_pods[agent]:
            del city.prefetch_pods[agent]
        city.scheduling.dirty.add(agent)
        return
    _unindex(city, pod := city.pods.pop(name))
    if (workload := city.workloads.get(pod.owner_key)) and workload.obj.uid == pod.owner_uid:
        workload.gone_pods[name] = pod


def put_service(city: CityState, service: Service) -> None:
    if service.name in city.services:
        drop_service(city, service.name)
    city.services[service.name] = service
    _index(city, service)


def drop_service(city: CityState, name: str) -> None:
    _unindex(city, city.services.pop(name))


def put_volume(city: CityState, volume: Volume) -> None:
    if volume.name in city.volumes:
        drop_volume(city, volume.name)
    city.volumes[volume.name] = volume
    city.index.volume_names.setdefault(volume.owner_key, set()).add(volume.name)
    _index(city, volume)


def drop_volume(city: CityState, name: str) -> None:
    volume = city.volumes.pop(name)
    city.index.volume_names[volume.owner_key].remove(name)
    if not city.index.volume_names[volume.owner_key]:
        del city.index.volume_names[volume.owner_key]
    _unindex(city, volume)


def put_budget(city: CityState, budget: Budget) -> None:
    drop_budget(city, budget.name)
    if budget.city == city.name:
        city.budgets[budget.name] = budget
        city.scheduling.dirty.add(owner_key(budget.name.removesuffix(BUDGET_SUFFIX)))
    elif budget.city is None:
        city.other_budgets[budget.name] = budget
        requeue.drain_on_eviction(city)


def drop_budget(city: CityState, name: str) -> None:
    if city.budgets.pop(name, None):
        city.scheduling.dirty.add(owner_key(name.removesuffix(BUDGET_SUFFIX)))
    if city.other_budgets.pop(name, None):
        requeue.drain_on_eviction(city)


def put_cordon(city: CityState, node: str, since: float | None) -> None:
    """Records since when a node has been cordoned, or with None that it no longer is."""
    if since is None:
        del city.cordons[node]
    else:
        city.cordons[node] = since
    requeue.drain_on_eviction(city)


def note_templates(city: CityState, agent: Workload) -> None:
    """Has the ConfigMaps and Secrets of the Agent's templates watched, if it has restartOnConfigChange."""
    is_on = agent.spec.restart_on_config_change
    city.configs.set_templates(agent.key, (agent.revision, *agent.derived.templates.values()) if is_on else ())


def put_config(city: CityState, source: Source, config: Config | Unreadable) -> None:
    if source in city.configs.users and city.configs.known.get(source) != config:
        city.configs.known[source] = config
        city.scheduling.dirty.update(city.configs.users[source])


def put_awaited(city: CityState, reference: ObjectReference, awaited: Awaited) -> bool:
    """Records how an object in waitFor stands, and returns whether that is news."""
    if awaited == city.awaited.get(reference, NOT_READ_YET):
        return False
    city.awaited[reference] = awaited
    waiters = (key for key, each in city.workloads.items() if reference in (each.spec.wait_for or ()))
    city.scheduling.dirty.update(waiters)
    return True


def put_wait_cycles(city: CityState, in_namespace: Mapping[str, WaitCycle]) -> bool:
    """Records which of its Agents wait for themselves through waitFor, and returns whether that is news."""
    before = city.wait_cycles
    city.wait_cycles = {name: cycle for name, cycle in in_namespace.items() if name in city.workloads}
    city.scheduling.dirty.update(name for name, _ in before.items() ^ city.wait_cycles.items())
    return before != city.wait_cycles


def _add(city: CityState, obj: Stored[Any, Any]) -> ObjectState:
    key = key_for(obj.kind, obj.name)
    if obj.kind is ORDER:
        city.objects[key] = city.orders[key] = OrderState(obj)
    elif obj.kind is RUN:
        city.objects[key] = city.workloads[key] = run = RunWorkload(obj)
        city.runs.add(run)
    else:
        city.objects[key] = city.workloads[key] = Workload(obj)
        city.scheduling.graph_changes[key] = obj.spec.dependencies
        requeue.runs_and_orders(city, key)
        note_templates(city, city.workloads[key])
    city.outputs.is_in_use |= key in city.workloads and city.workloads[key].has_outputs
    for thing in city.index.unowned.pop(key, {}).values():
        _index(city, thing)
    return city.objects[key]


def _index(city: CityState, thing: Owned) -> None:
    """Files a pod, a Service or a claim under its workload, or as unowned, and marks the workload as dirty."""
    workload = city.workloads.get(thing.owner_key)
    if isinstance(thing, Volume):
        if workload is None and not thing.retain:
            city.index.unowned.setdefault(thing.owner_key, {})[thing.uid] = thing
    elif workload is None or workload.obj.uid != thing.owner_uid:
        city.index.unowned.setdefault(thing.owner_key, {})[thing.uid] = thing
    elif isinstance(thing, Pod):
        workload.pods[thing.name] = thing
    city.scheduling.dirty.add(thing.owner_key)


def _unindex(city: CityState, thing: Owned) -> None:
    unowned = city.index.unowned.get(thing.owner_key, {})
    if unowned.pop(thing.uid, None):
        if not unowned:
            del city.index.unowned[thing.owner_key]
    elif isinstance(thing, Pod):
        del city.workloads[thing.owner_key].pods[thing.name]
    city.scheduling.dirty.add(thing.owner_key)


def _reconciled_fields(obj: Resource | None) -> object:
    """The part of an object that the steps read."""
    return obj and (obj.uid, obj.generation, obj.deleting, obj.finalizers, obj.annotations)


def _on_our_clock(pod: Pod, before: Pod | None, now: float) -> Pod:
    """The pod, with the times of its changes set to when the operator first saw them.

    The node's own times are whole seconds, and its clock may differ from ours.
    """
    ready_since = pod.ready_since
    if ready_since is not None:
        ready_since = (before.ready_since or now) if before else min(now, ready_since + 1)
    missing_since = None
    if pod.waiting and pod.waiting.for_image:
        missing_since = (before and before.image_missing_since) or now
    noticed_at = ((before and before.noticed_at) or now) if pod.drain_notice else None
    exit_seen_at = ((before and before.exit_seen_at) or now) if pod.exit else None
    return replace(
        pod,
        ready_since=ready_since,
        image_missing_since=missing_since,
        noticed_at=noticed_at,
        exit_seen_at=exit_seen_at,
    )
