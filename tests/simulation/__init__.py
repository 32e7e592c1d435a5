"""Drives the real reconciler on a virtual clock. A test puts a state in and asserts on the state out:

    def test_api_waits_for_db(sim):
        sim.behave("db", ready_after=10)
        sim.apply(city(), agent("db"), agent("api", dependsOn=["db"]))

        sim.run(5)
        assert sim.status("api").blocked_by == ("db",)

        sim.settle()
        assert sim.waves("created") == [["db-0"], ["api-0"]]

Nothing here speaks HTTP or validates anything: what rests on the API server is tested in e2e/.
"""

from tests.simulation.answers import CallFailedError
from tests.simulation.facts import Behaviour, Step
from tests.simulation.manifests import CITY_NAME, DIAMOND, agent, agents, city, on_demand, order, run, task, template
from tests.simulation.simulation import Simulation

__all__ = [
    "CITY_NAME",
    "DIAMOND",
    "Behaviour",
    "CallFailedError",
    "Simulation",
    "Step",
    "agent",
    "agents",
    "city",
    "on_demand",
    "order",
    "run",
    "task",
    "template",
]
