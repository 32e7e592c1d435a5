"""What size costs the operator itself: CPU, memory, the time of a hop, and a restart. Each size runs once."""

import sys
import time
from typing import NamedTuple

from bench import chain, contestants, plot
from bench.arena import Arena, arena
from bench.layers import time_to_ready
from bench.table import Row
from e2e.harness.api import Object
from e2e.harness.cluster import ROOT, Cluster
from e2e.harness.manifests import agent

SIZES = (500, 1000, 5000)
PER_SMALL_CITY = 5
PATROLS_AT_REST = 2
PATROL = 30


class Cost(NamedTuple):
    agents: int
    cpu: float  # milliseconds per Agent
    memory: float


def measure(cluster: Cluster, rounds: int, scale: float) -> list[Row]:
    small, medium, large = (max(10, round(size * scale / 10) * 10) for size in SIZES)
    depth = chain.depth_at(scale)
    with arena(cluster, with_operator=True) as race:
        race.create([contestants.city()])
        alone = _hops(race, depth, rounds)
    with arena(cluster, with_operator=True) as race:
        few = _one_city(race, small)
    with arena(cluster, with_operator=True) as race:
        some = _one_city(race, medium)
        time_to_ready(race, [contestants.bare_pod(f"foreign{index}") for index in range(large)], medium + large)
        beside_foreign = race.peak_mebibytes()
    with arena(cluster, with_operator=True) as race:
        towns = _many_cities(race, medium // PER_SMALL_CITY)
    with arena(cluster, with_operator=True) as race:
        many = _one_city(race, large)
        crowded = _hops(race, depth, rounds)
        settled = _restart(race, large, PATROLS_AT_REST * PATROL * min(1, scale))
    _draw([few, some, many], scale)
    return [
        Row(f"The hop among {large:,} settled Agents", "ms", crowded, "In an empty City", alone, target=1.5),
        Row(f"CPU per Agent, at {large:,}", "ms", [many.cpu], f"At {small:,}", [few.cpu], target=1.3),
        Row(
            f"CPU per Agent, in {medium // PER_SMALL_CITY} Cities", "ms", [towns.cpu], "In one", [some.cpu], target=1.3
        ),
        Row(f"Peak memory at {medium:,} Agents", "MiB", [some.memory], limit=150),
        Row(f"The same with {large:,} pods of others", "MiB", [beside_foreign], "Without", [some.memory], target=1.02),
        Row(f"Peak memory at {large:,} Agents", "MiB", [many.memory], limit=350),
        *settled,
    ]


def _hops(race: Arena, depth: int, rounds: int) -> list[float]:
    return [hop for number in range(rounds) for hop in chain.of_agents(race, depth, f"chain{number}link")]


def _cost(race: Arena, cities: list[Object], agents: list[Object]) -> Cost:
    before = race.cpu_seconds()
    race.create(cities)
    time_to_ready(race, agents, len(agents))
    race.await_agents(len(agents))
    race.await_quiet()
    return Cost(len(agents), 1000 * (race.cpu_seconds() - before) / len(agents), race.peak_mebibytes())


def _one_city(race: Arena, count: int) -> Cost:
    return _cost(race, [contestants.city()], contestants.agents(contestants.layered(count)))


def _many_cities(race: Arena, count: int) -> Cost:
    names = [f"town{index}" for index in range(count)]
    graphs = {name: contestants.layered(PER_SMALL_CITY, PER_SMALL_CITY, prefix=name) for name in names}
    agents = [each for name, graph in graphs.items() for each in contestants.agents(graph, city=name)]
    return _cost(race, [contestants.city(name) for name in names], agents)


def _share_of_core(race: Arena, seconds: float) -> float:
    before = race.cpu_seconds()
    time.sleep(seconds)
    return 100 * (race.cpu_seconds() - before) / seconds


def _restart(race: Arena, count: int, rest: float) -> list[Row]:
    """Once with nothing to do, to see it at rest; once with one new Agent, to see when it acts."""
    race.await_quiet()
    writes = race.writes(contestants.OPERATOR)
    race.operator.restart()
    while _share_of_core(race, 1) > 10:  # it is still reading the cluster
        pass
    share = _share_of_core(race, rest)
    writes, memory = race.writes(contestants.OPERATOR) - writes, race.peak_mebibytes()
    race.operator.kill()
    race.create([agent("latecomer")])
    began = time.monotonic()
    race.operator.launch()
    acting = race.pods.wait("created", "latecomer-0").at - began
    title = f"Restart over {count:,} settled Agents"
    return [
        Row(f"{title}: process start to first pod", "s", [acting], limit=10),
        Row(f"{title}: peak memory", "MiB", [memory], limit=350),
        Row(f"{title}: writes, then and at rest", "", [writes], limit=0),
        Row(f"{title}: share of a core at rest", "%", [share], limit=2),
    ]


def _draw(costs: list[Cost], scale: float) -> None:
    """Only a run at full size replaces the picture in the docs."""
    file = ROOT / ("docs/scaling.svg" if scale == 1 else "build/scaling.svg")
    sizes, cpu, memory = zip(*costs, strict=True)
    plot.draw(file, sizes, {"Operator CPU per Agent (ms)": cpu, "Peak memory (MiB)": memory})
    print(f"Drew {file.relative_to(ROOT)}.", file=sys.stderr)
