"""A large City in layers: from nothing to all Ready, what that costs, and back to nothing."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from bench import contestants
from bench.arena import Arena, arena
from bench.table import Row
from e2e.harness.api import Object
from e2e.harness.cluster import Cluster
from e2e.harness.finalizer_policy import finalizer_policy

AGENTS = 1000


class Result(NamedTuple):
    start: float
    reported: float
    writes: float
    requests: float
    stop: float


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    graph = contestants.layered(round(AGENTS * scale))
    title, peer = f"{len(graph):,} Agents in 10 layers", "One-pod StatefulSets"
    with arena(cluster, with_operator=False) as race:
        they = _race(race, [contestants.built_in("StatefulSet", name) for name in graph], "statefulset-controller")
    with arena(cluster, with_operator=True) as race:
        race.create([contestants.city()])
        we = _race(race, contestants.agents(graph), contestants.OPERATOR)
        yield Row(f"{title}: first create to all pods Ready", "s", [we.start], peer, [they.start], target=1.3)
        yield Row(f"{title}: first create to the last write of status", "s", [we.reported], peer, [they.reported])
        yield Row(f"{title}: first delete to all pods gone", "s", [we.stop], peer, [they.stop], target=1.3)
        yield Row("API writes per Agent, from nothing to Ready", "", [we.writes], peer, [they.writes], target=1)
        yield Row("The same with dry runs, which store nothing", "", [we.requests], peer, [they.requests])
        _check_order(race, graph)
    if cluster.is_at_least("1.34"):
        with arena(cluster, with_operator=True) as race, finalizer_policy(race.ns):
            race.create([contestants.city()])
            ours = race.start(contestants.agents(graph), len(graph), contestants.OPERATOR)
            yield Row(f"{title}, with finalizerPolicy: to all pods Ready", "s", [ours.ready], peer, [they.start], 1.1)
            yield Row(f"{title}, with finalizerPolicy: to the last status", "s", [ours.reported], peer, [they.reported])
    with arena(cluster, with_operator=False) as race:
        floor = race.time_to_ready([contestants.bare_pod(name) for name in graph], len(graph))
        yield Row(f"{title}: first create to all pods Ready", "s", [we.start], "Bare pods", [floor])


def _race(race: Arena, objects: list[Object], author: str) -> Result:
    count = len(objects)
    start, reported = race.start(objects, count, author)
    writes, requests = race.writes(author, dry_runs=False) / count, race.writes(author) / count
    began = time.monotonic()
    race.delete(objects)
    return Result(start, reported, writes, requests, stop=race.await_pods("gone", count) - began)


def _check_order(race: Arena, graph: dict[str, list[str]]) -> None:
    assert len(race.pods.events("created")) == len(graph), "a pod was replaced"
    at = {(event.step, event.name.removesuffix("-0")): event for event in race.pods.events()}
    for name, dependencies in graph.items():
        for dependency in dependencies:
            assert at["ready", dependency] < at["created", name], f"{name} started before {dependency}"
            assert at["gone", name] < at["deleting", dependency], f"{dependency} stopped before {name}"
