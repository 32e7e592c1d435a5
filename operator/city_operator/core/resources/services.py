"""Gives an Agent whose containers declare ports a headless Service of its name."""

from collections.abc import Iterator

from city_operator.core.model import CityState, Decision, Workload
from city_operator.core.model.actions import DeleteService, EnsureService
from city_operator.core.resources import finalizers, templates
from city_operator.core.retry import retry


def ensure_service(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Creates, updates or deletes the Agent's Service, to match the ports in its template."""
    service = city.service_of(workload)
    if workload.obj.deleting or city.is_being_deleted:
        unwanted = not workload.pods
    elif templates.is_accepted(workload):
        ports = workload.revision.ports
        unwanted = not ports
        if ports and city.anchor and finalizers.is_prepared(city, workload) and ports != (service and service.ports):
            yield from retry(city, workload.calls, EnsureService(ports, city.anchor), "set up its Service")
    else:
        return
    if unwanted and service and service.deleted_at is None:
        yield from retry(city, workload.calls, DeleteService(service.uid), "delete its Service")
