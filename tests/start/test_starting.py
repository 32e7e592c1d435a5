from itertools import pairwise

import pytest

from city_operator.api.vocabulary import Outcome, Reason, Result, State
from city_operator.core.model.actions import AddFinalizer, CreatePod
from tests.simulation import DIAMOND, agent, agents, city, on_demand, template


def test_the_diamond_starts_in_three_waves_of_one_tick(sim):
    sim.apply(city(), *agents(DIAMOND))
    sim.settle()

    assert sim.waves("created") == [["db-0"], ["api-0", "audit-0"], ["worker-0"]]
    started = {each.session: (each.tick, each.wave) for each in sim.records() if each.outcome is Outcome.STARTED}
    assert started == {"db-0": (1, 1), "api-0": (1, 2), "audit-0": (1, 2), "worker-0": (1, 3)}
    assert [wave.agents for wave in sim.status().waves] == [("db",), ("api", "audit"), ("worker",)]
    assert sim.condition() == ("Ready", "Ready")


def test_a_blocked_agent_names_what_it_waits_for(sim):
    sim.behave("db", ready_after=None)
    sim.apply(city(), *agents(DIAMOND))
    sim.run(2)

    status = sim.status("api")
    assert (status.state, status.outcome, status.blocked_by) == (State.BLOCKED, Outcome.BLOCKED, ("db",))
    assert status.message == "waits for db, which is not ready yet"


def test_a_failure_skips_all_above_it_names_the_root_cause_and_spares_other_branches(sim):
    sim.behave("db", waiting="InvalidImageName")
    sim.apply(city(), *agents(DIAMOND), agent("other"))
    sim.run(10)

    assert sim.status("worker").outcome is Outcome.SKIPPED
    assert sim.status("worker").message == "waits for api, and through it for db, which failed: InvalidImageName"
    assert sim.status().problems[0].agent == "db"
    assert sim.status("other").state is State.RUNNING


def test_a_straggler_holds_the_next_wave_until_the_barrier_times_out(sim):
    sim.behave("audit", ready_after=None)
    sim.apply(city(start={"barrierTimeout": "20s"}), *agents(DIAMOND))
    sim.run(10)
    assert sim.session("worker-0").reason is Reason.BARRIER
    assert "audit-0" in sim.status("worker").message

    sim.run(20)
    assert sim.times("created", "worker-0")[0] - sim.times("created", "audit-0")[0] == pytest.approx(20, abs=0.01)


def test_a_dependency_that_dies_between_waves_blocks_the_next(sim):
    sim.behave("audit", ready_after=5)
    sim.apply(city(), *agents(DIAMOND))
    sim.run(4)
    sim.behave("api", ready_after=None)
    sim.exit("api-0")
    sim.run(20)

    assert sim.status("worker").blocked_by == ("api",)
    assert "worker-0" not in sim.pods


def test_a_start_that_hangs_ends_at_its_deadline_with_the_cause(sim):
    sim.behave(waiting="FailedMount: secret not found")
    sim.apply(city(), agent("db", startTimeout="10s"))
    sim.run(10.5)

    (record,) = sim.records()
    assert (record.outcome, record.result) == (Outcome.FAILED, Result.DEADLINE_EXCEEDED)
    assert record.message == "not Ready within 10s: FailedMount: secret not found"
    assert sim.times("deleting", "db-0")


def test_a_pod_that_runs_but_is_not_ready_yet_is_called_slow_only_after_a_while(sim):
    sim.behave("db", ready_after=None)
    sim.apply(city(), agent("db"), agent("api", dependsOn=["db"]))
    sim.run(14)
    assert sim.status("api").message == "waits for db, which is not ready yet"
    sim.run(2)
    assert sim.status("api").message == "waits for db, which is slow to start: its pod runs but is not Ready"


def test_an_image_that_cannot_be_had_fails_after_thirty_seconds(sim):
    sim.behave(waiting="ImagePullBackOff")
    sim.apply(city(), agent("db"))
    sim.run(29)
    assert sim.session("db-0").reason is Reason.START_DRAGGING
    sim.run(1.5)
    assert sim.session("db-0").reason is Reason.START_FAILED


def test_an_exit_before_min_ready_is_a_failed_start(sim):
    sim.behave("db", ready_after=0.1, exits_after=0.7)
    sim.apply(city(), agent("db", minReady=None), agent("api", dependsOn=["db"]))
    sim.run(10)

    assert set(sim.events("db")) == {"StartFailed"}
    assert not sim.times("created", "api-0")


def test_the_back_off_doubles_up_to_the_patrol_interval(sim):
    sim.fail(CreatePod, "exceeded quota")
    sim.apply(city(patrolInterval="10s"), agent("db"))
    sim.run(40)

    at = [record.dispatched_at for record in sim.records()]
    assert [round(later - earlier) for earlier, later in pairwise(at)] == [1, 2, 4, 8, 10, 10]
    assert {record.result for record in sim.records()} == {Result.PROVIDER_ERROR}


def test_the_wake_budget_defers_starts_and_costs_blocked_agents_nothing(sim):
    sim.apply(city(start={"wakeBudget": 2}), agent("a", dependsOn=["absent"], replicas=5), agent("b", replicas=3))
    sim.run(10)
    assert sorted(sim.pods) == ["b-0", "b-1"]
    assert sim.session("b-2").last.outcome is Outcome.DEFERRED

    sim.restart_operator()
    sim.settle()
    assert sim.times("created", "b-2")[0] - sim.times("created", "b-0")[0] == pytest.approx(30, abs=0.01)


def test_slots_go_to_the_agent_that_holds_fewest(sim):
    sim.apply(city(start={"maxParallel": 2}), agent("big", replicas=50), agent("small"))
    sim.run(0.5)
    assert sorted(sim.pods) == ["big-0", "small-0"]


def test_an_agent_whose_last_start_failed_holds_one_slot(sim):
    sim.behave(waiting="InvalidImageName")
    sim.apply(city(start={"maxParallel": 4}), agent("broken", replicas=20))
    sim.run(0.5)
    sim.behave(ready_after=None)
    sim.run(20)
    assert len(sim.pods) == 1


def test_starts_that_wait_for_a_dead_dependency_give_it_their_slot(sim):
    sim.behave("api", ready_after=None)
    sim.apply(city(start={"maxParallel": 1}), agent("db"), agent("api", dependsOn=["db"]))
    sim.run(5)
    sim.exit("db-0")
    sim.run(6)

    assert sim.session("db-0").state is State.RUNNING
    assert Result.CANCELED in [record.result for record in sim.records("api-0")]


def test_no_pod_is_made_before_the_finalizer(sim):
    sim.fail(AddFinalizer, "forbidden")
    sim.apply(city(), agent("db"))
    sim.run(20)

    assert not sim.pods
    assert "cannot add the finalizer: forbidden" in sim.status("db").message


@pytest.mark.parametrize(
    ("manifests", "condition"),
    [
        ([agent("db")], ("Reconciling", "CityMissing")),
        ([city(), agent("db", dependsOn=["absent"])], ("Reconciling", "DependencyMissing")),
        ([city(), agent("db", "misspelt")], ("Stalled", "InvalidTemplate")),
        ([city(), agent("db", replicas="many")], ("Stalled", "InvalidSpec")),
        ([city(patrolInterval=5), agent("db")], ("Stalled", "InvalidSpec")),
    ],
)
def test_only_what_needs_a_person_is_stalled(sim, manifests, condition):
    sim.apply(*manifests)
    sim.settle()
    assert sim.condition("db") == condition
    assert not sim.pods


def test_a_cycle_stalls_the_city_touches_nothing_and_makes_work_serial(sim):
    sim.apply(city(), agent("a"), agent("b", dependsOn=["a"]))
    sim.settle()
    sim.steps.clear()
    sim.edit("a", dependsOn=["b"])
    sim.apply(agent("c", replicas=3))
    sim.settle()

    assert sim.status().message == "dependency cycle: a -> b -> a"
    assert sim.condition() == ("Stalled", "CycleDetected")
    assert sim.events("town") == ["CycleDetected"]
    assert sim.waves("created") == [["c-0"], ["c-1"], ["c-2"]]
    assert not sim.waves("deleting")


@pytest.mark.parametrize("change", [{"maxAge": "25s"}, {"idleTimeout": "25s"}, {"template": template("v2")}])
def test_a_cycle_through_an_on_demand_agent_replaces_no_session_that_could_not_return(sim, change):
    sim.apply(city(), on_demand("hand"), agent("mayor", dependsOn=["hand"]))
    sim.run(5)
    sim.edit("hand", dependsOn=["mayor"])
    sim.edit("mayor", **change)
    sim.run(60)
    assert (sim.condition(), sim.waves("deleting")) == (("Stalled", "CycleDetected"), [])

    sim.apply(agent("clerk", dependsOn=["hand"]))
    sim.run(5)
    assert sim.status("clerk").message == "waits for hand, which is in the dependency cycle hand -> mayor -> hand"

    sim.edit("hand", dependsOn=[])
    sim.run(10)
    assert (len(sim.times("created", "mayor-0")), sim.condition()) == (2, ("Ready", "Ready"))


def test_an_agent_has_a_service_while_it_declares_ports(sim):
    sim.apply(city(), agent("db", template=template(ports=[{"containerPort": 80}])))
    sim.settle()
    assert [port.number for port in sim.facts.all["Service"]["db"].ports] == [80]

    sim.edit("db", template=template())
    sim.settle()
    assert not sim.facts.all["Service"]


def test_a_missing_dependency_is_traced_to_the_agent_that_names_it(sim):
    sim.apply(city(), *agents({"near": ["databse"], "middle": ["near"], "far": ["middle"]}))
    sim.settle()

    assert sim.status("near").message == "waits for databse, which does not exist in City town"
    assert sim.status("far").message.endswith("databse, which does not exist in City town (see the dependsOn of near)")
