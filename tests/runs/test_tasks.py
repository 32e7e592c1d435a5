import pytest

from city_operator.api.agent import OutputFormat
from city_operator.api.names import RESTARTED_AT
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.actions import CreatePod
from city_operator.core.sessions import outputs
from tests.simulation import agent, city, task, template

PASSES = {"exits_after": 2, "exit_code": 0, "output": "{}"}


@pytest.fixture
def batch(sim):
    sim.behave(**PASSES)
    sim.behave("batch-1")
    sim.behave("batch-3", exits_after=1)
    sim.behave("batch-5", **PASSES | {"output": "not JSON"})
    policy = {"timeout": "10s", "attempts": 2, "parallelism": 3, "output": "JSON"}
    sim.apply(city(), task("batch", replicas=8, task=policy), agent("api", dependsOn=["batch"]))
    sim.settle()
    return sim


def test_each_failing_session_is_parked_for_its_own_reason_and_the_rest_complete(batch):
    parked = {each.name: each.reason for each in batch.status("batch").sessions if each.state is not State.COMPLETED}
    assert parked == {"batch-1": Reason.TIMED_OUT, "batch-3": Reason.CRASHED, "batch-5": Reason.INVALID_OUTPUT}
    assert [len(batch.times("created", f"batch-{index}")) for index in range(8)] == [1, 2, 1, 2, 1, 2, 1, 1]
    assert not any(pod.running for pod in batch.pods.values())
    assert batch.condition("batch")[0] == "Stalled"
    assert batch.status("api").message.startswith("waits for batch, which is parked in batch-1")


def test_parallelism_is_used_and_never_exceeded(batch):
    running, most = set(), 0
    for step in batch.steps:
        if step.step in ("created", "exited", "gone"):
            (running.add if step.step == "created" else running.discard)(step.pod)
            most = max(most, len(running))
    assert most == 3


def test_a_restart_runs_only_the_parked_sessions_and_then_the_dependent(batch):
    batch.facts.behaviours.clear()
    batch.behave("batch", **PASSES)
    batch.steps.clear()
    batch.annotate("batch", RESTARTED_AT, "now")
    batch.settle()
    *again, last = (step.pod for step in batch.steps if step.step == "created")
    assert (sorted(again), last) == (["batch-1", "batch-3", "batch-5"], "api-0")


@pytest.fixture
def done(sim):
    sim.behave("job", exits_after=0, exit_code=0, output="result\n")
    sim.apply(city(), task("job"))
    sim.settle()
    return sim


def test_a_completed_task_does_not_run_again(done):
    done.delete_pod("job-0")
    done.annotate("town", RESTARTED_AT, "now")
    for suspended in (True, False):
        done.edit("job", suspended=suspended)
        done.restart_operator()
        done.settle()
    assert len(done.times("created", "job-0")) == 1
    assert (done.session("job-0").output, done.condition("job")) == ("result\n", ("Ready", "Completed"))


@pytest.mark.parametrize(
    "ask", [lambda sim: sim.edit("job", template=template("v2")), lambda sim: sim.annotate("job", RESTARTED_AT, "now")]
)
@pytest.mark.parametrize("suspended", [False, True])
def test_a_new_template_or_a_restart_runs_it_once_more(done, ask, suspended):
    done.edit("job", suspended=suspended)
    ask(done)
    done.settle()
    done.edit("job", suspended=False)
    done.settle()
    assert (done.session("job-0").state, len(done.times("created", "job-0"))) == (State.COMPLETED, 2)


def test_a_pod_that_vanished_unseen_has_failed(sim):
    sim.weather.write_delay = None
    sim.apply(city(), task("job", task={"attempts": 1}))
    sim.run_until(lambda: sim.pods)
    sim.kill_operator()
    sim.delete_pod("job-0", force=True)
    sim.weather.write_delay = 0.05
    sim.restart_operator()
    sim.settle()
    assert (sim.session("job-0").state, sim.session("job-0").reason) == (State.PARKED, Reason.POD_LOST)


@pytest.mark.parametrize(("lands", "watch_lag"), [(False, 0), (True, 0), (True, 3)])
def test_a_create_that_fails_costs_no_attempt_and_runs_nothing_twice(sim, lands, watch_lag):
    sim.behave(**PASSES)
    sim.weather.watch_lag = watch_lag
    sim.fail(CreatePod, "no answer", lands=lands)
    sim.apply(city(), task("job", task={"attempts": 1}))
    sim.run_until(sim.records)
    sim.heal()
    sim.settle()
    assert (sim.session("job-0").state, len(sim.times("created", "job-0"))) == (State.COMPLETED, 1)


def test_a_task_that_finishes_while_the_operator_is_down_is_not_run_again_by_a_suspension(sim):
    sim.behave(**PASSES)
    sim.weather.write_delay = None
    sim.apply(city(), task("job"))
    sim.run_until(lambda: sim.pods)
    sim.kill_operator()
    sim.run(5)
    sim.weather.write_delay = 0.05
    for suspended in (True, False):
        sim.edit("job", suspended=suspended)
        sim.restart_operator()
        sim.settle()
    assert (sim.session("job-0").state, len(sim.times("created", "job-0"))) == (State.COMPLETED, 1)


@pytest.mark.parametrize(("containers", "replicas", "limit"), [(1, 1, 4096), (4, 1, 3072), (1, 500, 1048)])
def test_output_must_stay_under_what_can_be_kept_whole(containers, replicas, limit):
    assert outputs.fault("x" * (limit - 1), OutputFormat.TEXT, containers, replicas) is None
    assert outputs.fault("x" * limit, OutputFormat.TEXT, containers, replicas)[0] is Reason.OUTPUT_TOO_LARGE


@pytest.mark.parametrize("output", ["", "NaN", "{", "[" * 4000])
def test_what_is_not_json_is_a_fault_only_where_json_is_asked_for(output):
    assert outputs.fault(output, OutputFormat.JSON, 1, 1)[0] is Reason.INVALID_OUTPUT
    assert outputs.fault(output, OutputFormat.TEXT, 1, 1) is None


def test_a_restart_is_not_lost_if_the_old_pod_completes_while_a_dependency_is_down(sim):
    sim.behave("job", exits_after=20, exit_code=0)
    sim.apply(city(), agent("db"), task("job", dependsOn=["db"]))
    sim.run(5)
    sim.edit("db", suspended=True)
    sim.run(5)
    sim.annotate("job", RESTARTED_AT, "now")
    sim.run(30)

    sim.edit("db", suspended=False)
    sim.settle()

    assert (sim.session("job-0").incarnation, sim.condition("job")) == (2, ("Ready", "Completed"))
