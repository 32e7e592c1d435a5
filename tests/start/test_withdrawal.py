"""Starts that are stuck give their slots to other Agents."""

from collections import Counter

import pytest

from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.actions import DeletePod
from tests.simulation import agent, city, on_demand, run, task, template
from tests.simulation.judge import Judge

BATCHES = {
    "replicas": [agent("batch", "stuck", replicas=20)],
    "a Task": [task("batch", "stuck", replicas=20, task={"attempts": 1, "parallelism": 20})],
    "runs": [on_demand("batch", "stuck", task={"parallelism": 20}), *(run(f"r{n}", "batch") for n in range(20))],
    "many Agents": [agent(f"batch{n}", "stuck") for n in range(20)],
}


@pytest.fixture(autouse=True)
def _judged(sim):
    Judge(sim)
    sim.behave("stuck", waiting="Unschedulable")


def withdrawn(sim):
    return [record.session for record in sim.records() if "canceled because its pod cannot start" in record.message]


def crowd(sim, *manifests, **spec):
    """web runs, and then the manifests take every slot."""
    sim.apply(city(**spec), agent("web"))
    sim.run(5)
    sim.apply(*manifests)
    sim.run(1)


def assert_web_comes_back(sim, within=8):
    sim.delete_pod("web-0", force=True)
    sim.run_until(lambda: "web-0" in sim.pods and sim.pods["web-0"].ready, within)


@pytest.mark.parametrize("slots", [1, 2, 16])
@pytest.mark.parametrize("batch", BATCHES)
def test_a_lost_pod_does_not_wait_for_pods_that_have_no_node(sim, batch, slots):
    crowd(sim, *BATCHES[batch], start={"maxParallel": slots})
    sim.run(70)

    assert_web_comes_back(sim)
    sim.run(10)
    assert_web_comes_back(sim)

    sim.run(10)
    sessions = [sim.session(name) for name in withdrawn(sim)]
    assert sessions
    assert not any(each.failure or each.failures or each.failed_attempts or each.crashes for each in sessions)
    assert sum(pod.node is None for pod in sim.pods.values()) == slots


def test_the_newest_start_of_the_agent_with_the_most_slots_is_withdrawn(sim):
    crowd(sim, agent("big", "stuck", replicas=2), start={"maxParallel": 4})
    sim.edit("big", replicas=3)
    sim.run(1)
    sim.apply(agent("small", "stuck"))
    sim.run(5)

    assert_web_comes_back(sim)

    assert withdrawn(sim) == ["big-2"]


@pytest.mark.parametrize("reason", ["SchedulingGated", "CreateContainerConfigError"])
def test_a_gate_or_a_missing_secret_starves_nobody(sim, reason):
    sim.behave("stuck", waiting=reason)
    crowd(sim, *BATCHES["replicas"])

    assert_web_comes_back(sim, within=20)


def test_a_pod_that_runs_keeps_its_slot(sim):
    sim.behave("slow", ready_after=100)
    crowd(sim, agent("batch", "slow", replicas=16))
    sim.delete_pod("web-0")
    sim.run(90)

    assert (sim.session("web-0").reason, withdrawn(sim)) == (Reason.SLOTS_FULL, [])


@pytest.mark.parametrize(("slots", "shares"), [(1, [1]), (3, [1, 2]), (16, [8, 8])])
@pytest.mark.parametrize("batch", ["replicas", "runs"])
def test_two_stuck_agents_share_the_slots_and_then_leave_each_other_alone(sim, batch, slots, shares):
    crowd(sim, *BATCHES[batch], start={"maxParallel": slots})
    sim.apply(agent("other", "stuck", replicas=20))
    sim.run(100)
    sim.restart_operator()
    sim.run(100)

    assert sorted(Counter(name.startswith("other") for name in sim.pods if name != "web-0").values()) == shares
    assert len(withdrawn(sim)) == max(1, slots // 2)


def test_a_withdrawal_does_not_wait_for_slow_stops(sim):
    sim.behave("slow", gone_after=None)
    crowd(sim, agent("slow"), stop={"maxParallel": 1})
    sim.run(5)
    sim.apply(*BATCHES["replicas"])
    sim.edit("slow", suspended=True)
    sim.run(1)

    assert_web_comes_back(sim)


def test_a_pod_that_cannot_be_deleted_does_not_end_the_withdrawals(sim):
    crowd(sim, *BATCHES["replicas"])
    sim.fail(DeletePod, subject="batch-15")

    assert_web_comes_back(sim)


def test_the_wake_budget_goes_first_to_the_agent_that_can_use_it(sim):
    crowd(sim, *BATCHES["replicas"], start={"maxParallel": 2, "wakeBudget": 3}, patrolInterval="30s")

    assert_web_comes_back(sim, within=32)


def test_a_withdrawn_replacement_does_not_let_its_rollout_go_on(sim):
    crowd(sim, agent("api", replicas=3), start={"maxParallel": 1})
    sim.run(10)
    sim.edit("api", template=template("stuck"))
    sim.run(20)

    assert_web_comes_back(sim)
    sim.run(60)

    assert len(withdrawn(sim)) == 1
    assert Counter(each.state for each in sim.status("api").sessions) == {State.RUNNING: 2, State.STARTING: 1}
