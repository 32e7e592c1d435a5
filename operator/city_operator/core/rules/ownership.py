"""Keeps the finalizer and the owner references that an ordered stop rests on."""

from collections.abc import Iterator

from city_operator.core.model.actions import AddFinalizer, DeleteAnchor, DropTemplates, Release, RemoveFinalizer, Reown
from city_operator.core.model.decisions import Decision
from city_operator.core.model.owned import Owned
from city_operator.core.model.workload import RunWorkload, Workload
from city_operator.core.model.world import World
from city_operator.core.rules.pacing import insist


def _to_take_back(world: World, workload: Workload) -> list[Owned]:
    strays = world.strays.get(workload.key, {}).values()
    return [thing for thing in strays if thing.released and thing.deleted_at is None]


def is_prepared(world: World, workload: Workload) -> bool:
    """Whether a pod made now would be stopped in order, however it came to be deleted."""
    return (
        workload.obj.finalized
        and world.city is not None
        and world.city.finalized
        and world.anchor is not None
        and not world.calls.is_running(DeleteAnchor)
        and not _to_take_back(world, workload)
    )


def hold(world: World, workload: Workload) -> Iterator[Decision]:
    if workload.obj.deleting or (isinstance(workload, RunWorkload) and not workload.is_admitted):
        return
    if not workload.obj.finalized:
        yield from insist(world, workload.calls, AddFinalizer(workload.obj.uid), "add the finalizer")
    elif anchor := world.anchor:
        loose = [each for each in world.belongings(workload) if each.anchor_uid != anchor.uid or each.released]
        for thing in (*_to_take_back(world, workload), *loose):
            if thing.deleted_at is None:
                reown = Reown(thing.uid, thing, anchor, subject=thing.name)
                yield from insist(world, workload.calls, reown, f"take back {thing.name}")


def release(world: World, workload: Workload) -> Iterator[Decision]:
    """`--cascade=orphan`: leave everything running, marked so that it is not swept and can be taken back."""
    held = [thing for thing in (*world.belongings(workload), *world.volumes_of(workload)) if not thing.released]
    for thing in held:
        yield from insist(world, workload.calls, Release(thing.uid, thing, subject=thing.name), f"release {thing.name}")
    dropped = workload.calls.answer(DropTemplates())
    if not (dropped and dropped.ok):
        yield from insist(world, workload.calls, DropTemplates(), "delete its kept templates")
    elif not held:
        yield from let_go(world, workload)


def let_go(world: World, workload: Workload) -> Iterator[Decision]:
    if workload.obj.finalized and all(kind.may_hang or kind is RemoveFinalizer for kind, _ in workload.calls.in_flight):
        yield from insist(world, workload.calls, RemoveFinalizer(workload.obj.uid), "remove the finalizer")
