"""A call that got no answer proves nothing, and what an operator knew but had not stored dies with it."""

import pytest

from city_operator.api.names import RESTARTED_AT
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import actions
from tests.simulation import CallFailedError, agent, city, on_demand, run, task, template

V2 = template("v2")


def images(sim):
    return [each.revision.containers[0]["image"] for each in sim.calls(actions.CreatePod)]


def test_finite_work_waits_for_an_edited_template_and_does_not_run_the_old_one(sim):
    sim.behave(exits_after=3, exit_code=0)
    sim.apply(city(), on_demand("hand"), task("migrate"))
    sim.settle()
    sim.fail(actions.CheckTemplate, is_outage=True)

    sim.edit("hand", template=V2)
    sim.apply(run("errand", "hand"))
    sim.edit("migrate", template=V2)
    sim.annotate("migrate", RESTARTED_AT, "now")
    sim.run(5)
    sim.heal()
    sim.settle()

    assert images(sim) == ["v1", "v2", "v2"]


def test_an_unanswered_busy_check_does_not_choose_who_goes(sim):
    sim.apply(city(), agent("coder", replicas=2, busyCheck={"command": ["busy"]}, drainTimeout="1m"))
    sim.settle()
    back_at = sim.now + 0.5

    def check(action):
        if sim.now < back_at:
            raise CallFailedError("no answer", is_outage=True)
        return actions.ExecOutput(0 if action.subject == "coder-1" else 1)

    sim.answer(actions.BusyCheck, check)
    sim.edit("coder", replicas=1)
    sim.run(120)

    assert sim.waves("deleting") == [["coder-0"]]


def test_a_drain_does_not_time_out_before_its_notice_is_written(sim):
    sim.answer(actions.BusyCheck, lambda _: actions.ExecOutput(0))
    sim.apply(city(), agent("coder", busyCheck={"command": ["busy"]}, drainTimeout="1m"))
    sim.settle()
    sim.fail(actions.SetDrainNotice, is_outage=True)
    sim.edit("coder", suspended=True)
    sim.run(70)
    assert sim.session("coder-0").state is State.DRAINING

    sim.weather.answers.pop(actions.SetDrainNotice)
    sim.run_until(lambda: sim.pods["coder-0"].drain_notice)
    told_at = sim.now
    sim.run(120)

    assert sim.times("deleting", "coder-0")[0] - told_at == pytest.approx(60, abs=1)


@pytest.mark.parametrize("bound", ["maxParallel", "parallelism"])
@pytest.mark.parametrize("is_answered", [True, False])
def test_a_start_that_is_cancelled_before_its_pod_shows_keeps_its_place(sim, bound, is_answered):
    sim.behave("first-run", waiting="ContainerCreating")
    limits = {"maxParallel": 8, "parallelism": 8, bound: 1}
    sim.apply(city(start={"maxParallel": limits["maxParallel"]}))
    sim.apply(on_demand("hand", task={"parallelism": limits["parallelism"]}))
    sim.settle()
    sim.weather.watch_lag = 1
    sim.weather.latency = lambda action: 4 if action.subject == "first-run" else 0.01
    if not is_answered:
        sim.weather.watch_lag = 10
        sim.fail(actions.CreatePod, subject="first-run", lands=True, is_outage=True)
    sim.apply(run("first", "hand"), run("second", "hand"))
    sim.run_until(lambda: sim.calls(actions.CreatePod))

    sim.edit("first", cancelled=True)
    sim.run(60)

    assert sim.times("created", "second-run")[0] >= sim.times("gone", "first-run")[0]


def test_an_unanswered_create_keeps_its_place(sim):
    sim.weather.watch_lag = 0.5
    sim.fail(actions.CreatePod, subject="batch-0", lands=True, is_outage=True)

    sim.apply(city(), task("batch", replicas=2, task={"parallelism": 1}))
    sim.run(15)

    assert (list(sim.pods), sim.session("batch-0").state) == (["batch-0"], State.RUNNING)


def test_an_unanswered_create_keeps_its_turn_in_a_stop(sim):
    sim.behave("api", gone_after=10)
    sim.apply(city(), agent("db"))
    sim.settle()
    sim.weather.watch_lag = 0
    sim.fail(actions.CreatePod, lands=True, is_outage=True)
    sim.apply(agent("api", dependsOn=["db"]))
    sim.run_until(lambda: len(sim.calls(actions.CreatePod)) == 2)

    sim.edit("town", suspended=True)
    sim.run(0.001)
    sim.weather.watch_lag = 3
    sim.settle()

    assert sim.times("deleting", "db-0")[0] >= sim.times("gone", "api-0")[0]


def test_an_unanswered_create_that_made_no_pod_is_tried_again_and_costs_no_attempt(sim):
    sim.fail(actions.CreatePod, is_outage=True)
    sim.fail(actions.RereadPod, "no answer", is_outage=True)
    sim.apply(city(), task("batch", task={"attempts": 1}))
    sim.run(20)
    assert "cannot create pod batch-0: no answer" in sim.status("batch").message
    assert len(sim.calls(actions.CreatePod)) == 1

    sim.heal()
    sim.run(60)

    assert (sim.session("batch-0").state, sim.session("batch-0").failed_attempts) == (State.RUNNING, None)


@pytest.mark.parametrize(("is_outage", "starts"), [(True, 1), (False, 2)], ids=["no answer", "refused"])
def test_only_a_refused_create_halts_a_rollout_and_lets_followers_run(sim, is_outage, starts):
    sim.behave("db", ready_after=5)
    sim.apply(city(), agent("db", replicas=2), agent("api", dependsOn=["db"], restartWithDependencies=True))
    sim.settle()
    sim.steps.clear()
    sim.fail(actions.CreatePod, subject="db-1", is_outage=is_outage)

    sim.edit("db", template=V2)
    sim.run(120)
    sim.heal()
    sim.settle()

    assert len(sim.times("created", "api-0")) == starts


@pytest.mark.parametrize(("has_ended", "reason"), [(True, Reason.COMPLETED), (False, Reason.TIMED_OUT)])
def test_after_an_outage_the_node_has_time_to_report_before_a_timeout(sim, has_ended, reason):
    sim.apply(city(), on_demand("hand", task={"timeout": "1m"}), run("errand", "hand"))
    sim.fail(actions.RereadPod, is_outage=True)
    sim.run(62)

    sim.heal()
    sim.run(10)
    if has_ended:
        sim.exit("errand-run", 0)
    sim.settle()

    assert sim.session("errand-run").reason is reason


def test_an_interrupted_task_is_no_success_to_the_next_operator(sim):
    def obey(_):
        sim.clock.after(1, lambda: sim.exit("migrate-0", 0))
        return actions.ExecOutput(0)

    sim.answer(actions.Interrupt, obey)
    sim.apply(city(), task("migrate", interrupt={"command": ["stop"]}), agent("api", dependsOn=["migrate"]))
    sim.run(10)
    sim.edit("migrate", suspended=True)
    sim.run_until(lambda: sim.calls(actions.Interrupt))
    sim.run(0.02)

    sim.kill_operator()
    sim.run(5)
    sim.restart_operator()
    sim.run(60)
    sim.edit("migrate", suspended=False)
    sim.run(20)

    assert (sim.session("migrate-0").state, list(sim.pods)) == (State.RUNNING, ["migrate-0"])


def test_the_next_operator_keeps_the_sessions_by_which_a_pool_just_grew(sim):
    sim.weather.latency = lambda action: 0.3 if isinstance(action, actions.RunCheck) else 0.01
    sim.answer(actions.RunCheck, lambda _: actions.ExecOutput(0, "1"))
    sim.apply(city(), agent("worker", pool={"min": 1, "check": {"command": ["count"], "interval": "5s"}}))
    sim.run(20)
    sim.answer(actions.RunCheck, lambda _: actions.ExecOutput(0, "4"))
    sim.run_until(lambda: len(sim.pods) == 4)

    sim.kill_operator()
    sim.run(15)
    sim.restart_operator()
    sim.run(30)

    assert (len(sim.pods), sim.waves("deleting")) == (4, [])
