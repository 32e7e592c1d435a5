"""What company costs the operator: pods that are not its own, and many small Cities in place of a large one."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from bench import chain, contestants, cost
from bench.arena import Arena, arena
from bench.table import Row
from e2e.harness.cluster import Cluster

PER_SMALL_CITY = 5
MEMORY_NOISE = 1.02


class Chains(NamedTuple):
    ours: float  # seconds until the last pod is Ready
    theirs: float
    hops: list[float]


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    _, medium, large = cost.sizes(scale)
    with arena(cluster, with_operator=True) as race:
        race.create([contestants.city()])
        one = cost.of_one_city(race, medium)
        yield Row(f"Peak memory at {medium:,} Agents", "MiB", [one.memory], limit=120)
        race.time_to_ready([contestants.bare_pod(f"foreign{index}") for index in range(large)], large)
        title = f"The same with {large:,} pods of others"
        yield Row(title, "MiB", [race.peak_mebibytes()], "Without", [one.memory], target=MEMORY_NOISE)
    names = [f"town{index}" for index in range(medium // PER_SMALL_CITY)]
    graphs = {name: contestants.layered(PER_SMALL_CITY, PER_SMALL_CITY, prefix=name) for name in names}
    agents = [each for name, graph in graphs.items() for each in contestants.agents(graph, city=name)]
    with arena(cluster, with_operator=True) as race:
        many = cost.of(race, [*map(contestants.city, names), *agents])
        title = f"CPU per Agent, in {len(names)} Cities of {PER_SMALL_CITY}"
        yield Row(title, "ms", [many.cpu], f"In one of {medium:,}", [one.cpu], target=1.3)
        yield Row("Writes of those Cities that got a 429", "", [race.throttled(contestants.OPERATOR)], limit=0)
    with arena(cluster, with_operator=True) as race, ThreadPoolExecutor(1) as pool:
        alone = _start_chains(race, "alone")
        race.create([contestants.city()])
        creating = pool.submit(race.create, contestants.agents(contestants.layered(medium, layers=1)))
        race.await_pods("ready", medium // 5)
        title = f"Starting a chain of {PER_SMALL_CITY} while a City of {medium:,} starts"
        beside = _start_chains(race, "beside")
        yield Row(title, "s", [beside.ours], "Alone", [alone.ours])
        yield Row(title, "s", [beside.ours], "An ordered StatefulSet at the same time", [beside.theirs])
        yield Row(f"{title}: one pod Ready to the next created", "ms", beside.hops, "Alone", alone.hops)
        creating.result()


def _start_chains(race: Arena, name: str) -> Chains:
    """A small City, and a StatefulSet of as many pods, which shows what the rest of the cluster adds to the wait."""
    graph, began = contestants.layered(PER_SMALL_CITY, PER_SMALL_CITY, prefix=name), time.monotonic()
    peer = contestants.built_in("StatefulSet", name, PER_SMALL_CITY)
    race.create([contestants.city(name), peer, *contestants.agents(graph, city=name)])
    pods = [f"{agent}-0" for agent in graph]
    ours, theirs = (race.pods.wait("ready", last).at - began for last in (pods[-1], f"{name}-{PER_SMALL_CITY - 1}"))
    return Chains(ours, theirs, chain.hops(race, pods))
