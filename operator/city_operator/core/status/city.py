"""A City's status, which stays under 64 KiB at any size."""

import heapq
from collections import Counter

from city_operator.api.city import CityStatus, Problem, Wave
from city_operator.api.kinds import AGENT
from city_operator.api.stored import City
from city_operator.api.vocabulary import Reason
from city_operator.core.model.workload import Summary
from city_operator.core.model.world import TICKS_KEPT, World
from city_operator.core.rules import obstacles
from city_operator.core.status.conditions import conditions
from city_operator.core.text import tidy

WAVES_SHOWN, AGENTS_PER_WAVE, PROBLEMS_SHOWN, PROBLEM_BYTES = 32, 10, 20, 512


def _problems(summaries: dict[str, Summary]) -> tuple[Problem, ...]:
    ranked = (
        (not each.stalled, not each.troubled, each.depth, name)
        for name, each in summaries.items()
        if each.stalled or each.troubled or each.reason is Reason.DEPENDENCY_FAILED
    )
    return tuple(
        Problem(agent=name, reason=summaries[name].reason, message=tidy(summaries[name].message, PROBLEM_BYTES))
        for *_, name in heapq.nsmallest(PROBLEMS_SHOWN, ranked)
    )


def _verdict(
    world: World, city: City, summaries: dict[str, Summary], problems: tuple[Problem, ...]
) -> tuple[Reason, str]:
    ready = sum(each.ready for each in summaries.values())
    progress = f"{ready} of {len(summaries)} Agents are as their spec asks"
    if city.deleting:
        return Reason.CITY_DELETED, f"stopping: {sum(not pod.released for pod in world.pods.values())} pods are left"
    if city.invalid:
        return Reason.INVALID_SPEC, city.invalid
    if world.graph.cycles:
        return Reason.CYCLE, f"dependency cycle: {obstacles.cycle_text(world, min(world.graph.cycles))}"
    if problems:
        return problems[0].reason, f"{progress}; {problems[0].agent}: {problems[0].message}"
    if ready < len(summaries) or not city.finalized:
        return Reason.PROGRESSING, progress
    return (Reason.CITY_SUSPENDED, "suspended") if city.spec.suspended else (Reason.READY, progress)


def render(world: World, city: City) -> CityStatus:
    summaries = {key: each.summary for key, each in world.workloads.items() if each.summary and each.obj.kind is AGENT}
    problems = _problems(summaries)
    reason, message = _verdict(world, city, summaries, problems)
    message = tidy("; ".join((message, *world.remarks)))
    stalled = bool(city.invalid or world.graph.cycles) or any(each.stalled for each in summaries.values())
    sessions: Counter[str] = Counter()
    for workload in world.workloads.values():
        for state, count in workload.summary.states.items() if workload.summary else ():
            sessions[state.value] += count
    waves = world.graph.waves()
    ticks = [*world.past_ticks, *([world.tick.summary()] if world.tick.opened_at is not None else [])]
    return CityStatus(
        observed_generation=city.generation,
        message=message,
        conditions=conditions(
            city.status,
            world.now,
            generation=city.generation,
            ready=reason in (Reason.READY, Reason.CITY_SUSPENDED),
            stalled=stalled and not city.deleting,
            reason=reason,
            message=message,
        ),
        agents=len(summaries),
        ready_agents=sum(each.ready for each in summaries.values()),
        sessions=dict(sorted(sessions.items())),
        depth=len(waves),
        waves=tuple(
            Wave(wave=number, size=len(names), agents=tuple(names[:AGENTS_PER_WAVE]))
            for number, names in enumerate(waves[:WAVES_SHOWN], start=1)
        ),
        ticks=tuple(ticks[-TICKS_KEPT:]),
        problems=problems,
    )
