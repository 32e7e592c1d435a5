"""Builds a City's status. Its lists are cut short, so that it stays under 64 KiB however large the City is."""

import heapq
from collections import Counter

from city_operator.api.city import AgentProblem, CityStatus, Wave
from city_operator.api.stored import City
from city_operator.api.vocabulary import Reason
from city_operator.core import blocking
from city_operator.core.model import CityState
from city_operator.core.model.city_state import TICKS_KEPT
from city_operator.core.model.workload import Summary
from city_operator.core.status.conditions import conditions
from city_operator.core.text import tidy

WAVES_SHOWN, AGENTS_PER_WAVE, PROBLEMS_SHOWN, PROBLEM_BYTES = 32, 10, 20, 512


Summaries = dict[str, Summary]  # by Agent


def _problems(summaries: Summaries) -> tuple[AgentProblem, ...]:
    """The Agents that most need attention: stalled ones, then those with a problem of their own, each by wave."""
    ranked = (
        (not each.stalled, not each.has_own_problem, each.depth, name)
        for name, each in summaries.items()
        if each.stalled or each.has_own_problem or each.lacks_dependency or each.reason is Reason.DEPENDENCY_FAILED
    )
    return tuple(_problem(name, summaries[name]) for *_, name in heapq.nsmallest(PROBLEMS_SHOWN, ranked))


def _problem(name: str, summary: Summary) -> AgentProblem:
    reason = Reason.DEPENDENCY_MISSING if summary.lacks_dependency else summary.reason
    return AgentProblem(agent=name, reason=reason, message=tidy(summary.message, PROBLEM_BYTES))


def _reason(city: CityState, obj: City, summaries: Summaries, problems: tuple[AgentProblem, ...]) -> tuple[Reason, str]:
    """The reason and the message of the City's conditions."""
    ready = sum(each.ready for each in summaries.values())
    progress = f"{ready} of {len(summaries)} Agents are as their spec asks"
    if obj.deleting:
        return Reason.CITY_DELETED, f"stopping: {sum(not pod.released for pod in city.pods.values())} pods are left"
    if obj.invalid:
        return Reason.INVALID_SPEC, obj.invalid
    if city.graph.cycles:
        return Reason.CYCLE, f"dependency cycle: {blocking.cycle_text(city, min(city.graph.cycles))}"
    if problems:
        return problems[0].reason, f"{progress}; {problems[0].agent}: {problems[0].message}"
    if ready < len(summaries) or not obj.has_finalizer:
        return Reason.PROGRESSING, progress
    return (Reason.CITY_SUSPENDED, "suspended") if obj.spec.suspended else (Reason.READY, progress)


def render(city: CityState, obj: City) -> CityStatus:
    summaries = {key: each.summary for key, each in city.workloads.items() if each.summary and each.is_agent}
    problems = _problems(summaries)
    reason, message = _reason(city, obj, summaries, problems)
    message = tidy("; ".join((message, *city.notes)))
    stalled = bool(obj.invalid or city.graph.cycles) or any(each.stalled for each in summaries.values())
    ready, stalled = reason in (Reason.READY, Reason.CITY_SUSPENDED), stalled and not obj.deleting
    own = Summary(generation=obj.generation, reason=reason, message=message, ready=ready, stalled=stalled)
    sessions: Counter[str] = Counter()
    for workload in city.workloads.values():
        for state, count in workload.summary.states.items() if workload.summary else ():
            sessions[state.value] += count
    waves = city.graph.waves()
    ticks = [*city.past_ticks, *([city.tick.summary()] if city.tick.opened_at is not None else [])]
    return CityStatus(
        observed_generation=obj.generation,
        message=message,
        conditions=conditions(obj.status, city.now, own),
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
        recent_runs=city.recent_runs.minutes if city.recent_runs else None,
    )
