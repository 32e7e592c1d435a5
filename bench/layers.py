"""A large City in layers: from nothing to all Ready, what that costs, and back to nothing."""

import time
from dataclasses import dataclass, field

from bench import contestants
from bench.arena import TIMEOUT, Arena, arena
from bench.table import Row
from e2e.harness.api import Object
from e2e.harness.cluster import Cluster

AGENTS = 1000


@dataclass
class Samples:
    start: list[float] = field(default_factory=list)
    reported: list[float] = field(default_factory=list)
    writes: list[float] = field(default_factory=list)
    requests: list[float] = field(default_factory=list)
    stop: list[float] = field(default_factory=list)


def measure(cluster: Cluster, rounds: int, scale: float) -> list[Row]:
    graph = contestants.layered(round(AGENTS * scale))
    we, they, floor = Samples(), Samples(), list[float]()
    for _ in range(rounds):
        with arena(cluster, with_operator=True) as race:
            race.create([contestants.city()])
            _round(race, contestants.agents(graph), contestants.OPERATOR, we)
            _check_order(race, graph)
        with arena(cluster, with_operator=False) as race:
            sets = [contestants.built_in("StatefulSet", name) for name in graph]
            _round(race, sets, "statefulset-controller", they)
        with arena(cluster, with_operator=False) as race:
            floor.append(time_to_ready(race, [contestants.bare_pod(name) for name in graph], len(graph)))
    title, peer = f"{len(graph):,} Agents in 10 layers", "One-pod StatefulSets"
    return [
        Row(f"{title}: first create to all pods Ready", "s", we.start, peer, they.start, target=1),
        Row(f"{title}: first create to all pods Ready", "s", we.start, "Bare pods", floor),
        Row(f"{title}: first create to the last write of status", "s", we.reported, peer, they.reported),
        Row(f"{title}: first delete to all pods gone", "s", we.stop, peer, they.stop, target=1.25),
        Row("API writes per Agent, from nothing to Ready", "", we.writes, peer, they.writes, target=1),
        Row("The same with dry runs, which store nothing", "", we.requests, peer, they.requests),
    ]


def time_to_ready(race: Arena, objects: list[Object], pods: int) -> float:
    began = time.monotonic()
    race.create(objects)
    return race.pods.wait_count("ready", pods, TIMEOUT)[-1].at - began


def _round(race: Arena, objects: list[Object], author: str, samples: Samples) -> None:
    count, began = len(objects), time.time()
    samples.start.append(time_to_ready(race, objects, count))
    if author == contestants.OPERATOR:
        race.await_agents(count)
    race.await_quiet()
    samples.reported.append(race.last_write_of_status(author) - began)
    samples.writes.append(race.writes(author, dry_runs=False) / count)
    samples.requests.append(race.writes(author) / count)
    began = time.monotonic()
    race.delete(objects)
    samples.stop.append(race.pods.wait_count("gone", count, TIMEOUT)[-1].at - began)


def _check_order(race: Arena, graph: dict[str, list[str]]) -> None:
    assert len(race.pods.events("created")) == len(graph), "a pod was replaced"
    at = {(event.step, event.name.removesuffix("-0")): event for event in race.pods.events()}
    for name, dependencies in graph.items():
        for dependency in dependencies:
            assert at["ready", dependency] < at["created", name], f"{name} started before {dependency}"
            assert at["gone", name] < at["deleting", dependency], f"{dependency} stopped before {name}"
