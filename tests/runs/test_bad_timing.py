"""Requests that reach Tasks, runs and Orders at the worst moment."""

import pytest

from city_operator.api.names import RESTARTED_AT, RUN_AT
from city_operator.api.vocabulary import State
from city_operator.core.model import actions
from tests.simulation import agent, city, on_demand, order, run, task


def pods_made(sim, session):
    return len(sim.times("created", session))


@pytest.mark.parametrize(("code", "again"), [(0, [2, 2]), (1, [1, 2])], ids=["completed", "parked"])
def test_a_restart_heeds_a_result_that_came_while_the_operator_was_down(sim, code, again):
    sim.apply(city(), task("batch", replicas=2, task={"attempts": 1}))
    sim.run(10)
    sim.exit("batch-0", 0)
    sim.run(10)
    sim.kill_operator()
    sim.exit("batch-1", code)
    sim.annotate("batch", RESTARTED_AT, "now")

    sim.restart_operator()
    sim.run(60)

    assert [pods_made(sim, "batch-0"), pods_made(sim, "batch-1")] == again


def test_a_restart_is_not_lost_on_a_task_that_ends_in_its_drain(sim):
    sim.answer(actions.BusyCheck, lambda _: actions.ExecOutput(0))
    sim.apply(city(), task("migrate", busyCheck={"command": ["busy"]}))
    sim.run(10)
    sim.annotate("migrate", RESTARTED_AT, "now")
    sim.run(20)
    assert sim.session("migrate-0").state is State.DRAINING

    sim.exit("migrate-0", 0)
    sim.run(60)

    assert pods_made(sim, "migrate-0") == 2


@pytest.mark.parametrize("name", ["hand", "town"])
def test_a_run_stays_cancelled_when_its_agent_or_city_is_back_before_that_is_stored(sim, name):
    sim.apply(city(), on_demand("hand"), run("errand", "hand"))
    sim.run(10)
    usual, sim.weather.write_delay = sim.weather.write_delay, None
    sim.delete(name)
    sim.run_until(lambda: sim.body(name) is None)
    sim.kill_operator()

    sim.apply(city(), on_demand("hand"))
    sim.weather.write_delay = usual
    sim.restart_operator()
    sim.run(30)

    assert (pods_made(sim, "errand-run"), sim.session("errand-run").state) == (1, State.CANCELLED)


@pytest.mark.parametrize("name", ["hand", "town"])
def test_a_run_that_was_not_admitted_starts_when_its_agent_or_city_is_back(sim, name):
    sim.apply(city(quotas={"maxConcurrent": 1}), on_demand("hand"), run("first", "hand"))
    sim.run(5)
    sim.apply(run("second", "hand"))
    sim.run(5)
    sim.delete(name)
    sim.run(60)

    sim.apply(city(), on_demand("hand"))
    sim.run(60)

    assert sim.session("second-run").state is State.RUNNING


def test_a_child_carries_on_if_its_parent_is_resumed_before_either_pod_is_deleted(sim):
    sim.behave("slow", gone_after=20)
    sim.apply(city(stop={"maxParallel": 1}), on_demand("hand"), agent("mayor", spawns=["hand"]), agent("slow"))
    sim.run(10)
    sim.apply(run("child", "hand", parent="mayor-0"))
    sim.run(10)
    sim.delete("slow")
    sim.run(1)

    sim.edit("mayor", suspended=True)
    sim.run(2)
    assert sim.session("child-run").state is State.STOPPING
    sim.edit("mayor", suspended=False)
    sim.run(90)

    assert (sim.waves("deleting"), sim.session("child-run").state) == ([["slow-0"]], State.RUNNING)


@pytest.mark.parametrize(
    ("suspended", "session", "state"),
    [("job", "job-0", State.RUNNING), ("hand", "child-run", State.RUNNING), ("mayor", "child-run", State.CANCELLED)],
)
def test_work_that_was_interrupted_has_not_completed_even_if_its_stop_is_called_off(sim, suspended, session, state):
    saves = {"interrupt": {"command": ["save"]}}
    sim.apply(city(), task("job", **saves), on_demand("hand", **saves), agent("mayor", spawns=["hand"], **saves))
    sim.run(10)
    sim.apply(run("child", "hand", parent="mayor-0"))
    sim.run(10)

    sim.edit(suspended, suspended=True)
    sim.run(2)
    sim.edit(suspended, suspended=False)
    sim.run(1)
    sim.exit(session, 0)  # as the interrupt asked
    sim.run(30)

    assert sim.session(session).state is state


def test_a_child_stays_cancelled_when_its_parent_is_resumed_during_its_stop(sim):
    sim.behave("hand", gone_after=10)
    sim.apply(city(), on_demand("lead", spawns=["hand"]), on_demand("hand"), run("top", "lead"))
    sim.run(5)
    sim.apply(run("child", "hand", parent="top-run"))
    sim.run(5)

    sim.edit("lead", suspended=True)
    sim.run(3)
    sim.edit("lead", suspended=False)
    sim.run(60)

    assert (pods_made(sim, "child-run"), sim.session("child-run").state) == (1, State.CANCELLED)


@pytest.mark.parametrize("parent", ["boss", "mayor"], ids=["reviewed first", "reviewed last"])
def test_the_next_operator_spares_the_child_of_a_session_whose_start_was_not_stored(sim, parent):
    sim.behave("hand", waiting="ContainerCreating")
    sim.apply(city(), on_demand("hand"), agent(parent, spawns=["hand"], replicas=0))
    sim.run(10)
    usual, sim.weather.write_delay = sim.weather.write_delay, None
    sim.edit(parent, replicas=1)
    sim.run(1.5)
    sim.apply(run("child", "hand", parent=f"{parent}-0"))
    sim.run(0.5)

    sim.weather.write_delay = usual
    sim.restart_operator()
    sim.run(20)

    assert (sim.waves("deleting"), sim.session("child-run").state) == ([], State.STARTING)


def test_a_run_that_an_order_still_owes_waits_out_its_suspension(sim):
    sim.apply(city(), on_demand("hand"), order("purge", "hand", {"manual": {}}))
    sim.fail(actions.CreateRun, "exceeded quota")
    sim.annotate("purge", RUN_AT, "now")
    sim.run(5)

    sim.edit("purge", suspended=True)
    sim.run(5)
    sim.heal()
    sim.run(60)
    assert not sim.pods

    sim.edit("purge", suspended=False)
    sim.run(60)
    assert len(sim.pods) == 1
