"""Works out what still runs above each Agent that is on its way out."""

from collections.abc import Iterable
from dataclasses import dataclass

from city_operator.api.vocabulary import Operation
from city_operator.core.model.workload import RunWorkload, Workload
from city_operator.core.model.world import World
from city_operator.core.rules.stopping import is_given_up, lingers
from city_operator.core.text import NAMES_SHOWN


@dataclass(frozen=True, slots=True)
class Above:
    """Direct and indirect dependents. Only the first few names are kept."""

    wave: int = 0  # the last stop wave among them
    stopping: tuple[str, ...] = ()
    staying: tuple[str, ...] = ()
    draining: bool = False


NOTHING = Above()


def is_ordered(workload: Workload) -> bool:
    """Runs follow their own tree instead. Waiting in both orders at once could deadlock."""
    return workload.demand.halt is not None and not isinstance(workload, RunWorkload)


def _merge(parts: list[Above]) -> Above:
    parts = [part for part in parts if part is not NOTHING]
    if len(parts) <= 1:
        return parts[0] if parts else NOTHING
    return Above(
        max(part.wave for part in parts),
        _first(name for part in parts for name in part.stopping),
        _first(name for part in parts for name in part.staying),
        any(part.draining for part in parts),
    )


def _first(names: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(names))[:NAMES_SHOWN])


def stop_wave(workload: Workload, above: Above) -> int:
    """It never falls, though the dependents that set it are gone by the time it comes."""
    earlier = (each.last for each in workload.load.stopping)
    return max(above.wave + 1, *(last.wave if last and last.operation is Operation.STOP else 1 for last in earlier), 1)


def _already_stopped(world: World, workload: Workload, above: Above) -> Above:
    """A stop of this tick still counts as a wave: the last operator may have died before it recorded the later ones."""
    lasts = (each.last for each in workload.sessions.values())
    if any(last and last.operation is Operation.STOP and last.tick == world.tick.id for last in lasts):
        return Above(above.wave + 1)
    return NOTHING


def _itself(world: World, workload: Workload, above: Above) -> Above:
    name = (workload.obj.name,)
    if workload.demand.halt and not workload.orphaning:
        draining, lingering = bool(workload.load.draining), workload.is_finite and lingers(world, workload)
        if not (workload.load.stopping or draining or lingering):
            return _already_stopped(world, workload, above)
        holding = draining or lingering or not all(map(is_given_up, workload.load.stopping))
        return Above(stop_wave(workload, above), stopping=name if holding else (), draining=draining)
    return Above(staying=name) if any(not pod.finished for pod in workload.pods.values()) else NOTHING


def survey(world: World, names: set[str]) -> dict[str, Above]:
    """One sweep from the top of the graph down, so that order holds through Agents that are not being stopped."""
    graph = world.graph
    runs: dict[str, list[Workload]] = {}
    for run in world.runs.placed.values():
        runs.setdefault(run.agent_name, []).append(run)
    above: dict[str, Above] = {}
    including: dict[str, Above] = {}  # by a group's first member: what is below part of a cycle is below all of it
    for name in sorted(graph.above(names) | names, key=graph.order, reverse=True):
        if name in above:
            continue
        group = graph.group(name)
        dependents = {graph.group(each)[0] for member in group for each in graph.dependents(member)} - {group[0]}
        merged = _merge([including[each] for each in dependents])
        above.update(dict.fromkeys(group, merged))
        members = [each for member in group for each in (world.workloads[member], *runs.get(member, ()))]
        including[group[0]] = _merge([merged, *(_itself(world, each, merged) for each in members)])
    return above
