"""The types and the limits that the planners share."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from city_operator.api.vocabulary import Reason
from city_operator.core.model.city_state import CityState
from city_operator.core.model.decisions import Decision
from city_operator.core.model.workload import Workload

Plan = Iterator[tuple[Workload | None, Decision]]  # None addresses the City itself


@dataclass(frozen=True, slots=True)
class WaitReason:
    """Why a planner holds a session back, and when that ends by itself, if it does."""

    reason: Reason
    message: str
    until: float | None = None


def for_workload(workload: Workload | None, decisions: Iterable[Decision]) -> Plan:
    return ((workload, decision) for decision in decisions)


def start_limit(city: CityState) -> int:
    return 1 if city.graph.cycles else city.spec.start.max_parallel


def stop_limit(city: CityState) -> int:
    return 1 if city.graph.cycles else city.spec.stop.max_parallel


def slots_full(city: CityState, operation: str, holders: str, limit: int) -> WaitReason:
    """The reason to wait when every start slot, or every stop slot, is taken."""
    bound = "a dependency cycle allows only one" if city.graph.cycles else f"{operation}.maxParallel is {limit}"
    return WaitReason(Reason.SLOTS_FULL, f"waits for a {operation} slot, held by {holders} ({bound})")
