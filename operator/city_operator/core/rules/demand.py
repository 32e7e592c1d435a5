"""Decides which sessions should run, by asking each policy in turn."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import EventReason, Reason
from city_operator.core.model import events
from city_operator.core.model.decisions import Announcement, Decision, Demand, Dismiss, Remark, Survey, Verdict
from city_operator.core.model.ledger import ordinal
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules import halts, outputs, recycling, restarts, rollout, sizing

# These stop the whole workload, in dependency order, and let it start again by themselves.
PASSING_HALTS: dict[Reason, Callable[[World, Workload], bool]] = {
    Reason.GROUP_RESTARTED: restarts.halts,
    Reason.DEPENDENCY_REPLACED: rollout.follows_dependency,
}
# These dismiss single sessions, which are then replaced. The first cause given for a session counts.
POLICIES: tuple[Callable[[World, Workload], Iterable[Verdict]], ...] = (rollout.verdicts, recycling.verdicts)


def _halt(world: World, workload: Workload, size: int) -> Reason | None:
    if cause := halts.asked_for(world, workload):
        return cause
    if size == 0:
        return Reason.SCALED_TO_ZERO
    return next((cause for cause, holds in PASSING_HALTS.items() if holds(world, workload)), None)


def assess(world: World, workload: Workload) -> Iterator[Decision]:
    size = sizing.size(world, workload)
    if halt := _halt(world, workload, size):
        yield Demand(size, tuple(sorted(sizing.members_while_halted(workload, size), key=ordinal)), halt)
        return
    wanted, verdicts = sizing.members(world, workload, size)
    stops = dict.fromkeys(workload.sessions.keys() - wanted, Reason.SCALED_DOWN)
    survey: dict[str, float] = {}
    for verdict in (*verdicts, *(each for policy in POLICIES for each in policy(world, workload))):
        if isinstance(verdict, Dismiss):
            stops.setdefault(verdict.session, verdict.cause)
        elif isinstance(verdict, Survey):
            survey[verdict.session] = workload.demand.survey.get(verdict.session, world.now)
        else:
            yield verdict
    yield Demand(size, tuple(sorted(wanted, key=ordinal)), None, stops, survey)
    rig, rigs = workload.spec.rig, world.spec.rigs
    if rig and rigs and all(each.name != rig for each in rigs):
        yield Remark(f"City {world.name} lists no rig called {rig}")


def enrol(world: World, workload: Workload) -> Iterator[Decision]:
    if workload.obj.deleting or outputs.outgrown(workload):
        return
    size, before = workload.demand.size, workload.memory.size
    if before != size:
        yield replace(workload.memory, size=size)
        if before is not None:
            yield Announcement(EventReason.SCALED, f"scaled from {before} to {size} sessions")
    for name in workload.demand.wanted:
        if name not in workload.sessions:
            earlier = (record.incarnation for record in workload.ledger.history if record.session == name)
            yield events.Enrolled(Session(name=name, incarnation=max(earlier, default=0)))


def assess_on_demand(world: World, workload: Workload) -> Iterator[Decision]:
    yield Demand(halt=halts.asked_for(world, workload))
