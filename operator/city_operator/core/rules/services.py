"""Gives an Agent whose containers declare ports a headless Service of its name."""

from collections.abc import Iterator

from city_operator.core.model.actions import DeleteService, EnsureService
from city_operator.core.model.decisions import Decision
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules import ownership, templates
from city_operator.core.rules.pacing import insist


def keep(world: World, workload: Workload) -> Iterator[Decision]:
    service = world.service_of(workload)
    if workload.obj.deleting or world.closing:
        unwanted = not workload.pods
    elif templates.is_accepted(workload):
        ports = workload.blueprint.ports
        unwanted = not ports
        if ports and world.anchor and ownership.is_prepared(world, workload) and ports != (service and service.ports):
            yield from insist(world, workload.calls, EnsureService(ports, world.anchor), "make its Service")
    else:
        return
    if unwanted and service and service.deleted_at is None:
        yield from insist(world, workload.calls, DeleteService(service.uid), "delete its Service")
