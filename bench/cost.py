"""What it costs the operator to bring Agents from nothing to Ready."""

from typing import NamedTuple

from bench import contestants
from bench.arena import Arena
from e2e.harness.api import Object


class Cost(NamedTuple):
    agents: int
    cpu: float  # milliseconds per Agent
    memory: float


def sizes(scale: float) -> list[int]:
    """Small, medium and large; each fills ten layers."""
    return [max(10, round(size * scale / 10) * 10) for size in (500, 1000, 5000)]


def of(race: Arena, objects: list[Object]) -> Cost:
    """Every Agent in the arena has one pod."""
    count, settled = sum(each["kind"] == "Agent" for each in objects), len(race.pods.events("created"))
    before = race.cpu_seconds()
    race.time_to_ready(objects, count)
    race.await_agents(settled + count)
    race.await_quiet()
    return Cost(count, 1000 * (race.cpu_seconds() - before) / count, race.peak_mebibytes())


def of_one_city(race: Arena, count: int) -> Cost:
    """The arena has the City already."""
    return of(race, contestants.agents(contestants.layered(count)))
