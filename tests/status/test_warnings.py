"""Status says when something that looks fine is not."""

import pytest

from tests.cli.test_why import ask
from tests.simulation import agent, city, on_demand, task


@pytest.mark.parametrize("dependent", [agent, on_demand])
def test_a_city_says_when_a_dependency_of_a_ready_agent_is_deleted(sim, dependent):
    sim.apply(city(), agent("db"), dependent("api", dependsOn=["db"]))
    sim.settle()

    sim.delete("db")
    sim.settle(quiet=100)

    assert sim.condition() == ("Reconciling", "DependencyMissing")
    assert sim.condition("api")[0] == "Ready"
    assert "api: " in sim.status().message
    assert "has no Agent db" in sim.status().message
    assert [each.name for each in ask(sim, "town")[0]] == ["town", "api", "db"]

    sim.apply(agent("db"))
    sim.settle()
    assert sim.condition() == ("Ready", "Ready")
    assert "db" not in sim.status("api").message


def test_an_agent_that_needs_no_pod_may_lose_its_dependency(sim):
    sim.behave("seed", exits_after=2, exit_code=0)
    sim.apply(city(), agent("db"), task("seed", dependsOn=["db"]), agent("api", dependsOn=["db"], suspended=True))
    sim.settle()

    sim.delete("db")
    sim.settle()

    assert sim.condition() == ("Ready", "Ready")


@pytest.mark.parametrize(
    ("manifest", "says_so"),
    [
        (agent("worker", pool={"min": 1}), False),
        (agent("worker", pool={"min": 1}, replicas=3), True),
        (agent("worker", pool={"max": 0}), True),
        (on_demand("worker", replicas=3), True),
        (agent("worker", replicas=3), False),
    ],
)
def test_status_says_when_replicas_has_no_effect(sim, manifest, says_so):
    sim.apply(city(), manifest)
    sim.settle()

    assert ("kubectl scale have no effect" in sim.status("worker").message) == says_so
    assert sim.condition("worker")[0] == "Ready"
