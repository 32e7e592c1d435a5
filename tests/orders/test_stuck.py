"""An Order that cannot get its work done says so, and its old pods make way for new ones."""

import pytest

from city_operator.api.names import RUN_AT
from city_operator.core.model.actions import CreatePod, CreateRun, RunCheck
from tests.simulation import CallFailedError, agent, city, on_demand, order, run

EVERYONE = ("sweep", "janitor", "town")
OFTEN = {"cooldown": "10s"}


@pytest.fixture(autouse=True)
def _town(sim):
    sim.behave("janitor", exits_after=5, exit_code=0)
    sim.apply(city(), on_demand("janitor", spawns=["helper"]), agent("db"))
    sim.run(3)


def needs_a_suspended_db(sim):
    sim.edit("db", suspended=True)
    sim.edit("janitor", dependsOn=["db"])


@pytest.mark.parametrize(
    ("trigger", "harm", "words"),
    [
        (OFTEN, lambda sim: sim.fail(CreatePod, "exceeded quota: cpu"), "cannot start: exceeded quota: cpu"),
        (OFTEN, lambda sim: sim.fail(CreateRun, "exceeded quota"), "cannot create its run: exceeded quota"),
        (OFTEN, lambda sim: sim.behave("janitor", waiting="Unschedulable"), "cannot start: Unschedulable"),
        (OFTEN, needs_a_suspended_db, "waits for db, which is suspended"),
        ({"condition": {"command": ["x"], "interval": "5s"}}, lambda sim: sim.fail(RunCheck, "no room"), "no room"),
    ],
)
def test_a_stuck_order_its_agent_and_its_city_say_so_until_it_is_free(sim, trigger, harm, words):
    harm(sim)
    sim.run(3)
    sim.apply(order("sweep", "janitor", trigger))
    sim.run(20)
    for _ in range(20):
        sim.run(1.7)
        assert [sim.condition(name) for name in EVERYONE] == [("Reconciling", "OrderStuck")] * 3
    assert all(sim.status(name).message.count(words) == 1 for name in EVERYONE)

    sim.heal()
    sim.edit("db", suspended=False)
    sim.behave("janitor", exits_after=5, exit_code=0)
    sim.run_until(lambda: all(sim.condition(name)[0] == "Ready" for name in EVERYONE), within=330)


@pytest.mark.parametrize("end", [lambda sim: sim.delete("sweep"), lambda sim: sim.edit("sweep", suspended=True)])
def test_a_city_is_ready_again_without_its_stuck_order(sim, end):
    sim.fail(CreatePod)
    sim.apply(order("sweep", "janitor", OFTEN))
    sim.run_until(lambda: sim.condition()[1] == "OrderStuck", within=10)

    end(sim)

    sim.run_until(lambda: sim.condition()[0] == "Ready", within=5)


def fire(sim, times):
    names = []
    for _ in range(times):
        sim.annotate("sweep", RUN_AT, str(sim.now))
        sim.run(15)
        names.append(sim.status("sweep").firing.last_run)
    return names


def test_only_the_newest_runs_keep_their_pods_and_all_keep_their_results(sim):
    sim.apply(order("sweep", "janitor", {"manual": {}}), run("by-hand", "janitor"))
    runs = fire(sim, 4)
    sim.restart_operator()
    runs += fire(sim, 2)

    assert set(sim.pods) == {"db-0", "by-hand-run", *(f"{name}-run" for name in runs[-3:])}
    assert [sim.session(f"{name}-run").state for name in runs] == ["Completed"] * 6
    assert all(len(sim.times("created", f"{name}-run")) == 1 for name in runs)


def test_the_pods_of_children_go_with_that_of_their_root(sim):
    sim.behave("helper", exits_after=1, exit_code=0)
    sim.apply(on_demand("helper"), order("sweep", "janitor", {"manual": {}}))
    sim.annotate("sweep", RUN_AT, "now")
    sim.run(2)
    sim.apply(run("child", "helper", parent=f"{sim.status('sweep').firing.last_run}-run"))
    sim.run(10)

    fire(sim, 2)
    assert "child-run" in sim.pods
    fire(sim, 1)
    assert "child-run" not in sim.pods


def test_finished_pods_make_way_when_they_fill_a_quota(sim):
    def within_quota(action, perform):
        if len(sim.pods) >= 3:
            raise CallFailedError("exceeded quota: few, requested: count/pods=1")
        return perform()

    sim.weather.answers[CreatePod] = within_quota
    sim.apply(order("sweep", "janitor", {"manual": {}}))

    assert [sim.session(f"{name}-run").state for name in fire(sim, 6)] == ["Completed"] * 6
