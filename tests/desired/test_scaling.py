"""Drains, pools and workspaces."""

from itertools import cycle

import pytest

from city_operator.api.vocabulary import Reason, Result, State
from city_operator.core.desired import pools
from city_operator.core.model.actions import BusyCheck, CallResult, EnsureVolume, ExecOutput, Release, RunCheck
from city_operator.core.stop import draining
from tests.simulation import agent, city, on_demand, run, template


@pytest.fixture
def busy(sim):
    """The sessions of `worker` that hold work."""
    names = {"worker-0", "worker-1"}
    sim.answer(BusyCheck, lambda action: ExecOutput(0 if action.subject in names else 1))
    sim.apply(city(), agent("worker", replicas=2, busyCheck={"command": ["busy"]}, drainTimeout="1m"))
    sim.settle()
    return names


def test_a_busy_session_is_told_and_stops_once_it_is_free(sim, busy):
    sim.edit("worker", replicas=1)
    sim.run(30)
    assert (sim.session("worker-1").state, sim.pods["worker-1"].drain_notice) == (State.DRAINING, "ScaledDown")

    busy.clear()
    sim.run(3)
    assert list(sim.pods) == ["worker-0"]


def test_free_counts_only_once_the_notice_has_had_time_to_arrive(sim, busy):
    busy.clear()
    began = sim.now
    sim.edit("worker", suspended=True)
    sim.settle()
    assert sim.times("deleting", "worker-0")[0] - began >= draining.NOTICE_DELAY


def test_a_broken_busy_check_counts_as_busy_until_the_drain_times_out(sim, busy):
    sim.answer(BusyCheck, lambda _: ExecOutput(127, stderr="not found"))
    sim.edit("worker", suspended=True)
    sim.run(59)
    assert "exited with code 127 not found" in sim.status("worker").message
    assert not sim.waves("deleting")
    sim.run(3)
    assert not sim.pods


def test_returning_demand_cancels_a_drain(sim, busy):
    for replicas in (1, 2):
        sim.edit("worker", replicas=replicas)
        sim.run(30)
    assert (sim.session("worker-1").state, sim.pods["worker-1"].drain_notice) == (State.RUNNING, None)
    assert not sim.waves("deleting")


def test_free_sessions_go_before_busy_ones(sim, busy):
    busy.remove("worker-0")
    sim.edit("worker", replicas=1)
    sim.settle()
    assert list(sim.pods) == ["worker-1"]


def test_deletion_does_not_drain(sim, busy):
    sim.delete("worker")
    sim.run(2)
    assert not sim.pods


def pool(**fields):
    return {"max": 4, "check": {"command": ["echo", "0"], "interval": "2s"}, **fields}


def test_a_pool_follows_its_check_from_zero_to_its_maximum_and_back(sim):
    sim.apply(city(), agent("worker", pool=pool()))
    for printed, size in (("0", 0), ("200", 4), ("garbage", 4), ("2", 2), ("0", 0)):
        sim.answer(RunCheck, lambda _, printed=printed: ExecOutput(0, printed))
        sim.run(30)
        assert len(sim.pods) == size
        assert ("its check failed" in sim.status("worker").message) == (printed == "garbage")
    assert sim.events("worker").count("Scaled") == 3


def test_demand_that_flaps_stops_nothing(sim):
    sizes = cycle("303")
    sim.answer(RunCheck, lambda _: ExecOutput(0, next(sizes)))
    sim.apply(city(), agent("worker", pool=pool()))
    sim.run(300)
    assert (len(sim.pods), sim.waves("deleting")) == (3, [])


def test_a_pool_at_zero_runs_one_session_while_a_dependent_needs_it(sim):
    sim.apply(city(), agent("base", pool=pool()), agent("middle", pool=pool(), dependsOn=["base"]))
    sim.apply(agent("top", dependsOn=["middle"]))
    sim.settle()
    assert sim.waves("created") == [["base-0"], ["middle-0"], ["top-0"]]

    sim.edit("top", suspended=True)
    sim.settle()
    assert sim.waves("deleting") == [["top-0"], ["middle-0"], ["base-0"]]


def test_a_pool_at_zero_is_woken_through_an_on_demand_agent(sim):
    sim.apply(city(), agent("base", pool=pool()), on_demand("helper", dependsOn=["base"]))
    sim.settle()
    sim.apply(agent("top", dependsOn=["helper"]))
    sim.settle()
    assert sim.waves("created") == [["base-0"], ["top-0"]]


@pytest.mark.parametrize(
    "end",
    [lambda sim: sim.exit("job-run", 0), lambda sim: sim.edit("job", cancelled=True), lambda sim: sim.delete("job")],
)
def test_a_run_that_has_ended_wakes_no_pool_not_even_for_a_new_operator(sim, end):
    sim.apply(city(), agent("base", pool=pool()), on_demand("helper", dependsOn=["base"]), run("job", "helper"))
    sim.settle()
    end(sim)
    sim.settle()
    sim.restart_operator()
    sim.settle()
    assert len(sim.times("created", "base-0")) == len(sim.times("gone", "base-0")) == 1


@pytest.mark.parametrize(
    ("output", "reading"),
    [
        (ExecOutput(0, "warning\n 12 \n"), 12),
        (ExecOutput(0, ""), "printed '', not a whole number"),
        (ExecOutput(0, "-1"), "printed '-1', not a whole number"),
        (ExecOutput(0, "\u0663"), "printed '\u0663', not a whole number"),
        (ExecOutput(2, "3", "no queue"), "exited with code 2 no queue"),
    ],
)
def test_a_check_must_print_a_whole_number_last(output, reading):
    assert pools.parse(CallResult(None, Result.SUCCESS, 0, value=output)) == reading


def test_a_workspace_outlives_crashes_rollouts_and_scaling(sim):
    sim.apply(city(), agent("db", workspace={"retain": False}))
    sim.settle()
    claims = dict(sim.facts.all["Volume"])
    sim.exit("db-0")
    for change in ({"template": template("v2")}, {"replicas": 0}, {"replicas": 1}, {"suspended": True}):
        sim.edit("db", **change)
        sim.settle()
    assert list(claims) == ["workspace-db-0"]
    assert sim.facts.all["Volume"] == claims


@pytest.mark.parametrize("retain", [True, False])
def test_a_claim_goes_only_if_not_retained_and_only_after_its_pod(sim, retain):
    sim.behave(gone_after=10)
    sim.apply(city(), agent("db", workspace={"retain": retain}))
    sim.settle()
    sim.delete("db")
    sim.run(9)
    assert sim.facts.all["Volume"]
    sim.settle()
    assert bool(sim.facts.all["Volume"]) is retain


def test_a_claim_that_cannot_be_made_blocks_its_session_and_says_why(sim):
    sim.fail(EnsureVolume, "exceeded quota")
    sim.apply(city(), agent("db", workspace={}))
    sim.run(10)
    assert sim.session("db-0").reason is Reason.WORKSPACE
    assert sim.status("db").message == "claim workspace-db-0 cannot be made: exceeded quota"

    sim.heal()
    sim.settle()
    assert sim.condition("db") == ("Ready", "Ready")


@pytest.mark.parametrize("who", ["api", "hand"])
@pytest.mark.parametrize("how", ["suspend", "orphan"])
def test_a_woken_pool_goes_back_to_zero_as_soon_as_nothing_needs_it(sim, who, how):
    ports = template(ports=[{"containerPort": 80}])  # so that each has something to release
    sim.apply(city(), agent("db", pool={"min": 0, "max": 1}), on_demand("hand", dependsOn=["db"], template=ports))
    sim.apply(agent("api", dependsOn=["hand"]))
    sim.run(5)
    assert "db-0" in sim.pods
    sim.fail(Release)

    sim.edit(who, suspended=True) if how == "suspend" else sim.delete(who, orphan=True)
    sim.run(5)

    assert "db-0" not in sim.pods
