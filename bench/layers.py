"""A large City: Agents in layers, each depending on two of the layer before, from nothing to all Ready."""

import time

from bench.arena import TIMEOUT, Row, arena, unthrottled_city
from e2e.harness.cluster import Cluster
from e2e.harness.conditions import condition
from e2e.harness.manifests import CITY, agents
from e2e.harness.namespace import Namespace
from e2e.harness.waiting import eventually

LAYERS = 10
WIDTH = 100


def measure(cluster: Cluster, rounds: int, scale: float) -> list[Row]:
    graph = _graph(max(2, round(WIDTH * scale)))
    pods_ready, agents_ready = zip(*(_start(cluster, graph) for _ in range(rounds)), strict=True)
    title = f"{len(graph):,} Agents in {LAYERS} layers: first create to"
    return [Row(f"{title} all pods Ready", "s", [*pods_ready]), Row(f"{title} all Agents Ready", "s", [*agents_ready])]


def _graph(width: int) -> dict[str, list[str]]:
    return {
        f"l{layer}n{index}": [f"l{layer - 1}n{(index + step) % width}" for step in (0, 1) if layer]
        for layer in range(LAYERS)
        for index in range(width)
    }


def _start(cluster: Cluster, graph: dict[str, list[str]]) -> tuple[float, float]:
    with arena(cluster, with_operator=True) as race:
        began = time.monotonic()
        race.create([unthrottled_city()])
        race.create(agents(graph))
        ready = {event.name: event for event in race.pods.wait_count("ready", len(graph), TIMEOUT)}
        race.ns.wait_condition(f"city/{CITY}")
        eventually(lambda: _all_say_ready(race.ns), "every Agent to say that it is Ready", TIMEOUT)
        said_so = time.monotonic()

        created = race.pods.events("created")
        assert len(created) == len(graph), "a pod was replaced"
        for event in created:
            for dependency in graph[event.name.removesuffix("-0")]:
                assert ready[f"{dependency}-0"] < event, f"{event.name} was created before {dependency} was Ready"
        return max(ready.values()).at - began, said_so - began


def _all_say_ready(ns: Namespace) -> bool:
    return all(condition(agent, "Ready").get("status") == "True" for agent in ns.list("agent"))
