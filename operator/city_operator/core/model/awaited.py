"""What a City knows about the objects that its Agents name in waitFor."""

from dataclasses import dataclass

from city_operator.api.wait_for import ObjectReference, Readiness


@dataclass(frozen=True, slots=True)
class Awaited:
    """How one object stands. Only `reason` comes from the object itself, and it is a single word."""

    state: Readiness
    reason: str | None = None
    rolling: bool = False  # it is a workload, and is not fully rolled out
    detail: str = ""  # what the operator has to add, such as the permission that it lacks


NOT_READ_YET = Awaited(Readiness.UNKNOWN)


@dataclass(frozen=True, slots=True)
class WaitCycle:
    """A cycle that leaves an Agent through its waitFor, and comes back to it."""

    path: tuple[str, ...]
    through: frozenset[ObjectReference]  # the Agent's references that lead back to it
