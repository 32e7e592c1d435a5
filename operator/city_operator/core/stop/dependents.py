"""Works out which dependents, and which runs, a stopping workload has to wait for."""

from collections.abc import Iterable
from dataclasses import dataclass

from city_operator.api.vocabulary import Operation
from city_operator.core.model import CityState, RunWorkload, Workload
from city_operator.core.stop.stopping import has_parked_process, is_given_up
from city_operator.core.text import NAMES_SHOWN


@dataclass(frozen=True, slots=True)
class Dependents:
    """Direct and indirect dependents. Only the first few names are kept."""

    wave: int = 0  # the last stop wave among them
    stopping: tuple[str, ...] = ()
    staying: tuple[str, ...] = ()
    draining: bool = False


NOTHING = Dependents()


def is_ordered(workload: Workload) -> bool:
    """Whether its stop waits for its dependents, as that of a whole Agent does.

    Runs follow their own tree instead, because waiting in both orders at once could deadlock.
    """
    return workload.desired.stop_all is not None and workload.is_agent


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


def stop_wave(workload: Workload, above: Dependents) -> int:
    """It never falls, though the dependents that set it are gone by the time it comes."""
    earlier = (each.last for each in workload.active.stopping)
    return max(above.wave + 1, *(last.wave if last and last.operation is Operation.STOP else 1 for last in earlier), 1)


def _already_stopped(city: CityState, workload: Workload, above: Dependents) -> Dependents:
    """A stop of this tick still counts as a wave: the last operator may have died before it recorded the later ones."""
    lasts = (each.last for each in workload.sessions.values())
    if any(last and last.operation is Operation.STOP and last.tick == city.tick.id for last in lasts):
        return Dependents(above.wave + 1)
    return NOTHING


def _itself(city: CityState, workload: Workload, above: Dependents) -> Dependents:
    name = (workload.obj.name,)
    if workload.desired.stop_all and not workload.orphaning:
        draining = bool(workload.active.draining)
        lingering = workload.runs_to_completion and has_parked_process(city, workload)
        if not (workload.active.stopping or draining or lingering):
            return _already_stopped(city, workload, above)
        holding = draining or lingering or not all(map(is_given_up, workload.active.stopping))
        return Dependents(stop_wave(workload, above), stopping=name if holding else (), draining=draining)
    return Dependents(staying=name) if any(not pod.finished for pod in workload.pods.values()) else NOTHING


def find(city: CityState, workloads: Iterable[Workload]) -> dict[str, Dependents]:
    """The dependents of each of these Agents that is stopping as a whole, by its name.

    It takes one sweep from the top of the graph down, so the order holds through Agents that are not being stopped.
    """
    graph, names = city.graph, {each.agent_name for each in workloads if is_ordered(each)}
    runs: dict[str, list[Workload]] = {}
    for run in city.runs.admitted.values():
        runs.setdefault(run.agent_name, []).append(run)
    above: dict[str, Dependents] = {}
    including: dict[str, Dependents] = {}  # by a group's first member: what is below part of a cycle is below all of it
    for name in sorted(graph.above(names) | names, key=graph.order, reverse=True):
        if name in above:
            continue
        group = graph.group(name)
        dependents = {graph.group(each)[0] for member in group for each in graph.dependents(member)} - {group[0]}
        merged = _merge([including[each] for each in dependents])
        above.update(dict.fromkeys(group, merged))
        members = [each for member in group for each in (city.workloads[member], *runs.get(member, ()))]
        including[group[0]] = _merge([merged, *(_itself(city, each, merged) for each in members)])
    return above


def _is_worth_waiting_for(city: CityState, run: RunWorkload) -> bool:
    return has_parked_process(city, run) if run.is_finished else not is_given_up(run.session)


def runs_still_stopping(city: CityState, workload: Workload) -> tuple[str, ...]:
    """The first few live runs of an Agent, or below a run at any depth."""
    if isinstance(workload, RunWorkload):
        below, stack = dict[str, RunWorkload](), [workload]
        while stack:
            children = city.runs.children.get(stack.pop().session_name, {})
            stack.extend(each for key, each in children.items() if each.is_admitted and key not in below)
            below |= children
        found = [each for key, each in below.items() if key in city.runs.admitted and each is not workload]
    else:
        found = [each for each in city.runs.admitted.values() if each.agent_name == workload.key]
    holding = (each for each in found if not each.orphaning and _is_worth_waiting_for(city, each))
    return tuple(sorted(each.obj.name for each in holding)[:NAMES_SHOWN])
