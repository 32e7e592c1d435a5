"""Corners of finite work in which something would run twice, not at all, or without bound."""

import pytest

from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.actions import Release, RemovePod
from city_operator.core.model.run_index import DENIED_KEPT
from city_operator.core.orders import firing
from tests.simulation import agent, city, on_demand, order, run, task


@pytest.fixture
def town(sim):
    sim.behave("janitor", exits_after=5, exit_code=0)
    sim.apply(city(), on_demand("janitor", spawns=["helper"]), on_demand("helper"), agent("mayor", spawns=["helper"]))
    sim.settle()
    return sim


def firings(sim):
    return sim.status("sweep").firing.firings


def test_children_that_are_born_cancelled_cannot_pile_up(town):
    town.apply(*(run(f"r{index}", "helper", parent="mayor-0", cancelled=True) for index in range(DENIED_KEPT + 5)))
    town.run(5)
    assert len(town.facts.all["AgentRun"]) == DENIED_KEPT


def test_a_child_that_is_seen_parked_has_freed_its_place(town):
    town.edit("town", quotas={"maxFanout": 1})
    town.behave("helper", gone_after=20)
    town.apply(run("hung", "helper", parent="mayor-0", timeout="2s"))
    town.run(1)
    town.run_until(lambda: town.session("hung-run").state is State.PARKED)

    town.apply(run("next", "helper", parent="mayor-0"))
    town.run(3)
    assert town.session("next-run").state is State.RUNNING


def test_a_suspension_during_the_last_kill_grants_no_further_attempt(town):
    town.behave("job", gone_after=20)
    town.apply(task("job", task={"timeout": "2s", "attempts": 1}))
    town.run(6)
    for suspended in (True, False):
        town.edit("job", suspended=suspended)
        town.run(30)
    assert (town.session("job-0").state, town.session("job-0").incarnation) == (State.PARKED, 1)


def time_out_for_good(sim, dependent):
    """Leaves `dependent` at the end of its last attempt, with db below it."""
    policy = {"timeout": "10s", "attempts": 1}
    sim.apply(city(), agent("db"))
    if dependent == "job-0":
        sim.apply(task("job", dependsOn=["db"], task=policy))
    else:
        sim.apply(on_demand("job", dependsOn=["db"], task=policy), run("errand", "job"))
    sim.run_until(lambda: dependent in sim.pods)
    sim.run(13)
    assert sim.session(dependent).reason is Reason.TIMED_OUT


@pytest.mark.parametrize("dependent", ["job-0", "errand-run"])
@pytest.mark.parametrize(("gone_after", "waits"), [(20, 20), (None, 41)])
def test_a_dependency_outlasts_the_process_of_a_parked_session(sim, dependent, gone_after, waits):
    sim.behave("job", gone_after=gone_after)
    time_out_for_good(sim, dependent)
    sim.edit("town", suspended=True)
    sim.settle(quiet=60)
    assert sim.session(dependent).state is State.PARKED
    assert sim.times("deleting", "db-0") == pytest.approx([sim.times("deleting", dependent)[0] + waits], abs=1, rel=0)


@pytest.mark.parametrize("dependent", ["job-0", "errand-run"])
@pytest.mark.parametrize("is_outage", [False, True])
def test_a_parked_pod_holds_up_a_stop_through_an_outage_but_not_once_its_removal_is_refused(sim, dependent, is_outage):
    sim.fail(RemovePod, is_outage=is_outage)
    time_out_for_good(sim, dependent)
    sim.edit("town", suspended=True)
    sim.run(10)
    assert ("db-0" in sim.pods) == is_outage


def test_the_refused_removal_of_an_earlier_pod_does_not_release_a_dependency(sim):
    sim.behave("job", gone_after=20)
    sim.fail(RemovePod)
    sim.apply(city(), agent("db"), task("job", dependsOn=["db"], task={"timeout": "10s", "attempts": 2}))
    sim.run(16)
    sim.delete_pod("job-0", force=True)
    sim.heal()
    sim.weather.latency = lambda action: 2 if isinstance(action, RemovePod) else 0.01
    sim.run_until(lambda: sim.session("job-0").failed_attempts == 2)
    sim.edit("town", suspended=True)
    sim.run(60)
    assert sim.times("deleting", "db-0")[0] >= sim.times("gone", "job-0")[1]


def test_a_parked_child_whose_removal_is_refused_does_not_hold_up_its_parent(town):
    town.fail(RemovePod)
    town.behave("janitor")
    town.apply(run("parent", "janitor"))
    town.run(3)
    town.apply(run("child", "helper", parent="parent-run", timeout="10s"))
    town.run(15)
    town.edit("parent", cancelled=True)
    town.run(10)
    assert (town.session("child-run").state, town.session("parent-run").state) == (State.PARKED, State.CANCELLED)


def test_the_backstop_is_a_timeout_even_if_the_start_was_never_seen(town):
    town.apply(task("job", task={"attempts": 1}))
    town.run_until(lambda: "job-0" in town.pods)
    town.kill_operator()
    town.facts.end(town.pods["job-0"], 0, disruption="DeadlineExceeded: active for too long")
    town.restart_operator()
    town.run(3)
    assert town.session("job-0").reason is Reason.TIMED_OUT


def test_an_orphaned_run_and_its_child_with_the_name_of_its_parent_are_no_endless_ring(sim):
    spawns = {"w": ["x"], "x": ["y"], "y": ["z"], "z": []}
    sim.apply(city(quotas={"maxDepth": 4}), *(on_demand(name, spawns=each) for name, each in spawns.items()))
    for manifest in (run("root", "w"), run("b", "x", parent="root-run"), run("a", "y", parent="b-run")):
        sim.apply(manifest)
        sim.run(5)
    sim.fail(Release)
    sim.delete("a", orphan=True)
    sim.run(1)
    sim.delete("b")
    sim.run_until(lambda: sim.body("b") is None)

    sim.apply(run("b", "z", parent="a-run"))
    sim.run(10)

    assert sim.session("b-run").state is State.RUNNING


def test_no_two_firings_share_a_name(town):
    town.apply(order("sweep", "janitor", {"manual": {}}))
    town.run(1)
    (sweep,) = town.operator.city_state.orders.values()
    assert len({firing._run_name(sweep, number) for number in range(50_000)}) == 50_000


def test_an_order_made_anew_waits_for_the_run_of_the_old_one(town):
    town.behave("janitor", gone_after=20)
    town.apply(order("sweep", "janitor", {"cooldown": "1h"}))
    town.run(3)
    town.delete(town.status("sweep").firing.last_run, "sweep")
    town.apply(order("sweep", "janitor", {"cooldown": "1h"}))
    town.run(5)
    assert (firings(town), town.status("sweep").message) == (0, "due now; it waits for an earlier run to stop")
    town.run(20)
    assert firings(town) == 1


@pytest.mark.parametrize(("child", "delay"), [("mayor", 2), ("absent", 2), ("helper", 8)])
def test_an_order_does_not_fire_on_the_denial_of_its_own_runs_child(town, child, delay):
    town.apply(order("sweep", "janitor", {"event": {"type": "Denied"}}), run("first", "mayor"))
    town.run(delay)
    town.apply(run("child", child, parent=town.status("sweep").firing.last_run + "-run"))
    town.run(30)
    assert (town.session("child-run").state, firings(town)) == (State.DENIED, 1)


def test_a_cycle_is_not_news_to_the_next_operator(town):
    town.apply(order("sweep", "janitor", {"event": {"type": "CycleDetected"}}))
    town.run(1)
    town.apply(agent("hen", dependsOn=["egg"]), agent("egg", dependsOn=["hen"]))
    town.run(20)
    town.restart_operator()
    town.run(20)
    assert firings(town) == 1


def test_a_start_that_only_the_order_had_stored_is_not_heard_again(town):
    town.apply(order("sweep", "janitor", {"event": {"type": "Started", "agent": "db"}}), agent("db"))
    town.run(15)
    assert firings(town) == 1

    town.kill_operator()
    town.overwrite_status("db", {})
    town.restart_operator()
    town.run(15)

    assert firings(town) == 1


def test_a_start_that_ended_while_the_operator_was_down_is_heard(town):
    town.apply(order("sweep", "janitor", {"event": {"type": "Started", "agent": "db"}}), agent("db"))
    town.run_until(lambda: "db-0" in town.pods)
    town.kill_operator()
    town.run(10)
    town.restart_operator()
    town.run(20)
    assert firings(town) == 1
