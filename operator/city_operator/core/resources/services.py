"""Gives an Agent a headless Service of its name, so that its pods have names in DNS."""

from collections.abc import Iterator

from city_operator.api.agent import ServicePolicy
from city_operator.core.model import CityState, Decision, Workload
from city_operator.core.model.actions import DeleteService, EnsureService
from city_operator.core.resources import finalizers, templates
from city_operator.core.retry import retry

DEFAULTS = ServicePolicy()


def ensure_service(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Creates, updates or deletes the Agent's Service, to match spec.service and the ports in its template."""
    service, policy = city.service_of(workload), workload.spec.service or DEFAULTS
    if workload.obj.deleting or city.is_being_deleted:
        unwanted = not workload.pods
    elif policy.enabled is False:
        unwanted = True
    elif revision := templates.usable(workload):
        ports, publishes = revision.ports, policy.publish_not_ready_addresses
        wanted = policy.enabled or ports or publishes
        # An edit that removes the ports may never roll out, and pods of the earlier template still need their names.
        is_rolling_out = any(pod.template_hash != revision.hash for pod in workload.pods.values())
        unwanted = not (wanted or is_rolling_out or (workload.desired.wanted and templates.fallback_hash(workload)))
        is_current = service is not None and (service.ports, service.publishes_unready) == (ports, publishes)
        if wanted and not is_current and city.anchor and finalizers.is_prepared(city, workload):
            yield from retry(city, workload.calls, EnsureService(ports, city.anchor, publishes), "set up its Service")
    else:
        return
    if unwanted and service and service.deleted_at is None:
        yield from retry(city, workload.calls, DeleteService(service.uid), "delete its Service")
