"""Marks as dirty the objects that a change to something else can affect, so that they are reconciled too."""

from collections.abc import Iterable

from city_operator.api.agent import Mode
from city_operator.core.model.city_state import CityState
from city_operator.core.model.keys import ORDER_PREFIX
from city_operator.core.model.workload import Workload


def related(city: CityState, workload: Workload) -> None:
    """Marks as dirty the runs and Orders that read this workload."""
    for name in workload.sessions if city.runs.live else ():
        # Only live, admitted children depend on their parent. Others could name each other, and loop here.
        children = (each for each in city.runs.children.get(name, {}).values() if each.key in city.runs.live)
        city.scheduling.dirty.update(run.key for run in children if run.is_admitted and not run.orphaning)
    if run := city.runs.all.get(workload.key):
        city.scheduling.dirty.update(ORDER_PREFIX + name for name in run.orders[-1:])
    elif workload.spec.mode is Mode.ON_DEMAND:
        runs_and_orders(city, workload.key)


def dependencies(city: CityState, names: Iterable[str]) -> None:
    """Marks as dirty those of these Agents that react to their dependents: pools, sleepers, and those in a rollout.

    An Agent that is OnDemand or has restartWithDependencies passes this on to its own dependencies. So does one
    with nothing to run, if any Agent can sleep, because indirect dependents keep an Agent awake too.
    """
    stack, seen = list(names), set[str]()
    while stack:
        if (name := stack.pop()) in seen or (dependency := city.workloads.get(name)) is None:
            continue
        seen.add(name)
        if dependency.spec.pool or dependency.derived.dependency_status.rolling or name in city.index.may_sleep:
            city.scheduling.dirty.add(name)
        may_reach_a_sleeper = city.index.may_sleep and not dependency.derived.needs.wanted
        passes_on = dependency.spec.mode is Mode.ON_DEMAND or dependency.spec.restart_with_dependencies
        if passes_on or may_reach_a_sleeper:
            stack.extend(city.graph.declared(name))


def runs_and_orders(city: CityState, agent_name: str) -> None:
    followers = (*city.runs.live.values(), *city.orders.values())
    city.scheduling.dirty.update(each.key for each in followers if each.agent_name == agent_name)


def drain_on_eviction(city: CityState) -> None:
    city.scheduling.dirty.update(key for key, each in city.workloads.items() if each.spec.drain_on_eviction)
