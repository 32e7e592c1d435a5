"""Manages a workload's finalizer and owner references, which keep Kubernetes from deleting its pods out of order."""

from collections.abc import Iterator

from city_operator.core.model import CityState, Decision, Workload
from city_operator.core.model.actions import AddFinalizer, DeleteAnchor, DropTemplates, Release, RemoveFinalizer, Reown
from city_operator.core.model.budget import BUDGET_SUFFIX
from city_operator.core.model.owned import Owned
from city_operator.core.resources import output_expiry
from city_operator.core.retry import retry


def _to_adopt(city: CityState, workload: Workload) -> list[Owned]:
    """The pods and the Service that an earlier object of this name left behind with `--cascade=orphan`."""
    unowned = city.index.unowned.get(workload.key, {}).values()
    return [thing for thing in unowned if thing.released and thing.deleted_at is None]


def is_prepared(city: CityState, workload: Workload) -> bool:
    """Whether pods may be created: the finalizers and the anchor exist, and no orphan is still to be adopted.

    Without those, a deletion could remove a new pod before its dependents have stopped.
    """
    has_finalizers = workload.obj.has_finalizer and city.obj is not None and city.obj.has_finalizer
    has_anchor = city.anchor is not None and not city.calls.is_running(DeleteAnchor)
    return has_finalizers and has_anchor and not _to_adopt(city, workload)


def ensure_finalizer(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Adds our finalizer, and restores the owner references of the workload's pods and Service."""
    if workload.obj.deleting or not workload.is_admitted:
        return
    if not workload.obj.has_finalizer:
        yield from retry(city, workload.calls, AddFinalizer(workload.obj.uid), "add the finalizer")
    elif anchor := city.anchor:
        loose = [each for each in city.owned_by(workload) if each.anchor_uid != anchor.uid or each.released]
        for thing in (*_to_adopt(city, workload), *loose):
            if thing.deleted_at is None:
                reown = Reown(thing.uid, thing, anchor, subject=thing.name)
                yield from retry(city, workload.calls, reown, f"adopt {thing.name}")


def release_orphans(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Handles a deletion with `--cascade=orphan`: leaves everything running, and removes the finalizer.

    Each pod, Service and claim is first marked as released, so that the operator does not delete it, and a new object
    of the same name can adopt it.
    """
    held = [thing for thing in (*city.owned_by(workload), *city.volumes_of(workload)) if not thing.released]
    for thing in held:
        yield from retry(city, workload.calls, Release(thing.uid, thing, subject=thing.name), f"release {thing.name}")
    dropped = workload.calls.result(DropTemplates())
    if not (dropped and dropped.ok):
        yield from retry(city, workload.calls, DropTemplates(), "delete its stored templates")
    elif (deleting := output_expiry.delete_all(city, workload)) is not None:
        yield from deleting
    elif not held and not any(name + BUDGET_SUFFIX in city.budgets for name in workload.pods):
        yield from remove_finalizer(city, workload)


def remove_finalizer(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Removes our finalizer once the workload's API calls have returned. Calls that may hang are not waited for."""
    calls_are_done = all(kind.may_hang or kind is RemoveFinalizer for kind, _ in workload.calls.in_flight)
    if workload.obj.has_finalizer and calls_are_done:
        yield from retry(city, workload.calls, RemoveFinalizer(workload.obj.uid), "remove the finalizer")
