"""What company costs the operator: pods that are not its own, and many small Cities in place of a large one."""

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from bench import contestants, cost
from bench.arena import Arena, arena
from bench.table import Row
from e2e.harness.cluster import Cluster

PER_SMALL_CITY = 5
MEMORY_NOISE = 1.02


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
        alone = _start_small_city(race, "alone")
        race.create([contestants.city()])
        creating = pool.submit(race.create, contestants.agents(contestants.layered(medium, layers=1)))
        race.await_pods("ready", medium // 5)
        title = f"Starting a chain of {PER_SMALL_CITY} while a City of {medium:,} starts"
        yield Row(title, "s", [_start_small_city(race, "beside")], "Alone", [alone])
        creating.result()


def _start_small_city(race: Arena, name: str) -> float:
    graph, began = contestants.layered(PER_SMALL_CITY, PER_SMALL_CITY, prefix=name), time.monotonic()
    race.create([contestants.city(name), *contestants.agents(graph, city=name)])
    return race.pods.wait("ready", f"{list(graph)[-1]}-0").at - began
