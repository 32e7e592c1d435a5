"""The metrics of the operator itself, and the registry that combines them with those of every City."""

import asyncio
import time
from collections.abc import Iterable, Iterator

import aiohttp
from prometheus_client import CollectorRegistry, Counter, Metric, ProcessCollector, disable_created_metrics
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from city_operator.kube.watch import Watch
from city_operator.runtime.health import Health
from city_operator.runtime.loop import CityLoop
from city_operator.runtime.metrics import gauges

REQUESTS = Counter(
    "city_operator_api_requests", "Requests to the API server; code 0 got no answer.", ["verb", "code"], registry=None
)
_VERBS = {"GET": "get", "POST": "create", "PUT": "update", "PATCH": "patch", "DELETE": "delete"}


async def count_request(request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
    """A client middleware that counts each request by verb and status code."""
    query, code = request.url.query, 0
    is_list = bool({"limit", "fieldSelector", "labelSelector"} & query.keys())
    verb = "watch" if "watch" in query else "list" if is_list else _VERBS[request.method]
    try:
        response = await send(request)
        code = response.status
        return response
    finally:
        REQUESTS.labels(verb, code).inc()


class _Replica(Collector):
    def __init__(self, health: Health) -> None:
        self._health = health

    def collect(self) -> Iterator[Metric]:
        leader = self._health.leader
        yield GaugeMetricFamily("city_operator_leader", "1 if this replica is the one that acts.", leader is not None)
        yield GaugeMetricFamily("city_operator_tasks", "Live asyncio tasks.", len(asyncio.all_tasks()))
        if leader:
            meaning = "Namespaces that the operator is told to serve, and cannot."
            yield GaugeMetricFamily("city_operator_unserved_namespaces", meaning, len(leader.unserved))
            yield _watch_ages(watch for each in leader.served.values() for watch in each.watches)
            yield from _by_city(loop for each in leader.served.values() for loop in each.cities.loops.values())


def _watch_ages(watches: Iterable[Watch]) -> Metric:
    """Report, for each resource, the age of the watch that has been silent the longest."""
    oldest = {watch.route.plural: watch.heard_at for watch in sorted(watches, key=lambda each: -each.heard_at)}
    meaning = "Time since the API server was last heard on a watch."
    family = GaugeMetricFamily("city_operator_watch_age_seconds", meaning, labels=["resource"])
    for resource, heard_at in sorted(oldest.items()):
        family.add_metric([resource], time.monotonic() - heard_at)
    return family


def _by_city(loops: Iterable[CityLoop]) -> Iterable[Metric]:
    """Merge the Cities' metrics into one family for each name, labelled by namespace and City."""
    merged: dict[str, Metric] = {}
    for loop in loops:
        if loop.city_state.obj is None:  # Agents outlive their City, and keep its loop
            continue
        place = {"namespace": loop.city_state.namespace, "city": loop.city_state.name}
        for own in (*loop.metrics.collect(), *gauges.of(loop.city_state)):
            family = merged.setdefault(own.name, Metric(own.name, own.documentation, own.type))
            family.samples += [sample._replace(labels=place | sample.labels) for sample in own.samples]
    return merged.values()


def registry(health: Health) -> CollectorRegistry:
    """Build the registry behind /metrics. Collect it only on the event loop, where no state changes meanwhile."""
    disable_created_metrics()  # type: ignore[no-untyped-call]
    everything = CollectorRegistry()
    for collector in (_Replica(health), REQUESTS, ProcessCollector(registry=None)):
        everything.register(collector)
    return everything
