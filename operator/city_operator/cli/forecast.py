"""Predicts which Agents of a City will run, and in which waves, by asking the code that the operator decides with."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass

from city_operator.api.agent import Mode
from city_operator.api.wait_for import Readiness
from city_operator.cli.snapshot import CitySnapshot
from city_operator.core import blocking
from city_operator.core.desired import replicas, sleep
from city_operator.core.model import intake
from city_operator.core.model.awaited import Awaited
from city_operator.core.model.city_state import CityState
from city_operator.core.model.decisions import DependencyStatus, RootCause
from city_operator.core.model.workload import Workload
from city_operator.core.sessions import sleeping
from city_operator.core.stop import causes


@dataclass(frozen=True)
class Prediction:
    sessions: int = 0
    idle: str = ""  # why it will have no sessions, if its spec asks for that
    blocked: str = ""  # why it will have no sessions, although its spec asks for some
    root_cause: RootCause | None = None  # what will keep its dependents from starting


class Forecast:
    def __init__(self, city: CitySnapshot) -> None:
        self.city_state = city_state = CityState(city.namespace, city.name)
        intake.put_city(city_state, city.obj)
        for agent in city.agents.values():
            intake.put_object(city_state, agent)
            city_state.awaited |= dict.fromkeys(agent.spec.wait_for or (), Awaited(Readiness.READY))  # as they will be
        self.graph = city_state.graph = city.graph
        self.order = city.names_in_order
        self.agents: dict[str, Prediction] = {}
        for name in self.order:
            workload = city_state.workloads[name]
            self.agents[name] = found = self._predict(name, workload)
            # Tell its dependents how it will stand, on the assumption that every pod which starts becomes Ready.
            workload.derived.dependency_status = DependencyStatus(
                satisfied=not found.root_cause, root_cause=found.root_cause
            )
        self.running = {name for name, each in self.agents.items() if each.sessions}

    def _predict(self, name: str, workload: Workload) -> Prediction:
        if cause := causes.asked_for(self.city_state, workload):
            return Prediction(idle=causes.explain(cause), root_cause=RootCause(name, "is stopped"))
        on_demand = workload.spec.mode is Mode.ON_DEMAND
        size = 0 if on_demand else replicas.size(self.city_state, workload)
        if not size and not on_demand:
            is_checked = workload.spec.pool and workload.spec.pool.check
            idle = "its pool is empty until its check asks for more" if is_checked else "it is scaled to zero"
            return Prediction(idle=idle, root_cause=RootCause(name, "is scaled to zero"))
        if sleeping.all_sleep(workload) and not sleep.must_be_awake(self.city_state, workload):
            return Prediction(idle="it sleeps until it is needed")
        if (blocker := blocking.dependency_blocker(self.city_state, workload)) and (root := blocker.root_cause):
            text = root.text if root.agent in self.city_state.workloads else "does not exist"
            subject = "it" if root.agent == name else f"waits for {root.agent}, which"
            return Prediction(blocked=f"{subject} {text}", root_cause=root)
        return Prediction(size, idle="it runs only as AgentRuns" * on_demand)

    def start_waves(self, starting: Collection[str]) -> list[list[str]]:
        def waits_for(name: str) -> list[str]:
            return [*self.graph.declared(name), *(each for each in self.graph.after(name) if each in starting)]

        return _waves(self.order, waits_for, starting)

    def stop_waves(self, stopping: Collection[str]) -> list[list[str]]:
        return _waves(reversed(self.order), self.graph.later, stopping)

    @property
    def services(self) -> set[str]:
        """The running Agents that a stop will concern. A Task will have completed, and left nothing to stop."""
        return {name for name in self.running if not self.city_state.workloads[name].runs_to_completion}


def _waves(order: Iterable[str], after: Callable[[str], Iterable[str]], members: Collection[str]) -> list[list[str]]:
    """Group `members` into waves. The other Agents get no wave, but the order still holds through them."""
    reached: dict[str, int] = {}
    waves: dict[int, list[str]] = {}
    for name in order:
        reached[name] = max((reached.get(each, 0) for each in after(name)), default=0) + (name in members)
        if name in members:
            waves.setdefault(reached[name], []).append(name)
    return [sorted(waves[number]) for number in sorted(waves)]
