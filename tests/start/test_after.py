"""`after`: order without need."""

import pytest

from city_operator.api.names import RESTARTED_AT
from city_operator.core.model.actions import AddFinalizer
from tests.simulation import CITY_NAME, agent, city, on_demand, run, task, template
from tests.simulation.answers import MISSPELT
from tests.simulation.judge import Judge


@pytest.fixture
def sim(sim):
    Judge(sim)
    return sim


@pytest.fixture
def running(sim):
    sim.apply(city(), agent("tracing"), agent("api", after=["tracing"]))
    sim.settle()
    sim.steps.clear()
    return sim


def test_it_starts_after_one_that_starts_too_and_a_new_operator_keeps_it_waiting(sim):
    sim.behave("tracing", ready_after=50)
    sim.apply(city(start={"barrierTimeout": "0s"}), agent("api", after=["tracing"]), agent("tracing"))
    sim.run(5)
    assert sim.condition("api") == ("Reconciling", "StartsAfter")
    assert (sim.status("api").blocked_by, sim.status("api").wave) == (("tracing",), 2)

    before = sim.status("api")
    sim.restart_operator()
    sim.run(5)
    assert sim.status("api") == before

    sim.settle(quiet=60)
    assert sim.times("created", "api-0")[0] >= sim.times("ready", "tracing-0")[0]
    assert sim.session("api-0").last.wave == 2


@pytest.mark.parametrize(
    "others",
    [
        [],
        [agent("tracing", suspended=True)],
        [agent("tracing", replicas=0)],
        [agent("tracing", MISSPELT)],
        [agent("tracing", "exiting")],
        [task("tracing", "exiting")],
        [on_demand("tracing")],
        [agent("tracing", dependsOn=["gone"])],
        [agent("tracing", dependsOn=["db"]), agent("db", suspended=True)],
        [agent("tracing", dependsOn=["db"]), agent("db", "exiting")],
        [agent("tracing", dependsOn=["db"]), agent("db", dependsOn=["tracing"])],
    ],
)
def test_it_goes_ahead_without_one_that_is_not_starting(sim, others):
    sim.behave("exiting", exits_after=0.5, ready_after=None)
    sim.apply(city(), agent("api", after=["tracing"]), *others)
    sim.run(5)
    assert sim.condition("api") == ("Ready", "Ready")


def test_the_order_within_one_apply_does_not_matter(sim):
    sim.apply(city(rolloutDelay="5s"), agent("api", after=["tracing", "gone"]))
    sim.behave("tracing", ready_after=10)
    sim.run(4.9)
    sim.apply(agent("tracing"))
    sim.settle()
    assert sim.waves("created") == [["tracing-0"], ["api-0"]]


def test_one_failed_start_ends_the_wait_however_many_sessions_are_left(sim):
    sim.behave("tracing", ready_after=None)
    sim.apply(city(start={"maxParallel": 2}), agent("api", after=["tracing"]))
    sim.apply(agent("tracing", replicas=20, startTimeout="30s"))
    sim.run(29)
    assert "api-0" not in sim.pods
    sim.run(10)
    assert sim.condition("api")[0] == "Ready"


def test_it_waits_through_the_dependencies_of_the_other_and_for_a_task_to_complete(sim):
    sim.behave("seed", exits_after=100, exit_code=0)
    sim.apply(city(start={"timeout": "10s"}), task("seed"), agent("tracing", dependsOn=["seed"]))
    sim.apply(agent("api", after=["tracing"]), agent("cache", after=["seed"]))
    sim.settle(quiet=120)
    assert sim.waves("created") == [["seed-0"], ["cache-0", "tracing-0"], ["api-0"]]


def test_one_that_never_gets_as_far_as_a_pod_is_awaited_for_its_start_timeout(sim):
    sim.apply(city(), agent("api"))
    sim.settle()
    sim.fail(AddFinalizer, "the webhook is down", is_outage=True)
    sim.apply(agent("tracing", startTimeout="20s"))
    sim.edit("api", after=["tracing"], replicas=2)
    sim.run(19)
    assert sim.session("api-1").reason == "StartsAfter"
    sim.run(3)
    assert sim.session("api-1").state == "Running"


def test_one_that_waits_for_an_outside_object_is_awaited_for_its_start_timeout(sim):
    never = {"apiVersion": "batch/v1", "kind": "Job", "name": "needs-api"}
    sim.apply(city(), agent("tracing", waitFor=[never], startTimeout="20s"), agent("api", after=["tracing"]))
    sim.run(19)
    assert sim.session("api-0").reason == "StartsAfter"
    sim.run(3)
    assert (sim.session("api-0").state, sim.session("tracing-0").state) == ("Running", "Blocked")


@pytest.mark.parametrize("edge", ["after", "dependsOn"])
def test_an_after_that_closes_a_cycle_is_ignored_and_says_so(sim, edge):
    sim.apply(city(), agent("a", after=["b"]), agent("b", **{edge: ["a"]}), agent("c", after=["b"]), agent("d"))
    sim.settle()
    assert sim.condition() == ("Ready", "Ready")
    assert sim.status("a").message == "after is ignored for b, because that order would be a cycle"
    assert sim.waves("created") == (
        [["a-0", "b-0", "d-0"], ["c-0"]] if edge == "after" else [["a-0", "d-0"], ["b-0"], ["c-0"]]
    )

    sim.edit("b", **{edge: None})
    sim.settle()
    assert (sim.status("a").message, sim.status("a").wave) == ("", 2)

    sim.edit("b", **{edge: ["a"]})
    sim.delete(CITY_NAME)
    sim.settle()
    assert not sim.pods


def test_it_stops_first_when_both_stop(running):
    running.edit(CITY_NAME, suspended=True)
    running.settle()
    assert running.times("gone", "api-0")[0] <= running.times("deleting", "tracing-0")[0]


def test_a_restart_of_the_city_keeps_the_order_both_ways(running):
    running.annotate(CITY_NAME, RESTARTED_AT, "now")
    running.settle()
    assert running.waves("deleting") == [["api-0"], ["tracing-0"]]
    assert running.times("created", "api-0")[0] >= running.times("ready", "tracing-0")[0]


def test_deleting_the_other_neither_waits_for_it_nor_harms_it(running):
    running.delete("tracing")
    running.run(3)
    assert (list(running.pods), running.body("tracing")) == (["api-0"], None)
    assert (running.condition(), running.status("api").message) == (("Ready", "Ready"), "")


def test_a_working_pod_is_not_stopped_while_its_replacement_would_wait(running):
    running.behave("seed", exits_after=100, exit_code=0)
    running.apply(task("seed"))
    running.edit("api", after=["seed"], template=template("v2"))
    running.settle(quiet=120)
    assert running.times("deleting", "api-0")[0] >= running.times("exited", "seed-0")[0]
    assert running.condition("api") == ("Ready", "Ready")


def test_a_run_waits_too_unless_it_is_a_child_which_its_parent_may_wait_for(sim):
    sim.apply(city(), task("lead", spawns=["helper"]), on_demand("helper", after=["lead"]))
    sim.run(5)
    sim.apply(run("child", "helper", parent="lead-0"), run("alone", "helper"))
    sim.run(5)
    assert (sim.session("child-run").state, sim.session("alone-run").reason) == ("Running", "StartsAfter")

    sim.exit("lead-0", 0)
    sim.run(5)
    assert sim.session("alone-run").state == "Running"
