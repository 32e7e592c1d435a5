"""`idleAction: Sleep`, and what wakes an Agent."""

import pytest

from city_operator.api.names import RESTARTED_AT, WOKEN_AT
from city_operator.core.model.actions import BusyCheck, DeletePod, ExecOutput, ReadLastOutputTime
from tests.simulation import CITY_NAME, agent, city, on_demand, order, run, task, template
from tests.simulation.judge import Judge
from tests.simulation.manifests import awaits

SLEEPS = {"idleAction": "Sleep", "idleTimeout": "100s", "busyCheck": {"command": ["busy"]}}
ASLEEP, AWAKE = ("Ready", "Sleeping"), ("Ready", "Ready")
BUSY, FREE = ExecOutput(0), ExecOutput(1)


def pool(size, **fields):
    return {"check": {"command": ["echo", str(size)], "interval": "5s"}, **fields}


@pytest.fixture
def sim(sim):
    Judge(sim)
    sim.answer(BusyCheck, lambda _: FREE)
    sim.apply(city())
    return sim


@pytest.fixture
def asleep(sim):
    sim.apply(agent("db", **SLEEPS), agent("api", dependsOn=["db"], workspace={}, **SLEEPS))
    sim.settle(quiet=150)
    assert (sim.condition("api"), sim.condition("db"), sim.pods) == (ASLEEP, ASLEEP, {})
    return sim


def test_a_chain_falls_asleep_from_the_top_keeps_its_workspace_and_then_rests(asleep):
    sim = asleep
    assert sim.times("deleting", "api-0")[0] - sim.times("ready", "api-0")[0] == pytest.approx(102, abs=2)
    assert sim.times("deleting", "db-0")[0] - sim.times("gone", "api-0")[0] == pytest.approx(102, abs=2)
    assert (sim.condition(), sim.status("api").ready, len(sim.facts.all["Volume"])) == (AWAKE, "0/0", 1)

    before = len(sim.journal.writes), len(sim.journal.calls)
    sim.run(3600)
    assert (len(sim.journal.writes), len(sim.journal.calls)) == before
    sim.restart_operator()
    sim.run(3600)
    assert (len(sim.journal.writes), sim.pods) == (before[0], {})


def test_each_new_value_of_the_annotation_wakes_it_once_after_its_dependencies(asleep):
    for value in ("first", "x" * 1000):
        asleep.steps.clear()
        asleep.annotate("api", WOKEN_AT, value)
        asleep.settle(quiet=150)
        asleep.restart_operator()
        asleep.settle(quiet=150)
        assert asleep.waves("created") == [["db-0"], ["api-0"]]
        assert asleep.condition("api") == ASLEEP


@pytest.mark.parametrize(
    "users",
    [
        [agent("web", dependsOn=["api"])],
        [task("job", dependsOn=["api"])],
        [on_demand("helper", dependsOn=["api"]), run("r", "helper")],
        [on_demand("helper", dependsOn=["api"]), order("o", "helper", {"condition": {"command": ["true"]}})],
        [agent("workers", dependsOn=["api"], pool=pool(1))],
    ],
    ids=["Service", "Task", "run", "condition", "pool"],
)
def test_what_needs_it_wakes_it_and_keeps_it_awake(asleep, users):
    asleep.steps.clear()
    asleep.apply(*users)
    asleep.run(1000)
    assert asleep.waves("created")[:2] == [["db-0"], ["api-0"]]
    assert (len(asleep.pods), asleep.waves("deleting")) == (3, [])


def test_what_does_not_run_wakes_nothing(asleep):
    asleep.steps.clear()
    asleep.apply(on_demand("helper", dependsOn=["api"]), agent("off", dependsOn=["api"], suspended=True))
    asleep.apply(agent("workers", dependsOn=["api"], pool=pool(0)), agent("web", after=["api"]))
    asleep.edit("api", template=template("v2"))
    asleep.annotate("db", RESTARTED_AT, "now")
    asleep.settle()
    assert (asleep.waves("created"), asleep.condition()) == ([["web-0"]], AWAKE)


def test_a_dependent_keeps_it_awake_through_a_completed_task(sim):
    sim.behave("migrate", exits_after=1, exit_code=0)
    sim.apply(agent("db", **SLEEPS), task("migrate", dependsOn=["db"]), agent("app", dependsOn=["migrate"]))
    sim.run(1000)
    assert sim.condition("db") == AWAKE

    for suspended, expected in ((True, ASLEEP), (False, AWAKE)):
        sim.edit("app", suspended=suspended)
        sim.settle(quiet=150)
        assert sim.condition("db") == expected


@pytest.mark.parametrize("user", [agent("app", dependsOn=["migrate"]), run("r", "helper")], ids=["Service", "run"])
@pytest.mark.parametrize("trouble", [None, "fails", "is blocked"])
def test_an_indirect_dependent_waits_for_it_to_wake_unless_it_cannot(sim, user, trouble):
    sim.set_object("disk", "Ready")
    sim.behave("migrate", exits_after=1, exit_code=0)
    sim.apply(agent("db", waitFor=awaits("disk"), startTimeout="30s", **SLEEPS), task("migrate", dependsOn=["db"]))
    sim.apply(on_demand("helper", dependsOn=["migrate"]))
    sim.settle(quiet=150)
    sim.behave("db", ready_after=None if trouble else 20)
    sim.set_object("disk", "NotReady" if trouble == "is blocked" else "Ready")
    pod, asked_at = "app-0" if user["kind"] == "Agent" else "r-run", sim.now

    sim.apply(user)
    sim.run(5)
    sim.restart_operator()
    sim.run(60)

    waited = {None: 20, "fails": 30, "is blocked": 0}[trouble]
    assert sim.times("created", pod)[0] - asked_at == pytest.approx(waited, abs=2)


@pytest.mark.parametrize("answer", [BUSY, ExecOutput(127)], ids=["busy", "broken"])
def test_a_busy_answer_starts_the_idle_time_afresh_and_writes_nothing(sim, answer):
    sim.answer(BusyCheck, lambda _: answer)
    sim.apply(agent("db", **SLEEPS))
    sim.run(110)
    assert ("counts as busy" in sim.status("db").message) == (answer != BUSY)
    writes = len(sim.journal.writes)
    sim.run(200)
    assert (len(sim.calls(BusyCheck)), len(sim.journal.writes)) == (3, writes)

    sim.answer(BusyCheck, lambda _: FREE)
    sim.run(85)
    assert sim.session("db-0").state == "Running"
    sim.run(15)
    assert sim.condition("db") == ASLEEP


@pytest.mark.parametrize(
    "event",
    [
        lambda sim: sim.restart_operator(),
        lambda sim: sim.annotate("db", WOKEN_AT, "now"),
        lambda sim: sim.answer(ReadLastOutputTime, lambda _, at=sim.now: at),
    ],
    ids=["new operator", "wake", "log line"],
)
def test_the_idle_time_also_starts_afresh_with(sim, event):
    sim.apply(agent("db", **SLEEPS))
    sim.run(90)
    event(sim)
    sim.run(99)
    assert sim.session("db-0").state == "Running"
    sim.run(10)
    assert sim.condition("db") == ASLEEP


def test_work_that_arrives_during_the_drain_calls_the_sleep_off(sim):
    sim.apply(agent("db", **SLEEPS))
    sim.run_until(lambda: "Draining" in sim.events("db"))
    sim.answer(BusyCheck, lambda _: BUSY)
    sim.run(1000)
    assert (sim.condition("db"), sim.pods["db-0"].drain_notice, sim.waves("deleting")) == (AWAKE, None, [])


@pytest.mark.parametrize("kills", [False, True])
def test_a_wake_while_the_pod_terminates_is_not_lost(sim, kills):
    sim.behave("db", gone_after=20)
    sim.apply(agent("db", **SLEEPS))
    sim.run_until(lambda: sim.times("deleting", "db-0"))
    sim.annotate("db", WOKEN_AT, "now")
    sim.run(5)
    if kills:
        sim.restart_operator()
    sim.run(25)
    assert (sim.condition("db"), sim.session("db-0").incarnation) == (AWAKE, 2)


def test_an_operator_that_dies_at_the_delete_does_not_take_the_pod_for_lost(sim):
    sim.weather.write_delay = 30
    sim.apply(agent("db", **SLEEPS))
    sim.run_until(lambda: sim.calls(DeletePod) and sim.times("deleting", "db-0"))
    sim.kill_operator()
    sim.run(5)
    sim.restart_operator()
    sim.run(60)
    assert (sim.condition("db"), len(sim.times("created", "db-0"))) == (ASLEEP, 1)


def test_sessions_sleep_one_by_one_and_a_rollout_passes_the_sleepers_by(sim):
    sim.answer(BusyCheck, lambda action: FREE if action.subject == "db-0" else BUSY)
    sim.apply(agent("db", replicas=3, drainTimeout="1s", **SLEEPS))
    sim.settle(quiet=150)
    assert (sim.condition("db"), sim.status("db").ready, sim.status("db").message) == (AWAKE, "2/2", "db-0 sleeps")

    for image in ("v2", "v3"):
        sim.steps.clear()
        sim.edit("db", template=template(image))
        sim.settle()
        assert (sim.waves("created"), sim.condition("db")) == ([["db-2"], ["db-1"]], AWAKE)

    sim.annotate("db", WOKEN_AT, "now")
    sim.settle()
    assert [pod.template_hash for pod in sim.pods.values()] == [sim.status("db").observed.template_hash] * 3


@pytest.mark.parametrize("wakes_after", [0.5, 60])
@pytest.mark.parametrize(("image", "returns"), [("v2", "222"), ("hangs", "11"), ("exits", "11"), ("misspelt", "111")])
def test_after_an_edit_only_its_last_session_wakes_with_the_new_template(sim, image, returns, wakes_after):
    sim.behave("hangs", ready_after=None)
    sim.behave("exits", ready_after=None, exits_after=1)
    sim.apply(agent("db"), agent("api", replicas=3, dependsOn=["db"], **SLEEPS))
    sim.settle(quiet=150)
    sim.edit("api", template=template(image))
    sim.run(wakes_after)
    sim.restart_operator()

    sim.annotate("api", WOKEN_AT, "now")
    sim.run(60)

    ready = (pod for name, pod in sorted(sim.pods.items()) if name != "db-0" and pod.ready)
    assert [pod.images for pod in ready] == [(f"v{version}",) for version in returns]


def test_sessions_that_slept_through_a_rollout_are_spared_the_next_bad_edit_too(sim):
    sim.behave("hangs", ready_after=None)
    sim.answer(BusyCheck, lambda action: BUSY if action.subject == "db-2" else FREE)
    sim.apply(agent("db", replicas=3, drainTimeout="1s", **SLEEPS))
    sim.settle(quiet=150)
    sim.edit("db", template=template("v2"))
    sim.settle()
    sim.answer(BusyCheck, lambda _: FREE)
    sim.settle(quiet=150)
    sim.edit("db", template=template("hangs"))
    sim.run(10)

    sim.annotate("db", WOKEN_AT, "now")
    sim.run(20)

    assert [pod.images for _, pod in sorted(sim.pods.items())] == [("v2",), ("v2",), ("hangs",)]


def test_restarts_and_the_rollout_of_a_dependency_leave_it_asleep(sim):
    sim.apply(agent("db"), agent("api", dependsOn=["db"], restartWithDependencies=True, **SLEEPS))
    sim.settle(quiet=150)
    sim.steps.clear()
    sim.edit("db", template=template("v2"))
    sim.settle()
    sim.annotate(CITY_NAME, RESTARTED_AT, "now")
    sim.settle()
    assert (sim.waves("created"), sim.condition("api")) == ([["db-0"], ["db-0"]], ASLEEP)


@pytest.mark.parametrize("during_the_drain", [False, True])
def test_a_session_stays_awake_for_the_runs_that_it_has_spawned(sim, during_the_drain):
    sim.apply(agent("lead", spawns=["aide"], **SLEEPS), on_demand("aide"))
    sim.run_until(lambda: ("Draining" if during_the_drain else "Started") in sim.events("lead"))
    sim.apply(run("child", "aide", parent="lead-0"))
    sim.run(1000)
    assert list(sim.pods) == ["lead-0", "child-run"]

    sim.exit("child-run", 0)
    sim.run(110)
    assert sim.condition("lead") == ASLEEP


def test_it_is_kept_while_it_could_not_wake(sim):
    sim.apply(agent("db"), agent("api", dependsOn=["db"], **SLEEPS))
    sim.run(10)
    sim.edit("db", suspended=True)
    sim.run(1000)
    assert list(sim.pods) == ["api-0"]
    assert len(sim.calls(ReadLastOutputTime)) <= 10


def test_its_drain_is_called_off_if_it_could_no_longer_wake(sim):
    sim.set_object("pg", "Ready")
    sim.apply(agent("api", waitFor=awaits("pg"), **SLEEPS))
    sim.run_until(lambda: "Draining" in sim.events("api"))
    sim.set_object("pg", "NotReady")
    sim.run(1000)
    assert (sim.condition("api"), sim.waves("deleting")) == (AWAKE, [])


@pytest.mark.parametrize("edit", [{"idleAction": "Restart"}, {"idleTimeout": None}])
def test_turning_sleep_off_wakes_it(asleep, edit):
    asleep.edit("api", **edit)
    asleep.run(10)
    assert asleep.condition("api") == AWAKE


@pytest.mark.parametrize(
    ("spec", "stays"),
    [
        ({"pool": pool(0)}, 15),
        ({"pool": {"scaleDownAfter": "40s"}}, 40),
        ({"pool": {}}, 90),
        ({"pool": pool(0), **SLEEPS}, 102),
    ],
)
def test_a_woken_pool_keeps_one_session_for_a_while_however_slow_its_start(sim, spec, stays):
    sim.behave("workers", ready_after=50)
    sim.apply(agent("db", **SLEEPS), agent("workers", dependsOn=["db"], **spec))
    sim.settle(quiet=150)
    sim.steps.clear()
    sim.annotate("workers", WOKEN_AT, "now")
    sim.run(20)
    sim.restart_operator()
    sim.settle(quiet=150)
    assert sim.waves("created") == [["db-0"], ["workers-0"]]
    assert sim.times("deleting", "workers-0")[0] - sim.times("ready", "workers-0")[0] == pytest.approx(stays, abs=2)
    assert (sim.condition("workers"), sim.condition("db")) == (("Ready", "ScaledToZero"), ASLEEP)


def test_a_pools_check_wakes_the_session_that_its_min_keeps(sim):
    sim.apply(agent("workers", pool=pool(0, min=1), **SLEEPS))
    sim.settle(quiet=150)
    assert sim.condition("workers") == ASLEEP

    sim.edit("workers", pool=pool(1))
    sim.run(1000)
    assert (sim.condition("workers"), len(sim.times("created", "workers-0"))) == (AWAKE, 2)


def test_a_pool_at_zero_runs_only_while_its_dependent_is_awake(sim):
    sim.apply(agent("cache", pool={}), agent("api", dependsOn=["cache"], **SLEEPS))
    sim.settle(quiet=150)
    assert sim.pods == {}

    sim.annotate("api", WOKEN_AT, "now")
    sim.run(10)
    assert list(sim.pods) == ["cache-0", "api-0"]
