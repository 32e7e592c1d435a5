"""What size costs the operator itself: CPU, memory, the time of a hop, and a restart."""

import sys
import time
from collections.abc import Iterator

from bench import chain, contestants, cost, plot
from bench.arena import STALL, Arena, arena
from bench.cost import Cost
from bench.table import Row
from e2e.harness.cluster import ROOT, Cluster
from e2e.harness.manifests import agent
from e2e.harness.waiting import eventually

CHAINS = 3
PATROLS_AT_REST = 2
PATROL = 30


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    small, medium, large = cost.sizes(scale)
    few, some = _cost_at(cluster, small), _cost_at(cluster, medium)
    with arena(cluster, with_operator=True) as race:
        race.create([contestants.city()])
        alone = _hops(race, "alone", scale)
        many = cost.of_one_city(race, large)
        yield Row(f"CPU per Agent, at {large:,}", "ms", [many.cpu], f"At {small:,}", [few.cpu], target=1.3)
        yield Row(f"Peak memory at {large:,} Agents", "MiB", [many.memory], limit=211)
        _draw([few, some, many], scale)
        crowded = _hops(race, "crowded", scale)
        yield Row(f"The hop among {large:,} settled Agents", "ms", crowded, "In an empty City", alone, target=1.5)
        yield from _restart(race, large, PATROLS_AT_REST * PATROL * min(1, scale))


def _cost_at(cluster: Cluster, count: int) -> Cost:
    with arena(cluster, with_operator=True) as race:
        race.create([contestants.city()])
        return cost.of_one_city(race, count)


def _hops(race: Arena, prefix: str, scale: float) -> list[float]:
    """Returns once the status of every link is written, too."""
    chains, depth = range(CHAINS if scale >= 1 else 1), chain.depth_at(scale)
    hops = [hop for number in chains for hop in chain.of_agents(race, depth, f"{prefix}{number}link")]
    race.await_agents(len(race.pods.events("created")))
    race.await_quiet()
    return hops


def _share_of_core(race: Arena, seconds: float) -> float:
    before = race.cpu_seconds()
    time.sleep(seconds)
    return 100 * (race.cpu_seconds() - before) / seconds


def _restart(race: Arena, count: int, rest: float) -> Iterator[Row]:
    """Once with nothing to do, to see it at rest; once with one new Agent, to see when it acts."""
    title, earlier = f"Restart over {count:,} settled Agents", race.writes(contestants.OPERATOR)
    race.operator.restart()
    eventually(lambda: _share_of_core(race, 3) < 10, "the operator to finish reading the cluster", STALL)
    yield Row(f"{title}: share of a core at rest", "%", [_share_of_core(race, rest)], limit=2)
    yield Row(f"{title}: writes, then and at rest", "", [race.writes(contestants.OPERATOR) - earlier], limit=0)
    yield Row(f"{title}: peak memory", "MiB", [race.peak_mebibytes()], limit=350)
    race.operator.kill()
    race.create([agent("latecomer")])
    began = time.monotonic()
    race.operator.launch()
    acting = race.pods.wait("created", "latecomer-0").at - began
    yield Row(f"{title}: process start to first pod", "s", [acting], limit=10)


def _draw(costs: list[Cost], scale: float) -> None:
    """Only a run at full size replaces the picture in the docs."""
    file = ROOT / ("docs/explanation/scaling.svg" if scale == 1 else "build/scaling.svg")
    sizes, cpu, memory = zip(*costs, strict=True)
    plot.draw(file, sizes, {"Operator CPU per Agent (ms)": cpu, "Peak memory (MiB)": memory})
    print(f"Drew {file.relative_to(ROOT)}.", file=sys.stderr)
