"""Manages the City's own finalizer and anchor, and deletes pods, Services and claims whose owner is gone."""

from collections.abc import Iterator
from itertools import chain

from city_operator.core.model import CityState, Decision
from city_operator.core.model.actions import AddFinalizer, CreateAnchor, DeleteAnchor, RemoveFinalizer, Sweep
from city_operator.core.model.owned import Volume
from city_operator.core.model.plan import Plan, for_workload
from city_operator.core.resources import workspaces
from city_operator.core.retry import retry


def plan_city_resources(city: CityState) -> Plan:
    """Adds or removes the City's finalizer and anchor, and deletes what has lost its owner."""
    yield from for_workload(None, _sweep(city))
    is_open = city.obj is not None and not city.obj.deleting
    yield from for_workload(None, _set_up(city) if is_open else _tear_down(city))


def _sweep(city: CityState) -> Iterator[Decision]:
    """Deletes the pods, Services and claims whose Agent or run is gone, unless they were left behind on purpose.

    The garbage collector does not: the anchor still owns the pods and Services, and claims have no owner reference.
    """
    for thing in chain.from_iterable(each.values() for each in city.index.unowned.values()):
        may_go = not workspaces.is_in_use(city, thing) if isinstance(thing, Volume) else thing.anchor_uid
        if may_go and not thing.released and thing.deleted_at is None:
            sweep = Sweep(thing.uid, thing, subject=thing.name)
            yield from retry(city, city.calls, sweep, f"remove the orphan {thing.name}")


def _set_up(city: CityState) -> Iterator[Decision]:
    assert city.obj is not None
    if not city.obj.has_finalizer:
        yield from retry(city, city.calls, AddFinalizer(city.obj.uid, is_for_city=True), "add the City's finalizer")
    elif city.anchor is None:
        yield from retry(city, city.calls, CreateAnchor(), "create the City's anchor")


def _tear_down(city: CityState) -> Iterator[Decision]:
    """Deletes the anchor of a deleted City once nothing needs it, and then removes the City's finalizer."""
    anchored = (each.anchor_uid for each in chain(city.pods.values(), city.services.values()))
    in_use = bool(city.index.active) or any(anchored)
    if city.anchor and not in_use:
        yield from retry(city, city.calls, DeleteAnchor(city.anchor), "delete the City's anchor")
    is_clear = not (in_use or city.anchor or city.calls.is_running(CreateAnchor))
    if city.obj and city.obj.has_finalizer and (is_clear or city.orphaning):
        yield from retry(city, city.calls, RemoveFinalizer(city.obj.uid), "remove the City's finalizer")
