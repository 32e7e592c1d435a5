"""Works out which dependents, and which runs, a stopping workload has to wait for."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from city_operator.api.vocabulary import Operation
from city_operator.core.model import CityState, RunWorkload, Workload
from city_operator.core.stop.stopping import has_lingering_process, is_awaited
from city_operator.core.text import NAMES_SHOWN


@dataclass(frozen=True, slots=True)
class Dependents:
    """The state of an Agent's direct and indirect dependents. Only the first few names are kept."""

    wave: int = 0  # the last stop wave among them
    stopping: tuple[str, ...] = ()  # those that are stopping too, and must finish first
    staying: tuple[str, ...] = ()  # those that have pods and are not being stopped
    draining: bool = False  # whether any of them is still draining


NOTHING = Dependents()


def is_ordered(workload: Workload) -> bool:
    """Whether the workload's stop waits for its dependents, which is so when a whole Agent stops.

    A run waits for its children instead. If it waited for both, it could deadlock.
    """
    return workload.desired.stop_all is not None and workload.is_agent


def has_one_stopping(city: CityState, workload: Workload) -> bool:
    """Whether a direct dependent, outside any cycle with this Agent, is stopping as a whole. It needs no `find`."""
    depth = city.graph.depth
    direct = (city.workloads[name] for name in city.graph.dependents(workload.key) if depth[name] > depth[workload.key])
    return any(is_ordered(each) and _has_awaited_stop(each) for each in direct)


def _has_awaited_stop(workload: Workload) -> bool:
    return any(is_awaited(workload, each) for each in workload.active.stopping)


def _merge(parts: list[Dependents]) -> Dependents:
    parts = [part for part in parts if part is not NOTHING]
    if len(parts) <= 1:
        return parts[0] if parts else NOTHING
    return Dependents(
        max(part.wave for part in parts),
        _first(name for part in parts for name in part.stopping),
        _first(name for part in parts for name in part.staying),
        any(part.draining for part in parts),
    )


def _first(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(names))[:NAMES_SHOWN])


def stop_wave(workload: Workload, found: Dependents) -> int:
    """The wave in which the workload stops: one after the last wave of its dependents.

    It is never lower than the wave already recorded, because those dependents are gone by the time its turn comes.
    """
    earlier = (each.last for each in workload.active.stopping)
    return max(found.wave + 1, *(last.wave if last and last.operation is Operation.STOP else 1 for last in earlier), 1)


def _already_stopped(city: CityState, workload: Workload, found: Dependents) -> Dependents:
    """Counts a dependent that has already stopped in this tick as a wave.

    This keeps the waves' numbers right if the previous operator died before it had stored the later ones.
    """
    lasts = (each.last for each in workload.sessions.values())
    if any(last and last.operation is Operation.STOP and last.tick == city.tick.id for last in lasts):
        return Dependents(found.wave + 1)
    return NOTHING


def _as_dependent(city: CityState, workload: Workload, found: Dependents) -> Dependents:
    """What this one workload adds to the Dependents of the Agents that it depends on."""
    name = (workload.obj.name,)
    if workload.desired.stop_all and not workload.orphaning:
        draining = bool(workload.active.draining)
        lingering = workload.runs_to_completion and has_lingering_process(city, workload)
        if not (workload.active.stopping or draining or lingering):
            return _already_stopped(city, workload, found)
        holding = draining or lingering or _has_awaited_stop(workload)
        return Dependents(stop_wave(workload, found), stopping=name if holding else (), draining=draining)
    return Dependents(staying=name) if any(not pod.finished for pod in workload.pods.values()) else NOTHING


def _if_stopping(found: Dependents) -> Dependents:
    """What counts of an Agent that only has `after`. It does not need the other, so nothing waits while it runs on."""
    return replace(found, staying=()) if found.staying else found


def find(city: CityState, workloads: Iterable[Workload]) -> dict[str, Dependents]:
    """Finds the Dependents of each of these Agents that is stopping as a whole, by the Agent's name.

    It walks the graph once, dependents first. Indirect dependents count even if the Agents in between keep running.
    """
    graph, names = city.graph, {each.agent_name for each in workloads if is_ordered(each)}
    runs: dict[str, list[Workload]] = {}
    for run in city.runs.admitted.values():
        runs.setdefault(run.agent_name, []).append(run)
    found: dict[str, Dependents] = {}
    # Each group's dependents plus its own members, keyed by its first member. A group is one Agent or a whole cycle.
    including: dict[str, Dependents] = {}
    for name in sorted(graph.all_later(names) | names, key=graph.order, reverse=True):
        if name in found:
            continue
        group = graph.group(name)
        dependents = {graph.group(each)[0] for member in group for each in graph.dependents(member)} - {group[0]}
        after_only = (_if_stopping(including[graph.group(each)[0]]) for one in group for each in graph.before(one))
        merged = _merge([*(including[each] for each in dependents), *after_only])
        found.update(dict.fromkeys(group, merged))
        members = [each for member in group for each in (city.workloads[member], *runs.get(member, ()))]
        including[group[0]] = _merge([merged, *(_as_dependent(city, each, merged) for each in members)])
    return found


def _is_worth_waiting_for(city: CityState, run: RunWorkload) -> bool:
    return has_lingering_process(city, run) if run.is_finished else is_awaited(run, run.session)


def runs_still_stopping(city: CityState, workload: Workload) -> tuple[str, ...]:
    """The names of the first few runs to wait for: an Agent's own runs, or a run's descendants."""
    if isinstance(workload, RunWorkload):
        descendants, stack = dict[str, RunWorkload](), [workload]
        while stack:
            children = city.runs.children.get(stack.pop().session_name, {})
            stack.extend(each for key, each in children.items() if each.is_admitted and key not in descendants)
            descendants |= children
        found = [each for key, each in descendants.items() if key in city.runs.admitted and each is not workload]
    else:
        found = [each for each in city.runs.admitted.values() if each.agent_name == workload.key]
    holding = (each for each in found if not each.orphaning and _is_worth_waiting_for(city, each))
    return tuple(sorted(each.obj.name for each in holding)[:NAMES_SHOWN])
