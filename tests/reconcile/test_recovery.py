"""The operator may die at any moment, and status may be lost or out of date."""

from copy import deepcopy
from dataclasses import replace

import pytest

from city_operator.api.vocabulary import Outcome, State
from city_operator.core import readiness
from city_operator.core.model.actions import CreatePod, DeletePod, FindTraces, RereadPod
from city_operator.core.reconcile import apply, reconciler, steps
from tests.simulation import DIAMOND, agent, agents, city, on_demand, run, task

MOMENTS = [0.005, 0.025, 0.035, 0.5, 1.015, 1.045, 1.5, 2.5]
LIES = [{"name": "db-0", "state": state, "incarnation": number} for state in State for number in (0, 1, 99)]


@pytest.mark.parametrize("write_delay", [0.05, None])
@pytest.mark.parametrize("moment", MOMENTS)
def test_the_next_operator_finishes_a_start_and_a_stop_in_order(sim, moment, write_delay):
    for work in (lambda: sim.apply(city(), *agents(DIAMOND)), lambda: sim.delete("town")):
        sim.weather.write_delay = write_delay
        work()
        sim.run(moment)
        sim.weather.write_delay = 0.05
        sim.restart_operator()
        sim.settle()

    assert sim.waves("created") == [["db-0"], ["api-0", "audit-0"], ["worker-0"]]
    assert sim.waves("deleting") == [["audit-0", "worker-0"], ["api-0"], ["db-0"]]


def test_a_settled_city_is_never_written_not_even_by_a_new_operator(sim):
    sim.apply(city(), *agents(DIAMOND), agent("blocked", dependsOn=["absent"]), agent("off", suspended=True))
    sim.settle()
    sim.journal.writes.clear()
    sim.journal.calls.clear()

    sim.run(100)
    sim.restart_operator()
    sim.run(100)
    assert (sim.journal.writes, sim.journal.calls) == ([], [])


@pytest.mark.parametrize("is_down", [False, True])
@pytest.mark.parametrize("status", [{}, {"sessions": "nonsense"}, *({"sessions": [each]} for each in LIES)])
def test_lost_status_is_written_anew_and_restarts_nothing(sim, status, is_down):
    sim.apply(city(), agent("db"))
    sim.settle()
    sim.overwrite_status("db", status)
    if is_down:
        sim.restart_operator()
    sim.settle()

    assert (sim.session("db-0").state, sim.session("db-0").incarnation) == (State.RUNNING, 1)
    assert not sim.waves("deleting")


@pytest.mark.parametrize("state", State)
def test_a_task_does_not_run_again_because_someone_rewrote_its_status(sim, state):
    sim.apply(city(), agent("job", mode="Task", minReady=None))
    sim.run(5)
    sim.exit("job-0", 0)
    sim.settle()
    sim.delete_pod("job-0")
    sim.settle()
    before = sim.status("job")

    sim.overwrite_status("job", {"sessions": [{"name": "job-0", "state": state}, {"name": "job-7", "state": state}]})
    sim.settle()

    assert (sim.status("job").sessions, sim.waves("created")) == (before.sessions, [["job-0"]])


@pytest.mark.parametrize("state", State)
@pytest.mark.parametrize("spec", [{}, {"busyCheck": {"command": ["busy"]}}, {"mode": "Task"}, {"mode": "OnDemand"}])
def test_sessions_that_an_agent_cannot_have_are_dropped(sim, spec, state):
    sim.kill_operator()
    sim.apply(city(), agent("db", **spec))
    names = ["x", "0", "api-0", "db-00", "db-500", "db-run", "db-" + "9" * 5000]
    if state in (State.DENIED, State.CANCELLED) or spec.get("mode") != "Task":
        names += ["db-0"]
    record = {"session": names[6], "operation": "start", "tick": 1, "wave": 1}
    sim.overwrite_status("db", {"sessions": [{"name": name, "state": state} for name in names], "history": [record]})
    sim.restart_operator()
    sim.run(20)

    wanted = [] if spec.get("mode") == "OnDemand" else ["db-0"]
    assert [(each.name, each.state) for each in sim.status("db").sessions] == [(name, State.RUNNING) for name in wanted]
    assert list(sim.pods) == wanted


@pytest.mark.parametrize("state", State)
def test_a_run_has_no_session_but_its_own(sim, state):
    sim.kill_operator()
    sim.apply(city(), on_demand("aide"), run("once", "aide"))
    sim.overwrite_status("once", {"name": "x", "state": state})
    sim.restart_operator()
    sim.run(20)

    session = sim.session("once-run")
    assert (session.name, session.state, list(sim.pods)) == ("once-run", State.RUNNING, ["once-run"])


@pytest.mark.parametrize("is_readable", [True, False])
def test_no_deadline_is_judged_by_a_watch_that_is_behind(sim, is_readable):
    sim.behave("db", ready_after=10)
    sim.apply(
        city(), agent("db", startTimeout="20s"), agent("job", mode="Task", minReady=None, task={"timeout": "20s"})
    )
    sim.run(5)
    sim.weather.watch_lag = 60
    sim.exit("job-0", 0)
    if not is_readable:
        sim.fail(RereadPod, is_outage=True)
    sim.run(120)

    assert (sim.session("db-0").state, sim.session("job-0").state) == (State.RUNNING, State.COMPLETED)
    assert not sim.waves("deleting")


def test_a_stop_keeps_its_order_through_an_outage(sim):
    sim.apply(city(), *agents(DIAMOND))
    sim.settle()
    sim.fail(DeletePod, "no answer", is_outage=True)
    sim.edit("town", suspended=True)
    sim.run(100)
    assert sim.session("worker-0").message == "cannot delete its pod: no answer"
    sim.heal()
    sim.settle()

    assert sim.waves("deleting") == [["audit-0", "worker-0"], ["api-0"], ["db-0"]]


def test_an_outage_after_a_restart_costs_no_attempt(sim):
    sim.weather.latency = lambda action: 10 if isinstance(action, CreatePod) else 0.01
    sim.apply(city(), agent("job", mode="Task", minReady=None, task={"attempts": 1}))
    sim.run(5)
    sim.fail(FindTraces, is_outage=True)
    sim.restart_operator()
    sim.run(20)
    sim.heal()
    sim.settle()

    assert sim.session("job-0").state is State.RUNNING


def test_a_stop_costs_no_attempt_if_the_operator_dies_as_the_pod_goes(sim):
    sim.apply(city(), agent("job", mode="Task", task={"attempts": 1}), on_demand("aide"), run("once", "aide"))
    sim.run(5)
    sim.weather.write_delay = None
    sim.edit("job", suspended=True)
    sim.edit("once", cancelled=True)
    sim.run_until(lambda: not sim.pods)
    sim.weather.write_delay = 0.05
    sim.restart_operator()
    sim.run(5)

    ended = [(each.state, each.failed_attempts) for each in map(sim.session, ("job-0", "once-run"))]
    assert ended == [(State.STOPPED, None), (State.CANCELLED, None)]


def test_a_delete_that_was_cut_off_halfway_is_sent_again(sim):
    sim.behave(exits_after=3, exit_code=0)
    sim.apply(city(), agent("job", mode="Task"), agent("db"))
    sim.run_until(lambda: len(sim.pods) == 2 and all(pod.finished for pod in sim.pods.values()))
    halfway = [replace(pod, deleted_at=sim.clock.now) for pod in sim.pods.values()]
    for pod in halfway:
        sim.facts.put("Pod", pod.name, pod)
    sim.run(60)

    assert not {pod.uid for pod in halfway} & {pod.uid for pod in sim.pods.values()}
    assert sim.session("job-0").state is State.COMPLETED


def test_a_crash_is_stored_before_its_pod_goes(sim):
    sim.behave(log=("last words",))
    sim.apply(city(), agent("db"))
    sim.settle()
    sim.weather.write_delay = None
    sim.run(1)
    sim.exit("db-0", 3)
    sim.run_until(lambda: not sim.pods)

    assert (sim.session("db-0").exit_code, sim.session("db-0").last_log) == (3, ("last words",))


def test_a_create_whose_reply_is_lost_leaves_one_pod(sim):
    sim.fail(CreatePod, "no answer", lands=True)
    sim.apply(city(), agent("db"))
    sim.run(0.5)
    sim.heal()
    sim.settle()

    assert (sim.session("db-0").state, sim.session("db-0").incarnation) == (State.RUNNING, 1)


@pytest.mark.parametrize("change", [{"suspended": True}, {"replicas": 0}])
def test_a_write_whose_reply_is_lost_is_not_applied_twice(sim, change):
    sim.apply(city(), agent("db"))
    sim.settle()
    sim.run(1)
    sim.weather.write_delay, sim.weather.loses_write_replies = 5, True
    sim.edit("db", **change)
    sim.settle()

    assert [record.outcome for record in sim.status("db").history] == [Outcome.STARTED, Outcome.STOPPED]


def test_a_bug_that_one_agent_trips_spares_the_others(sim, monkeypatch):
    def tripping(city_state, workload):
        return [1 / 0] if workload.key == "cursed" else []

    monkeypatch.setattr(reconciler, "steps_for", lambda workload: (tripping, *steps.steps_for(workload)))
    sim.journal.faults = []
    sim.apply(city(), agent("cursed"), agent("db"))
    sim.run(4)
    assert list(sim.pods) == ["db-0"]
    assert {key for key, _ in sim.journal.faults} == {"cursed"}

    monkeypatch.undo()
    sim.run(4)
    assert sim.condition() == ("Ready", "Ready")


def test_a_bug_by_which_agents_keep_undoing_each_other_does_not_hang_the_pass(sim, monkeypatch):
    def restless(city_state, workload, of=readiness.dependency_status):
        found = of(city_state, workload)
        return found if workload.key == "db" else replace(found, rolling=not workload.derived.dependency_status.rolling)

    monkeypatch.setattr(readiness, "dependency_status", restless)
    sim.journal.faults = []
    sim.apply(city(), *agents({"a": ["b"], "b": ["a"], "db": []}))
    sim.run(4)

    assert sim.condition("db") == ("Ready", "Ready")
    assert {str(fault) for _, fault in sim.journal.faults} == {"it and its neighbours keep undoing each other"}


def test_an_agent_that_hears_of_hundreds_of_changes_in_one_pass_is_not_taken_for_such_a_bug(sim):
    pools = [f"pool{index:03}" for index in range(120)]
    sim.apply(city(suspended=True), on_demand("all", dependsOn=pools))
    for name in pools:
        sim.apply(agent(name, pool={"min": 0, "max": 1}), on_demand(f"use-{name}", dependsOn=[name]))
        sim.apply(run(f"run-{name}", f"use-{name}"))
    sim.run(1)
    sim.journal.faults = []

    sim.edit("town", suspended=False)
    sim.run(0.1)

    assert sim.pods
    assert not sim.journal.faults


def test_a_bug_in_a_planner_loses_no_call_that_was_already_decided(sim, monkeypatch):
    monkeypatch.setattr(reconciler, "PLANNERS", (*reconciler.PLANNERS, lambda city_state: 1 / 0))
    sim.journal.faults = []
    sim.apply(city(), agent("db"))
    sim.run(4)

    assert sim.condition() == ("Ready", "Ready")
    assert {key for key, _ in sim.journal.faults} == {"town"}


def test_a_bug_that_one_answer_trips_loses_no_other(sim, monkeypatch):
    def tripping(city_state, workload, answer, event_for=apply.event_for):
        return 1 / 0 if workload.key == "cursed" else event_for(city_state, workload, answer)

    monkeypatch.setattr(apply, "event_for", tripping)
    sim.journal.faults = []
    sim.apply(city(), agent("cursed"), agent("db"))
    sim.run(4)

    assert sim.condition() == ("Ready", "Ready")
    assert {key for key, _ in sim.journal.faults} == {"cursed"}


def test_reasons_from_a_later_version_do_not_make_finished_work_run_again(sim):
    sim.behave("passes", exits_after=2, exit_code=0)
    sim.behave("fails", exits_after=2, exit_code=1)
    sim.apply(city(), task("passes"), task("fails"))
    sim.settle()
    sim.kill_operator()
    for name in ("passes", "fails"):
        sim.delete_pod(f"{name}-0", force=True)
        status = deepcopy(sim.body(name)["status"])
        (session,) = status["sessions"]
        session.update(reason="Newer", stopCause="Newer")
        session.get("failure", {}).update(reason="Newer")
        sim.overwrite_status(name, status)
    sim.steps.clear()

    sim.restart_operator()
    sim.settle()

    assert not sim.waves("created")
    assert (sim.status("passes").state, sim.status("fails").state) == (State.COMPLETED, State.PARKED)


def test_a_pod_dated_in_the_future_does_not_keep_the_wake_budget_spent(sim):
    sim.apply(city(start={"wakeBudget": 2}), agent("db"))
    sim.settle()
    sim.facts.put("Pod", "db-0", replace(sim.pods["db-0"], dispatched_at=sim.now + 86400))
    sim.restart_operator()

    sim.apply(agent("api", replicas=3))
    sim.run(100)

    assert sim.status("api").ready_replicas == 3
