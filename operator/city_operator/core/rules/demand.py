"""Decides which sessions should run. Each cause of stopping is one small function in one of two tables."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import EventReason, Reason
from city_operator.core.model import events
from city_operator.core.model.decisions import Announcement, Decision, Demand
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules import drift

# These stop the whole workload, in dependency order. The first that holds is the cause.
HALTS: dict[Reason, Callable[[World, Workload], bool]] = {
    Reason.DELETED: lambda world, workload: workload.obj.deleting,
    Reason.CITY_DELETED: lambda world, workload: world.closing,
    Reason.CITY_SUSPENDED: lambda world, workload: world.spec.suspended,
    Reason.SUSPENDED: lambda world, workload: workload.spec.suspended,
    Reason.SCALED_TO_ZERO: lambda world, workload: size(workload) == 0,
}

# These name sessions whose pods are to be replaced.
REPLACEMENTS: dict[Reason, Callable[[World, Workload], Iterable[str]]] = {
    Reason.TEMPLATE_CHANGED: drift.to_replace,
}


def size(workload: Workload) -> int:
    if workload.obj.invalid:
        return len(workload.sessions) or 1
    return workload.spec.replicas


def assess(world: World, workload: Workload) -> Iterator[Decision]:
    wanted = tuple(f"{workload.key}-{index}" for index in range(size(workload)))
    halt = next((cause for cause, holds in HALTS.items() if holds(world, workload)), None)
    stops: dict[str, Reason] = {}
    if halt is None:
        for cause, names in reversed(REPLACEMENTS.items()):
            stops |= dict.fromkeys(names(world, workload), cause)
        stops |= dict.fromkeys(workload.sessions.keys() - wanted, Reason.SCALED_DOWN)
    yield Demand(wanted, halt, stops)


def enrol(world: World, workload: Workload) -> Iterator[Decision]:
    if workload.obj.deleting:
        return
    wanted, before = workload.demand.wanted, workload.memory.size
    if before != len(wanted):
        yield replace(workload.memory, size=len(wanted))
        if before is not None:
            yield Announcement(EventReason.SCALED, f"scaled from {before} to {len(wanted)} sessions")
    for name in wanted:
        if name not in workload.sessions:
            earlier = (record.incarnation for record in workload.ledger.history if record.session == name)
            yield events.Enrolled(Session(name=name, incarnation=max(earlier, default=0)))
