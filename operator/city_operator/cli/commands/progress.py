"""Waits until a suspension, a resumption or a restart has reached every Agent that it concerns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

from city_operator.api.agent import Mode
from city_operator.api.city import CitySpec
from city_operator.api.kinds import AGENT, CITY
from city_operator.api.stored import Agent
from city_operator.api.vocabulary import Reason
from city_operator.cli.cluster.client import Client
from city_operator.cli.cluster.watch import Deadline, snapshots
from city_operator.cli.commands.screen import Screen
from city_operator.cli.errors import CliError
from city_operator.cli.snapshot import CitySnapshot
from city_operator.cli.targets import Target
from city_operator.cli.text import Text
from city_operator.cli.views import reported, status
from city_operator.core.stop import causes
from city_operator.core.text import listing

# Whether an Agent's status shows that the operator has taken the request in.
Goal = Callable[[CitySnapshot, Agent], bool]


def is_suspended(city: CitySnapshot, agent: Agent) -> bool:
    return any(cause.suspension for reason, cause in causes.CAUSES.items() if reason == reported.reason(agent))


def is_resumed(city: CitySnapshot, agent: Agent) -> bool:
    """A suspension that is still asked for is not the one that was lifted."""
    spec = city.obj.spec if city.obj else CitySpec()
    still_asked: dict[str, bool] = {
        Reason.SUSPENDED: agent.spec.suspended,
        Reason.RIG_SUSPENDED: any(rig.suspended and rig.name == agent.spec.rig for rig in spec.rigs),
        Reason.CITY_SUSPENDED: spec.suspended,
    }
    return still_asked.get(reported.reason(agent), True)


@dataclass
class Restarted:
    source: str
    stamp: str

    def __call__(self, city: CitySnapshot, agent: Agent) -> bool:
        return (agent.status.observed.restart_requests or {}).get(self.source) == self.stamp


@dataclass
class Waiter:
    target: Target
    city: str
    generation: int
    goal: Goal
    done: str  # for display

    def agents_in(self, city: CitySnapshot) -> dict[str, Agent]:
        """The Agents that the request is about."""
        return {name: agent for name, agent in city.agents.items() if self._concerns(agent)}

    def _concerns(self, agent: Agent) -> bool:
        if isinstance(self.goal, Restarted) and self.target.type != "agent" and agent.spec.mode is not Mode.SERVICE:
            return False
        return {"agent": agent.name, "rig": agent.spec.rig, "city": self.city}[self.target.type] == self.target.name

    def wait(self, client: Client, deadline: Deadline, *, quietly: bool) -> CitySnapshot:
        """Return the City as it stands once the request has taken effect."""
        pending: list[str] = []
        with Screen(is_live=not quietly) as screen:
            for snapshot in snapshots(client, (CITY, AGENT), deadline):
                obj = snapshot.find(self.target.obj.kind, client.namespace, self.target.obj.name)
                if obj is None or obj.uid != self.target.obj.uid:
                    raise CliError(f"{self.target} was deleted meanwhile")
                city = snapshot.city_of(obj)
                agents = self.agents_in(city)
                reached = {name: agent for name, agent in agents.items() if self.goal(city, agent)}
                pending = sorted(agents.keys() - {name for name in reached if reported.holds(agents[name], "Ready")})
                if not quietly:
                    screen.update([replace(city, agents=agents)], partial(self._draw, city, list(agents), pending))
                if obj.status.observed_generation >= self.generation:
                    self._give_up_on(client, list(reached.values()))
                    if not pending:
                        return city
        late = [f"agent/{name}" for name in pending] or [f"city/{self.city}"]
        raise CliError(f"timed out waiting for {listing(late)}; {client.see_why(late[0])}")

    def _give_up_on(self, client: Client, agents: list[Agent]) -> None:
        for agent in agents:
            see_why = client.see_why(f"agent/{agent.name}")
            if reported.holds(agent, "Stalled"):
                raise CliError(f"{agent.name} is stalled: {agent.status.message}; {see_why}")
            if (
                self.target.type == "agent"
                and self.goal is not is_suspended
                and any(cause.suspension for reason, cause in causes.CAUSES.items() if reason == reported.reason(agent))
            ):
                raise CliError(f"{agent.name} stays {agent.status.message}; {see_why}")

    def _draw(
        self, city: CitySnapshot, names: list[str], pending: list[str], columns: int, height: int | None
    ) -> Iterator[Text]:
        yield from status.headline(city, len(names) - len(pending), len(names), columns, self.done)
        yield from status.agent_table(city, set(pending if height and len(names) + 4 > height else names), columns)
