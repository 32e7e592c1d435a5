"""Results that do not fit in status, the logs of attempts that end badly, and when both expire."""

import pytest

from city_operator.api.names import RESTARTED_AT
from city_operator.api.vocabulary import Reason, Result, State
from city_operator.core.model import actions
from tests.simulation import agent, city, on_demand, run, task
from tests.simulation.frames import framed
from tests.simulation.judge import Judge
from tests.simulation.verdict import Outcome

LARGE = b"review " * 50_000
OUTPUT_CALLS = (actions.SaveOutput, actions.ListOutputs, actions.DeleteOutput)


def returning(sim, result=LARGE, **behaviour):
    sim.behave("hand", exits_after=2, exit_code=0, **framed(result) | behaviour)


def ask(sim, *names, seconds=10):
    for name in names:
        sim.apply(run(name, "hand"))
        sim.run(seconds)
    return sim.session(f"{names[-1]}-run")


def data(sim, saved):
    return sim.facts.outputs[saved.name][1]


def test_a_city_with_nothing_to_save_makes_no_call(sim):
    sim.behave("hand", exits_after=2, exit_code=0, output="small")
    sim.apply(city(), agent("db"), on_demand("hand"))
    assert ask(sim, "r").output == "small"

    sim.restart_operator()
    sim.edit("db", suspended=True)
    sim.settle()

    assert sim.calls(OUTPUT_CALLS) == []


@pytest.mark.parametrize(
    ("result", "output"),
    [(b"", ""), (b"x" * 4095, "x" * 4095), (b"x" * 4096, None), (b"\xff", None)],
    ids=["empty", "fits", "too long", "not UTF-8"],
)
def test_status_holds_text_that_fits_and_an_object_the_rest(sim, result, output):
    returning(sim, result)
    sim.apply(city(), on_demand("hand"))

    session = ask(sim, "r")

    assert (session.state, session.output) == (State.COMPLETED, output)
    assert [data for _, data in sim.facts.outputs.values()] == [result] * (output is None)


def test_with_output_from_log_the_result_is_what_was_printed(sim):
    sim.behave("hand", exits_after=2, exit_code=0, log=("[1,", "2]"), output="ignored")
    sim.apply(city(), on_demand("hand", task={"outputFrom": "Log", "output": "JSON"}))

    assert ask(sim, "r").output == "[1,\n2]\n"


def test_a_large_result_that_is_not_the_json_asked_for_fails_and_leaves_its_log(sim):
    returning(sim)
    sim.apply(city(), on_demand("hand", task={"output": "JSON"}))

    session = ask(sim, "r")

    assert (session.reason, session.saved_result) == (Reason.INVALID_OUTPUT, None)
    assert list(sim.facts.outputs) == [session.saved_log.name]


def test_a_result_that_a_rotation_cut_uses_up_one_attempt(sim):
    returning(sim, log=framed(LARGE)["log"][100:])
    sim.apply(city(), on_demand("hand", task={"attempts": 2}))
    session = ask(sim, "r", seconds=2.5)
    assert (session.state, session.reason) == (State.BACK_OFF, Reason.OUTPUT_LOST)

    returning(sim)
    sim.settle()

    session = sim.session("r-run")
    assert (data(sim, session.saved_result), session.saved_log.incarnation) == (LARGE, 1)


@pytest.mark.parametrize(("is_outage", "state"), [(True, State.COMPLETED), (False, State.PARKED)])
def test_a_result_waits_out_an_outage_but_not_a_lasting_refusal(sim, is_outage, state):
    returning(sim)
    sim.fail(actions.SaveResult, "exceeded quota: count/runoutputs", is_outage=is_outage)
    sim.apply(city(), on_demand("hand"))
    ask(sim, "r", seconds=30)
    assert "cannot keep the result of r-run: exceeded quota" in sim.status("r").message

    sim.run(300)
    sim.heal()
    sim.settle()

    assert sim.session("r-run").state is state
    assert ("exceeded quota" in sim.status("r").message) == (state is State.PARKED)


def test_a_result_outlasts_a_refusal_that_follows_a_long_outage(sim):
    """An API server that has just started refuses requests, or cannot reach the nodes yet."""
    returning(sim)
    sim.fail(actions.SaveResult, "connection refused", is_outage=True)
    sim.apply(city(), on_demand("hand"))
    ask(sim, "r", seconds=300)

    sim.fail(actions.SaveResult, "forbidden")
    sim.run(40)
    sim.heal()
    sim.settle()

    assert sim.session("r-run").state is State.COMPLETED


@pytest.mark.parametrize("ending", [State.PARKED, State.CANCELLED])
def test_a_run_does_not_end_with_the_output_of_an_earlier_attempt(sim, ending):
    sim.behave("hand", exits_after=2, exit_code=7, output="half done", log=("first attempt",))
    sim.apply(city(), on_demand("hand", task={"attempts": 2, "timeout": "20s"}))
    assert ask(sim, "r", seconds=2.5).output == "half done"

    sim.behave("hand", log=("second attempt",))
    sim.run(10)
    sim.edit("r", cancelled=ending is State.CANCELLED)
    sim.run(60)

    session = sim.session("r-run")
    assert (session.state, session.incarnation) == (ending, 2)
    assert (session.output, session.exit_code, session.last_log) == (None, None, None)


def test_a_suspension_does_not_lose_a_result_that_is_being_saved(sim):
    returning(sim)
    sim.weather.latency = lambda action: 5 if isinstance(action, actions.SaveResult) else 0.01
    sim.apply(city(), on_demand("hand"))
    ask(sim, "r", seconds=4)

    sim.edit("town", suspended=True)
    sim.settle()

    assert data(sim, sim.session("r-run").saved_result) == LARGE


def read_slowly(sim, *manifests):
    """Runs until the result of `hand` is being read, which takes 25 s."""
    Judge(sim)
    returning(sim)
    sim.weather.latency = lambda action: 25 if isinstance(action, actions.SaveResult) else 0.01
    sim.apply(city(), *manifests)
    sim.run_until(lambda: sim.calls(actions.SaveResult))
    return sim.now


FINITE = {
    "r-run": (on_demand("hand", dependsOn=["db"]), run("r", "hand")),
    "hand-0": (task("hand", dependsOn=["db"]),),
}


@pytest.mark.parametrize("name", FINITE)
def test_a_slow_read_of_a_result_holds_up_no_other_stop(sim, name):
    asked_at = read_slowly(sim, agent("db"), *FINITE[name])

    sim.edit("town", suspended=True)
    sim.settle()

    assert sim.times("deleting", "db-0")[0] - asked_at < 1
    assert data(sim, sim.session(name).saved_result) == LARGE


def test_a_slow_read_of_a_childs_result_does_not_hold_up_its_parents_stop(sim):
    sim.apply(city(), on_demand("lead", spawns=["hand"]), on_demand("hand"), run("top", "lead"))
    sim.run(5)
    asked_at = read_slowly(sim, run("r", "hand", parent="top-run"))

    sim.edit("top", cancelled=True)
    sim.settle()

    assert sim.times("deleting", "top-run")[0] - asked_at < 1
    assert data(sim, sim.session("r-run").saved_result) == LARGE


@pytest.mark.parametrize(("owner", "name"), [("r", "r-run"), ("hand", "hand-0")])
def test_a_deletion_does_not_wait_for_a_result_that_would_go_with_it(sim, owner, name):
    read_slowly(sim, agent("db"), *FINITE[name])

    sim.delete(owner)
    sim.run(3)
    assert sim.body(owner) is None

    sim.settle()
    assert sim.facts.outputs == {}


@pytest.mark.parametrize("ending", ["returns", "crashes", "times out", "is cancelled"])
@pytest.mark.parametrize("lands", [False, True])
def test_an_operator_that_dies_as_it_saves_loses_nothing_and_saves_once(sim, ending, lands):
    scripts = {"returns": {"exits_after": 2, "exit_code": 0, **framed(LARGE)}, "crashes": {"exits_after": 2}}
    sim.behave("hand", **{"log": ("last words",)} | scripts.get(ending, {}))
    sim.apply(city(), on_demand("hand", task={"timeout": "5s"}), run("r", "hand"))
    sim.run(1.5)
    sim.edit("r", cancelled=ending == "is cancelled")
    sim.run_until(lambda: sim.facts.outputs if lands else sim.calls(actions.SaveOutput))

    sim.kill_operator()
    sim.run(20)
    sim.restart_operator()
    sim.settle()

    session = sim.session("r-run")
    assert data(sim, session.saved_result or session.saved_log) == (LARGE if ending == "returns" else b"last words\n")
    assert (len(sim.facts.outputs), len(sim.times("created", "r-run"))) == (1, 1)


@pytest.mark.parametrize(
    ("behaviour", "ending"),
    [({"exits_after": 2}, State.PARKED), ({}, State.PARKED), ({}, State.CANCELLED)],
    ids=["crash", "timeout", "cancellation"],
)
def test_the_first_status_that_shows_a_bad_ending_shows_its_log(sim, behaviour, ending):
    sim.behave("hand", log=("last words",), **behaviour)
    sim.weather.latency = lambda action: 1.5 if isinstance(action, actions.SaveLog) else 0.01
    sim.apply(city(), on_demand("hand", task={"timeout": "5s"}), run("r", "hand"))
    sim.run(1.5)
    sim.edit("r", cancelled=ending is State.CANCELLED)

    sim.run_until(lambda: sim.session("r-run").state is ending)

    assert data(sim, sim.session("r-run").saved_log) == b"last words\n"


def test_a_node_that_does_not_answer_holds_up_a_stop_for_two_seconds(sim):
    sim.behave("hand", gone_after=20)
    sim.apply(city(), on_demand("hand"))
    ask(sim, "r")
    sim.weather.latency = lambda action: 60 if isinstance(action, actions.SaveLog) else 0.01
    sim.fail(actions.SaveLog, "did not finish within 10s", result=Result.DEADLINE_EXCEEDED)

    asked_at = sim.now
    sim.edit("r", cancelled=True)
    sim.settle()

    assert sim.times("deleting", "r-run")[0] - asked_at == pytest.approx(2, abs=0.1)
    assert sim.session("r-run").saved_log.message == "did not finish within 10s"


def test_status_says_why_a_lost_or_unscheduled_pod_left_no_log(sim):
    sim.behave("stuck", waiting="Unschedulable")
    sim.apply(city(start={"timeout": "5s"}), on_demand("hand"), task("stuck", task={"attempts": 1}))
    ask(sim, "r")

    sim.delete_pod("r-run", force=True)
    sim.settle()

    assert sim.session("r-run").saved_log.message == "its pod was gone before the log could be read"
    assert sim.session("stuck-0").saved_log.message == "its pod never reached a node"


@pytest.mark.parametrize("cause", ["the City has outputs.save", "the operator lacks the CRDs or the permissions"])
def test_when_saving_is_off_status_says_so_and_a_small_result_still_arrives(sim, cause):
    is_on = cause.startswith("the operator")
    sim.operator.city_state.may_save_outputs = not is_on
    sim.apply(city(outputs={"saveResults": is_on, "saveLogs": is_on}), on_demand("hand"))
    returning(sim, b"small")
    assert ask(sim, "small").output == "small"

    returning(sim)
    session = ask(sim, "large")

    assert (session.reason, sim.facts.outputs) == (Reason.OUTPUT_TOO_LARGE, {})
    assert cause in session.message
    assert cause in session.saved_log.message


def test_the_oldest_results_expire_and_a_new_operator_goes_on_counting(sim):
    returning(sim)
    sim.apply(city(outputs={"maxSize": "1Mi"}), on_demand("hand"))
    ask(sim, "a", "b")
    sim.restart_operator()

    ask(sim, "c", "d")

    assert [sim.session(f"{name}-run").saved_result.expired for name in "abcd"] == [True, True, None, None]
    assert len(sim.calls(actions.ListOutputs)) == 2
    Outcome(sim).check()


def test_an_operator_that_dies_as_a_result_expires_leaves_the_next_to_say_so(sim):
    returning(sim)
    sim.apply(city(), on_demand("hand"))
    ask(sim, "a", "b", "c")

    sim.edit("town", outputs={"maxSize": "1Mi"})
    sim.run_until(lambda: len(sim.facts.outputs) == 2)
    assert not sim.session("a-run").saved_result.expired
    sim.restart_operator()
    sim.settle()

    assert sim.session("a-run").saved_result.expired


def test_a_deleted_run_makes_room(sim):
    returning(sim)
    sim.apply(city(outputs={"maxSize": "1Mi"}), on_demand("hand"))
    ask(sim, "a", "b")

    sim.delete("b")
    sim.run(5)
    ask(sim, "c")

    assert not sim.session("a-run").saved_result.expired


@pytest.mark.parametrize(("replicas", "kept"), [(1, 3), (10, 10)])
def test_a_crash_loop_keeps_its_newest_logs_and_pushes_out_no_result(sim, replicas, kept):
    returning(sim)
    sim.behave("db", exits_after=2, log=("x" * 70_000,))
    sim.apply(city(outputs={"maxSize": "1Mi"}), on_demand("hand"))
    ask(sim, "r")

    sim.apply(agent("db", replicas=replicas))
    sim.run(200)

    assert not sim.session("r-run").saved_result.expired
    assert len(sim.facts.outputs) == 1 + kept
    assert len(data(sim, sim.session(f"db-{replicas - 1}").saved_log)) == 65536


def test_a_task_that_runs_again_keeps_only_its_new_result(sim):
    returning(sim)
    sim.apply(city(), task("hand"))
    sim.settle()

    returning(sim, LARGE + b"again")
    sim.annotate("hand", RESTARTED_AT, "now")
    sim.settle()

    assert [data for _, data in sim.facts.outputs.values()] == [LARGE + b"again"]


def test_an_orphaning_delete_leaves_no_result_behind(sim):
    returning(sim)
    sim.apply(city(), task("hand"))
    sim.settle()
    sim.restart_operator()

    sim.delete("hand", orphan=True)
    sim.settle()

    assert (sim.body("hand"), sim.facts.outputs) == (None, {})
