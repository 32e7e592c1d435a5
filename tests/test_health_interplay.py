"""Where one health policy meets another."""

import pytest

from city_operator.api.names import FINALIZER, RESTARTED_AT
from city_operator.api.vocabulary import State
from city_operator.core.model.actions import BusyCheck, ExecOutput
from tests.simulation import agent, city, template

ASKS = {"busyCheck": {"command": ["busy"]}}


@pytest.fixture
def busy(sim):
    """The sessions that hold work."""
    names = set()
    sim.answer(BusyCheck, lambda action: ExecOutput(0 if action.subject in names else 1))
    return names


def suspend_and_resume(sim):
    sim.edit("api", suspended=True)
    sim.settle()
    sim.restart_operator()
    sim.edit("api", suspended=False)


@pytest.mark.parametrize(
    "replace",
    [
        lambda sim: sim.edit("api", template=template("v2")),
        lambda sim: sim.annotate("api", RESTARTED_AT, "now"),
        lambda sim: sim.annotate("town", RESTARTED_AT, "now"),
        suspend_and_resume,
    ],
)
def test_a_session_above_a_gap_comes_back_under_its_own_name(sim, busy, replace):
    busy.add("api-2")
    sim.apply(city(), agent("api", replicas=3, **ASKS))
    sim.settle()
    sim.edit("api", replicas=1)
    sim.settle()
    busy.clear()
    sim.steps.clear()

    replace(sim)
    sim.settle()

    assert sim.waves("created") == [["api-2"]]
    assert [each.name for each in sim.status("api").sessions] == ["api-2"]


@pytest.mark.parametrize("timer", ["maxAge", "idleTimeout"])
def test_recycling_does_not_spread_a_template_that_halted_its_rollout(sim, timer):
    sim.behave("bad", ready_after=None)
    sim.apply(city(), agent("api", replicas=3, **{timer: "10m"}))
    sim.settle()

    sim.edit("api", template=template("bad"))
    sim.run(3000)

    assert {name for wave in sim.waves("deleting") for name in wave} == {"api-2"}


@pytest.mark.parametrize("edit", [{"replicas": 0}, {"suspended": True}, {"template": template("v2")}])
def test_work_taken_during_min_ready_is_drained(sim, busy, edit):
    busy.add("api-0")
    sim.apply(city(), agent("api", minReady="10m", **ASKS))
    sim.run(10)

    sim.edit("api", **edit)
    sim.run(60)
    assert sim.session("api-0").state is State.DRAINING
    assert sim.pods["api-0"].drain_notice

    busy.clear()
    sim.run(5)
    assert sim.waves("deleting") == [["api-0"]]


def test_a_rollout_held_by_an_unready_pod_says_so_and_lets_dependents_run(sim):
    sim.behave("v2", ready_after=5)
    sim.behave("api", gone_after=20)
    sim.apply(city(), agent("db"), agent("api", dependsOn=["db"], restartWithDependencies=True))
    sim.settle()

    sim.edit("db", replicas=2, template=template("v2"))
    sim.run(10)
    sim.set_ready("db-1", False)
    sim.settle()

    assert "halted until db-1 is ready" in sim.status("db").message
    assert sim.session("api-0").state is State.RUNNING
    assert not sim.times("deleting", "db-0")


def test_an_orphans_claim_is_swept_only_after_its_pod(sim):
    sim.behave("api", gone_after=20)
    sim.apply(city(), agent("api", workspace={"retain": False}))
    sim.settle()
    assert sim.body("api")["metadata"]["finalizers"] == [FINALIZER]

    sim.kill_operator()
    sim.facts.set_metadata("Agent", "api", finalizers=[])
    sim.delete("api")
    sim.restart_operator()
    sim.run(10)
    assert list(sim.facts.all["Volume"]) == ["workspace-api-0"]

    sim.settle()
    assert not sim.facts.all["Volume"]
