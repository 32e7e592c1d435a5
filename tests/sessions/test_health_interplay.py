"""Where one health policy meets another."""

from itertools import pairwise

import pytest

from city_operator.api.names import FINALIZER, RESTARTED_AT, RIG_RESTART_PREFIX
from city_operator.api.vocabulary import State
from city_operator.core.model.actions import BusyCheck, ExecOutput, RunCheck
from tests.simulation import CallFailedError, agent, city, template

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


@pytest.mark.parametrize("db", [ASKS, {}])
def test_a_dependency_gets_its_notice_only_once_its_dependents_are_gone(sim, busy, db):
    busy.add("api-0")
    sim.apply(city(), agent("db", **db), agent("cache", dependsOn=["db"]), agent("api", dependsOn=["cache"], **ASKS))
    sim.settle()

    sim.edit("town", suspended=True)
    sim.run(100)

    assert [name for name, pod in sim.pods.items() if pod.drain_notice] == ["api-0"]
    assert "waits for its dependents to stop" in sim.status("db").message
    busy.clear()
    sim.settle()
    assert sim.waves("gone") == [["api-0"], ["cache-0"], ["db-0"]]


def test_a_dependency_that_took_work_from_a_draining_dependent_gets_its_whole_timeout(sim, busy):
    busy.add("api-0")
    sim.apply(city(), agent("db", **ASKS), agent("api", dependsOn=["db"], **ASKS))
    sim.settle()
    sim.edit("town", suspended=True)
    sim.run(100)

    busy.add("db-0")
    sim.run(300)
    sim.restart_operator()
    sim.run(400)

    assert sim.times("deleting", "db-0")[0] - sim.times("gone", "api-0")[0] == pytest.approx(300, abs=1)


def test_pods_that_their_node_keeps_rejecting_back_off_but_are_not_quarantined(sim):
    sim.behave("api", ready_after=None, gone_after=0)
    sim.apply(city(crashLoop={"maxRestarts": 1}), agent("api"))

    for count in range(1, 6):
        sim.run_until(lambda count=count: len(sim.times("created", "api-0")) == count)
        sim.run(0.5)
        sim.evict("api-0")

    pauses = [later - earlier for earlier, later in pairwise(sim.times("created", "api-0"))]
    assert pauses == pytest.approx([1.5, 2.5, 4.5, 8.5], abs=0.2)


def test_one_wedged_member_does_not_freeze_its_pool(sim):
    def check(action):
        if action.member and action.member.name == "api-0":
            raise CallFailedError("did not finish within 30s")
        return ExecOutput(0, "3" if action.member else "2")

    sim.answer(RunCheck, check)
    sim.apply(city(), agent("api", pool={"check": {"command": ["size"]}}))
    sim.run(200)

    assert (sim.status("api").ready, sim.status("api").message) == ("3/3", "")


def test_a_rigs_order_survives_an_operator_that_is_down_while_the_first_pod_goes(sim):
    sim.apply(
        city(), agent("db", rig="web"), agent("cache", dependsOn=["db"]), agent("api", rig="web", dependsOn=["cache"])
    )
    sim.settle()
    sim.steps.clear()

    sim.annotate("town", f"{RIG_RESTART_PREFIX}web", "now")
    sim.run_until(lambda: sim.times("deleting", "api-0"))
    sim.kill_operator()
    sim.run(10)
    sim.restart_operator()
    sim.settle()

    assert sim.times("ready", "db-0")[0] <= sim.times("created", "api-0")[0]
