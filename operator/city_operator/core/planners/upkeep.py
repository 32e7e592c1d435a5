"""The City's own finalizer and anchor, and what is left over from owners that are gone."""

from collections.abc import Iterator
from itertools import chain

from city_operator.core.model.actions import AddFinalizer, CreateAnchor, DeleteAnchor, RemoveFinalizer, Sweep
from city_operator.core.model.decisions import Decision
from city_operator.core.model.owned import Volume
from city_operator.core.model.world import World
from city_operator.core.planners.plan import Plan, addressed
from city_operator.core.rules import workspaces
from city_operator.core.rules.pacing import insist


def plan(world: World) -> Plan:
    yield from addressed(None, _sweep(world))
    is_open = world.city is not None and not world.city.deleting
    yield from addressed(None, _keep(world) if is_open else _tear_down(world))


def _sweep(world: World) -> Iterator[Decision]:
    for thing in chain.from_iterable(each.values() for each in world.strays.values()):
        may_go = not workspaces.is_in_use(world, thing) if isinstance(thing, Volume) else thing.anchor_uid
        if may_go and not thing.released and thing.deleted_at is None:
            sweep = Sweep(thing.uid, thing, subject=thing.name)
            yield from insist(world, world.calls, sweep, f"remove the orphan {thing.name}")


def _keep(world: World) -> Iterator[Decision]:
    assert world.city is not None
    if not world.city.finalized:
        yield from insist(world, world.calls, AddFinalizer(world.city.uid), "add the City's finalizer")
    elif world.anchor is None:
        yield from insist(world, world.calls, CreateAnchor(), "create the City's anchor")


def _tear_down(world: World) -> Iterator[Decision]:
    in_use = bool(world.active) or any(each.anchor_uid for each in chain(world.pods.values(), world.services.values()))
    if world.anchor and not in_use:
        yield from insist(world, world.calls, DeleteAnchor(world.anchor), "delete the City's anchor")
    is_clear = not (in_use or world.anchor or world.calls.is_running(CreateAnchor))
    if world.city and world.city.finalized and (is_clear or world.orphaning):
        yield from insist(world, world.calls, RemoveFinalizer(world.city.uid), "remove the City's finalizer")
