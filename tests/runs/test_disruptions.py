"""An eviction, a preemption or a lost node is no attempt, but cannot repeat for ever."""

from dataclasses import replace

import pytest

from city_operator.api.vocabulary import ProblemKind, Reason, State
from city_operator.core.model.owned import Exit, PodProblem
from tests.simulation import Simulation, city, on_demand, run, task


def begin(sim, **policy):
    sim.apply(city(), on_demand("reviewer", task=policy), run("review", "reviewer"))
    sim.run(3)


def counts(sim, name="review-run"):
    session = sim.session(name)
    return session.state, session.failed_attempts, session.disruptions


def preempt_between_reconciles(sim, name):
    sim.preempt(name)
    sim.delete_pod(name, force=True)


@pytest.mark.parametrize("disrupt", [Simulation.evict, Simulation.preempt, preempt_between_reconciles])
@pytest.mark.parametrize("has_started", [True, False])
def test_a_disrupted_run_starts_again_and_has_used_no_attempt(sim, disrupt, has_started):
    sim.behave(waiting=None if has_started else "Unschedulable")
    begin(sim, attempts=1)
    sim.behave(exits_after=2, exit_code=0)

    disrupt(sim, "review-run")
    sim.settle()

    assert counts(sim) == (State.COMPLETED, None, 1)


@pytest.mark.parametrize("allowed", [0, 2])
def test_past_max_disruptions_each_one_is_an_attempt_even_across_restarts(sim, allowed):
    sim.apply(city(), task("job", task={"attempts": 2, "maxDisruptions": allowed}))
    for _ in range(allowed + 2):
        sim.run(5)
        sim.restart_operator()
        sim.evict("job-0")
    sim.settle()

    assert counts(sim, "job-0") == (State.PARKED, 2, allowed or None)
    assert f"task.maxDisruptions ({allowed}) is used up" in sim.status("job").message


@pytest.mark.parametrize(
    "end",
    [
        lambda sim: sim.delete_pod("review-run"),
        lambda sim: (sim.delete_pod("review-run"), sim.delete_pod("review-run", force=True)),
        lambda sim: sim.facts.end(sim.pods["review-run"], 137, disruption="Evicted: over its own storage limit"),
    ],
)
def test_a_plain_delete_and_a_pods_own_fault_are_attempts(sim, end):
    begin(sim)

    end(sim)
    sim.settle()

    assert counts(sim) == (State.PARKED, 1, None)


@pytest.mark.parametrize(
    ("policy", "expected"), [({}, (State.RUNNING, None, 1)), ({"attempts": 1}, (State.PARKED, 1, None))]
)
def test_a_pod_that_vanished_unseen_was_disrupted_unless_only_one_attempt_is_asked_for(sim, policy, expected):
    begin(sim, **policy)
    sim.kill_operator()
    sim.preempt("review-run")
    sim.run(5)

    sim.restart_operator()
    sim.settle()

    assert counts(sim) == expected


@pytest.mark.parametrize("is_deleted_by_hand", [False, True])
def test_a_run_on_a_lost_node_has_used_no_attempt_when_it_times_out_or_is_deleted(sim, is_deleted_by_hand):
    begin(sim, attempts=1, timeout="30s")
    sim.behave(exits_after=2, exit_code=0)
    pod = replace(sim.pods["review-run"], ready_since=None, problem=PodProblem(ProblemKind.NODE_LOST, "it is silent"))
    sim.facts.put("Pod", pod.name, pod)

    if is_deleted_by_hand:
        sim.delete_pod("review-run")
    sim.settle()

    assert counts(sim) == (State.COMPLETED, None, 1)


def test_a_start_that_times_out_on_a_silent_node_is_no_attempt(sim):
    sim.behave(waiting="ContainerCreating")
    begin(sim, attempts=1)
    sim.behave(exits_after=2, exit_code=0)
    silent = PodProblem(ProblemKind.NODE_SILENT, "it has not reported")
    sim.facts.put("Pod", "review-run", replace(sim.pods["review-run"], waiting=None, problem=silent))

    sim.run(400)

    assert counts(sim) == (State.COMPLETED, None, 1)


@pytest.mark.parametrize(("is_evicted", "reason"), [(True, Reason.POD_LOST), (False, Reason.CRASHED)])
def test_an_exit_is_not_blamed_on_the_program_before_the_kubelet_can_say_why(sim, is_evicted, reason):
    begin(sim)
    pod = replace(sim.pods["review-run"], running=False, finishing=True, exit=Exit("main", 137))
    sim.facts.put("Pod", pod.name, pod)
    sim.run(2)

    if is_evicted:
        sim.evict("review-run")
    sim.run_until(lambda: sim.session("review-run").failure, within=10)

    assert sim.session("review-run").failure.reason is reason
