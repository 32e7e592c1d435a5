"""What the planners share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from city_operator.api.vocabulary import Reason
from city_operator.core.model.decisions import Decision
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World

Plan = Iterator[tuple[Workload | None, Decision]]  # None addresses the City itself


@dataclass(frozen=True, slots=True)
class Hold:
    reason: Reason
    message: str
    until: float | None = None


def addressed(workload: Workload | None, decisions: Iterable[Decision]) -> Plan:
    return ((workload, decision) for decision in decisions)


def start_limit(world: World) -> int:
    return 1 if world.graph.cycles else world.spec.start.max_parallel


def stop_limit(world: World) -> int:
    return 1 if world.graph.cycles else world.spec.stop.max_parallel


def slots_full(world: World, operation: str, holders: str, limit: int) -> Hold:
    bound = "a dependency cycle makes work serial" if world.graph.cycles else f"{operation}.maxParallel is {limit}"
    return Hold(Reason.SLOTS_FULL, f"waits for a {operation} slot, held by {holders} ({bound})")
