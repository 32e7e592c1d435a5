"""Limits that the operator keeps, each at its last good value and at the next. e2e/test_limits.py has admission's.

Tested beside their rules instead: the three limits on output (test_tasks), and the size of status (test_status_size).
"""

import pytest

from city_operator.api.city import CEILINGS, Quotas
from city_operator.api.kinds import AGENT
from city_operator.api.names import RESTARTED_AT
from city_operator.api.vocabulary import Outcome, Reason, Result, State
from city_operator.core.runs import quotas
from city_operator.core.sessions import outputs
from tests.simulation import agent, city, on_demand, run, task
from tests.status.test_status_size import size

at_and_past = pytest.mark.parametrize("excess", [0, 1], ids=["at", "past"])
UNHURRIED = {"wakeBudget": 0, "maxParallel": 500}


@at_and_past
def test_history_keeps_the_newest_twenty_records(sim, excess):
    sim.apply(city(), agent("db", replicas=20 + excess))
    sim.settle()
    assert [each.session for each in sim.status("db").history] == [f"db-{i + excess}" for i in range(20)]


@at_and_past
def test_a_city_keeps_its_last_ten_ticks(sim, excess):
    sim.apply(city())
    for index in range(10 + excess):
        sim.apply(agent(f"a{index}"))
        sim.run(3)
    assert [tick.id for tick in sim.status().ticks] == [1 + excess + index for index in range(10)]


@at_and_past
def test_a_city_shows_its_first_twenty_problems(sim, excess):
    names = [f"a{index:02}" for index in range(20 + excess)]
    sim.apply(city(), *(agent(name, dependsOn=["nobody"]) for name in names))
    sim.run(3)
    assert [problem.agent for problem in sim.status().problems] == names[:20]


@at_and_past
def test_five_restarts_are_allowed_by_default(sim, excess):
    sim.apply(city(), agent("db"))
    for _ in range(5 + excess):
        sim.run(40)
        sim.exit("db-0")
    sim.run(40)
    assert sim.session("db-0").state is (State.QUARANTINED if excess else State.RUNNING)


@at_and_past
def test_the_default_wake_budget_is_256_starts(sim, excess):
    sim.apply(city(start={"maxParallel": 500}), agent("crowd", replicas=256 + excess))
    sim.run(3)
    assert len(sim.pods) == 256
    assert [each.reason for each in sim.status("crowd").sessions[256:]] == [Reason.WAKE_BUDGET] * excess


def test_a_city_holds_ten_thousand_sessions_and_not_one_more(sim):
    sim.apply(city(start={"wakeBudget": 0, "maxParallel": 10_000}), *(agent(f"a{i}", replicas=500) for i in range(20)))
    sim.run(1.4)
    assert (len(sim.pods), sim.condition()) == (10_000, ("Ready", "Ready"))

    sim.apply(agent("surplus"))
    sim.run(1)
    assert (len(sim.pods), sim.condition()) == (10_000, ("Reconciling", "SessionLimit"))


@at_and_past
@pytest.mark.parametrize(
    ("build", "ready_after", "reason"), [(agent, None, Reason.SLOTS_FULL), (task, 0.1, Reason.PARALLELISM)]
)
def test_sixteen_start_at_once_and_sixteen_of_a_task_run(sim, build, ready_after, reason, excess):
    sim.behave(ready_after=ready_after)
    sim.apply(city(), build("crowd", replicas=16 + excess))
    sim.run(3)
    assert len(sim.pods) == 16
    assert [each.reason for each in sim.status("crowd").sessions[16:]] == [reason] * excess


@at_and_past
def test_sixteen_stop_at_once(sim, excess):
    sim.behave(gone_after=5)
    sim.apply(city(), agent("crowd", replicas=16 + excess))
    sim.settle()
    sim.delete("crowd")
    sim.settle()
    assert list(map(len, sim.waves("deleting"))) == [16] + [1] * excess


@at_and_past
def test_a_task_has_three_attempts(sim, excess):
    sim.apply(city(), task("job"))
    for _ in range(2 + excess):
        sim.run(40)
        sim.exit("job-0")
    sim.run(40)
    assert sim.session("job-0").state is (State.PARKED if excess else State.RUNNING)


@at_and_past
def test_a_start_has_five_minutes(sim, excess):
    sim.behave(ready_after=299.5 + excess)
    sim.apply(city(), agent("db"))
    sim.run(301)
    assert sim.records()[0].result is (Result.DEADLINE_EXCEEDED if excess else Result.SUCCESS)


@at_and_past
def test_a_task_has_an_hour(sim, excess):
    sim.behave(ready_after=0, exits_after=3599.5 + excess, exit_code=0)
    sim.apply(city(), task("job", task={"attempts": 1}))
    sim.run(3610)
    assert sim.session("job-0").reason is (Reason.TIMED_OUT if excess else Reason.COMPLETED)


@at_and_past
def test_a_pod_may_outlive_its_grace_period_by_ten_seconds(sim, excess):
    sim.behave(gone_after=30 + 9.9 + 1.2 * excess)  # The time of a deletion is known only to the second.
    sim.apply(city(), agent("db"))
    sim.settle()
    sim.delete("db")
    sim.run(45)
    assert [each.outcome for each in sim.records()].count(Outcome.SLOW_SURVIVOR) == excess


@at_and_past
def test_a_parent_keeps_200_denied_children(sim, excess):
    sim.apply(city(), agent("mayor"), on_demand("unlisted"))
    sim.run(3)
    sim.apply(*(run(f"r{index:03}", "unlisted", parent="mayor-0") for index in range(200 + excess)))
    sim.run(1)
    assert sorted(sim.facts.all["AgentRun"]) == [f"r{index + excess:03}" for index in range(200)]


@at_and_past
@pytest.mark.parametrize(
    ("measure", "default", "reason", "ceiling"),
    [
        ("depth", 3, Reason.MAX_DEPTH, 10),
        ("fanout", 8, Reason.MAX_FANOUT, 256),
        ("tree_size", 64, Reason.MAX_TREE_SIZE, 4096),
        ("concurrent", 32, Reason.MAX_CONCURRENT, 1024),
    ],
)
def test_each_quota_and_each_ceiling(measure, default, reason, ceiling, excess):
    def denial(number, own):
        numbers = {"depth": 1, "fanout": 1, "tree_size": 1, "concurrent": 1, measure: number}
        request = quotas.Request(agent="leaf", spawns=("leaf",), ancestry=("top",), **numbers)
        return (quotas.deny(request, own, CEILINGS) or [None])[0]

    greedy = Quotas().model_copy(update={f"max_{measure}": ceiling + 1})
    assert denial(default + excess, Quotas()) is (reason if excess else None)
    assert denial(ceiling + excess, greedy) is (Reason.OPERATOR_CEILING if excess else None)


@at_and_past
def test_output_that_grows_when_it_is_escaped(excess):
    share = 800 * 1024 // 500 - len('""')
    output = "<" * (share // 6) + "x" * (share % 6 + excess)
    assert bool(outputs.fault(output, "Text", 1, 500)) is bool(excess)


def scale(sim, replicas):
    """Every new session answers with as much as it may."""
    length = min(outputs.limit(1, replicas) - 1, (outputs.ESCAPED_PER_AGENT // replicas - 2) // 6)
    sim.behave("job", exits_after=1, exit_code=0, output="<" * length)
    sim.apply(task("job", replicas=replicas, task={"parallelism": 500}))
    sim.run(10)


def test_a_task_that_is_scaled_up_in_steps_never_outgrows_its_status(sim):
    sim.apply(city(start=UNHURRIED))
    for replicas in (2, 34, 35, 100, 200):
        scale(sim, replicas)
        assert size(AGENT, sim.status("job")) < outputs.ESCAPED_PER_AGENT + outputs.SLACK + 1100 * replicas


@at_and_past
def test_a_task_grows_only_as_far_as_its_outputs_leave_room_and_loses_none(sim, excess):
    sim.apply(city(start=UNHURRIED))
    scale(sim, 10)
    kept = sim.status("job").sessions

    scale(sim, 41 + excess)

    assert sim.status("job").sessions[:10] == kept
    assert sim.status("job").ready == ("10/42" if excess else "41/41")
    assert sim.condition("job") == (("Stalled", "OutputTooLarge") if excess else ("Ready", "Completed"))


def test_a_task_that_cannot_grow_says_so_to_its_dependents_until_it_is_restarted(sim):
    sim.apply(city(start=UNHURRIED))
    scale(sim, 10)
    scale(sim, 50)
    sim.apply(agent("api", dependsOn=["job"]))
    sim.restart_operator()
    sim.settle()
    assert "waits for job, which cannot grow to 50 sessions" in sim.status("api").message
    assert "room for 41" in sim.status("api").message

    sim.annotate("job", RESTARTED_AT, "now")
    sim.settle()

    assert (sim.status("job").ready, sim.status("api").ready) == ("50/50", "1/1")


def test_a_distant_deadline_beside_a_frequent_check_takes_bounded_memory(sim):
    sim.apply(city(), agent("worker", maxAge="30d", pool={"check": {"command": ["echo", "1"], "interval": "1s"}}))
    sim.run(300)
    assert sim.status("worker").ready_replicas == 1
    assert len(sim.operator._reconciler._timers) < 50
