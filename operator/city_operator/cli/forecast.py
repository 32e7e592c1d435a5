"""What the operator will do with a City, asked of its own rules."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from city_operator.api.agent import Mode
from city_operator.cli.snapshot import Town
from city_operator.core import blocking
from city_operator.core.desired import replicas
from city_operator.core.model.city_state import CityState
from city_operator.core.model.workload import Workload
from city_operator.core.stop import causes


@dataclass(frozen=True)
class Fate:
    sessions: int = 0
    idle: str = ""  # why it has none, if that is as asked
    blocked: str = ""  # why it has none, if it is not
    root: tuple[str, str] | None = None  # what keeps its dependents from starting: who, and what of it


class Forecast:
    def __init__(self, town: Town) -> None:
        self.city_state = city_state = CityState(town.namespace, town.name)
        city_state.put_city(town.city)
        for agent in town.agents.values():
            city_state.put_workload(agent)
        self.graph = city_state.graph = town.graph
        self.order = town.names_in_order
        self.fates: dict[str, Fate] = {}
        for name in self.order:
            self.fates[name] = self._fate(name, city_state.workloads[name])
        self.running = {name for name, fate in self.fates.items() if fate.sessions}

    def _fate(self, name: str, workload: Workload) -> Fate:
        if halt := causes.asked_for(self.city_state, workload):
            return Fate(idle=causes.explain(halt), root=(name, "is stopped"))
        on_demand = workload.spec.mode is Mode.ON_DEMAND
        size = 0 if on_demand else replicas.size(self.city_state, workload)
        if not size and not on_demand:
            is_checked = workload.spec.pool and workload.spec.pool.check
            idle = "its pool is empty until its check asks for more" if is_checked else "it is scaled to zero"
            return Fate(idle=idle, root=(name, "is scaled to zero"))
        if name in self.graph.cycles:
            cycle = f"is in the dependency cycle {blocking.cycle_text(self.city_state, name)}"
            return Fate(blocked=f"it {cycle}", root=(name, cycle))
        for needed in self.graph.declared(name):
            if root := self.fates[needed].root if needed in self.fates else (needed, "does not exist"):
                return Fate(blocked=f"waits for {root[0]}, which {root[1]}", root=root)
        return Fate(size, idle="it runs only as AgentRuns" * on_demand)

    def start_waves(self, starting: Collection[str]) -> list[list[str]]:
        return _waves(self.order, self.graph.declared, starting)

    def stop_waves(self, stopping: Collection[str]) -> list[list[str]]:
        return _waves(reversed(self.order), self.graph.dependents, stopping)

    @property
    def services(self) -> set[str]:
        """A Task that has completed leaves nothing to stop."""
        return {name for name in self.running if not self.city_state.workloads[name].runs_to_completion}


def _waves(order: Iterable[str], after: Callable[[str], Iterable[str]], members: Collection[str]) -> list[list[str]]:
    """Order holds through the Agents that take no part, but they have no wave of their own."""
    reached: dict[str, int] = {}
    waves: dict[int, list[str]] = {}
    for name in order:
        reached[name] = max((reached.get(each, 0) for each in after(name)), default=0) + (name in members)
        if name in members:
            waves.setdefault(reached[name], []).append(name)
    return [sorted(waves[number]) for number in sorted(waves)]
