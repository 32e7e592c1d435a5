from dataclasses import replace

import pytest

from city_operator.api.vocabulary import Operation, Outcome, Reason, Result, State
from city_operator.core.model.actions import CreatePod, DeletePod, ExecOutput, Interrupt, RemoveFinalizer
from tests.simulation import DIAMOND, agent, agents, city

STOP_WAVES = [["audit-0", "worker-0"], ["api-0"], ["db-0"]]


@pytest.fixture
def shop(sim):
    sim.apply(city(), *agents(DIAMOND))
    return sim


@pytest.mark.parametrize(
    "stop",
    [
        lambda sim: sim.edit("town", suspended=True),
        lambda sim: sim.delete("town"),
        lambda sim: sim.delete("town", *DIAMOND),
        lambda sim: [(sim.delete(name), sim.run(0.1)) for name in ("db", "api", "worker", "audit")],
    ],
    ids=["suspend", "delete the City", "delete all at once", "delete dependencies first"],
)
def test_every_way_to_stop_goes_in_reverse(shop, stop):
    shop.settle()
    stop(shop)
    shop.settle()

    at = {name: shop.times("deleting", f"{name}-0")[0] for name in DIAMOND}
    assert all(shop.times("gone", f"{name}-0")[0] <= at[needed] for name in DIAMOND for needed in DIAMOND[name])


def test_deleting_everything_leaves_nothing(shop):
    shop.settle()
    shop.delete("town", *DIAMOND)
    shop.settle()

    assert shop.waves("deleting") == STOP_WAVES
    assert not any(shop.facts.all.values())
    assert shop.operator.city_state.empty


def test_a_suspended_city_is_ready_once_stopped_and_resumes(shop):
    shop.settle()
    shop.edit("town", suspended=True)
    shop.settle()
    assert shop.condition() == shop.condition("db") == ("Ready", "CitySuspended")
    assert (shop.session("db-0").last.outcome, shop.session("db-0").last.wave) == (Outcome.STOPPED, 3)

    shop.edit("town", suspended=False)
    shop.settle()
    assert shop.session("worker-0").incarnation == 2


def test_order_holds_through_an_agent_that_stays(sim):
    sim.apply(city(), *agents({"db": [], "cache": ["db"], "api": ["cache"]}))
    sim.settle()
    sim.edit("db", suspended=True)
    sim.edit("api", suspended=True)
    sim.settle()
    assert sim.waves("deleting") == [["api-0"], ["db-0"]]


def test_a_deleted_agent_waits_for_dependents_that_stay_but_not_for_ever(shop):
    shop.settle()
    shop.delete("api")
    shop.run(29)
    assert shop.session("api-0").reason is Reason.DEPENDENTS
    assert "worker" in shop.status("api").message

    shop.run(4)
    assert shop.body("api") is None
    assert shop.waves("deleting") == [["api-0"]]


def test_a_deleted_agent_stops_naming_a_dependent_that_has_gone(sim):
    sim.behave("api", gone_after=0.1)
    sim.behave("audit", gone_after=20)
    sim.apply(city(), *agents({"db": [], "api": ["db"], "audit": ["db"]}))
    sim.settle()
    sim.edit("db", replicas=0)
    sim.settle()
    sim.delete("db", "api", "audit")
    sim.run(2)
    assert sim.status("db").message == "waits for dependents: audit"


def test_the_interrupt_goes_out_first_and_holds_the_deletes_for_its_grace(shop):
    shop.edit("db", interrupt={"command": ["quit"]})
    shop.answer(Interrupt, lambda _: ExecOutput(127, stderr="not found"))
    shop.settle()
    began = shop.now
    shop.edit("town", suspended=True)
    shop.settle()

    assert shop.times("deleting", "worker-0")[0] - began == pytest.approx(5, abs=0.1)
    (record,) = (each for each in shop.records() if each.operation is Operation.INTERRUPT)
    assert (record.outcome, record.message) == (Outcome.FAILED, "exited with code 127 not found")


def test_a_grace_period_that_has_ended_is_no_longer_named(sim):
    sim.apply(city(), *agents({"a": [], "b": []}, interrupt={"command": ["quit"]}))
    sim.settle()
    for name in ("b", "a"):
        sim.delete(name)
        sim.run(3)
    assert sim.status("a").message.endswith("to exit: a-0")


def test_a_slow_survivor_holds_up_nobody_and_is_never_forced(shop):
    shop.behave("worker", gone_after=None)
    shop.settle()
    shop.edit("town", suspended=True)
    shop.run(100)

    survivor = shop.session("worker-0")
    assert list(shop.pods) == ["worker-0"]
    assert (survivor.state, survivor.last.outcome) == (State.STOPPING, Outcome.SLOW_SURVIVOR)
    assert "out-of-service" in survivor.message
    assert shop.times("deleting", "api-0")[0] - shop.times("deleting", "worker-0")[0] >= 40


def test_a_refused_delete_holds_up_nobody_counts_once_and_is_retried(shop):
    shop.settle()
    shop.fail(DeletePod, "denied", subject="worker-0")
    shop.edit("town", suspended=True)
    shop.run(20)
    assert list(shop.pods) == ["worker-0"]

    shop.heal()
    shop.settle()
    stops = [(each.outcome, each.result) for each in shop.records("worker-0") if each.operation is Operation.STOP]
    assert stops == [(Outcome.STOP_FAILED, Result.PROVIDER_ERROR), (Outcome.STOPPED, Result.SUCCESS)]


def test_a_stop_that_is_called_off_in_time_keeps_the_pod(shop):
    shop.settle()
    shop.edit("town", suspended=True)
    shop.run(0.5)
    shop.edit("town", suspended=False)
    shop.settle()

    assert not shop.times("deleting", "db-0")
    assert shop.session("db-0").last.outcome is Outcome.ALREADY_SATISFIED


def test_a_pod_that_is_made_during_its_stop_is_still_stopped(sim):
    sim.weather.latency = lambda action: 5 if isinstance(action, CreatePod) else 0.01
    sim.apply(city(), agent("db"))
    sim.run(1)
    sim.delete("db")
    sim.settle()

    assert [step.step for step in sim.steps if step.step != "ready"] == ["created", "deleting", "gone"]
    assert [(each.reason, each.event) for each in sim.journal.ignored] == [("superseded", "Progressed")]


def test_orphaned_pods_are_left_running_and_taken_back(shop):
    shop.settle()
    shop.delete("worker", orphan=True)
    shop.settle()
    assert shop.body("worker") is None
    assert shop.pods["worker-0"].released

    shop.apply(agent("worker"))
    shop.settle()
    assert shop.status("worker").outcome is Outcome.ALREADY_SATISFIED
    assert not shop.waves("deleting")


def test_pods_whose_agent_vanished_are_swept(shop):
    shop.settle()
    shop.kill_operator()
    shop.facts.drop("Agent", "worker")
    shop.restart_operator()
    shop.settle()
    assert shop.waves("gone") == [["worker-0"]]


def test_a_finalizer_that_cannot_be_removed_is_reported_steadily(shop):
    shop.settle()
    shop.fail(RemoveFinalizer, "denied")
    shop.weather.latency = lambda _: 4
    shop.delete("worker", orphan=True)
    shop.run(60)
    shop.journal.writes.clear()
    shop.run(300)

    assert "cannot remove the finalizer: denied" in shop.status("worker").message
    assert not shop.journal.writes


def test_a_release_mark_on_a_pod_that_has_its_agent_is_removed(sim):
    sim.apply(city(), agent("db"))
    sim.settle()
    sim.facts.put("Pod", "db-0", replace(sim.pods["db-0"], released=True))
    sim.settle()

    sim.delete("db", orphan=True)
    sim.delete("town")
    sim.settle()

    assert (list(sim.pods), sim.facts.all["City"]) == (["db-0"], {})


@pytest.mark.parametrize(
    ("takes", "code", "result"),
    [(1, 137, Result.SUCCESS), (2, 137, Result.DEADLINE_EXCEEDED), (2, 0, Result.SUCCESS)],
    ids=["ends its container", "is ended by the delete", "only just finishes"],
)
def test_an_interrupt_that_is_killed_has_worked_only_if_that_was_within_its_grace(sim, takes, code, result):
    sim.apply(city(stop={"interruptGrace": "2s"}), agent("db", interrupt={"command": ["quit"]}))
    sim.settle()
    sim.weather.latency = lambda action: takes if isinstance(action, Interrupt) else 0.01
    sim.answer(Interrupt, lambda _: ExecOutput(code))

    sim.edit("db", suspended=True)
    sim.settle()

    assert [each.result for each in sim.records() if each.operation is Operation.INTERRUPT] == [result]


def test_an_agent_with_many_slow_pods_does_not_keep_every_stop_slot(sim):
    sim.behave("batch", gone_after=20)
    sim.apply(city(stop={"maxParallel": 2}), agent("batch", replicas=10), agent("web"))
    sim.settle()
    sim.edit("batch", replicas=0)
    sim.run(1)

    sim.edit("web", suspended=True)

    sim.run_until(lambda: "web-0" not in sim.pods, within=25)
