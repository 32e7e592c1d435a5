"""A working pod is stopped only if its replacement can be expected to run."""

import pytest

from city_operator.api.names import RESTARTED_AT
from city_operator.core.desired import replacement, rollout, rollout_state
from city_operator.core.model.actions import (
    BusyCheck,
    CheckReplacement,
    CreatePod,
    EnsureVolume,
    ExecOutput,
    ReadLastOutputTime,
)
from tests.simulation import CallFailedError, agent, city, on_demand, run, template
from tests.simulation.judge import Judge

V2 = template("v2")
BAD = {
    "exits": {"exits_after": 0.5, "ready_after": None},
    "hangs": {"ready_after": None},
    "has no image": {"waiting": "ImagePullBackOff"},
}


def task(name, image="v1", **spec):
    return agent(name, image, mode="Task", task={"parallelism": 1, "attempts": 1}, **spec)


def sized(memory, image="v1"):
    return template(image, resources={"requests": {"memory": memory}})


@pytest.fixture
def sim(sim):
    Judge(sim)
    for image, behaviour in BAD.items():
        sim.behave(image, **behaviour)
    sim.behave("migrate", exits_after=2, exit_code=0)
    return sim


def start(sim, *manifests, quota=None, **settings):
    sim.facts.quota = quota
    sim.apply(city(**settings), *manifests)
    sim.settle()
    sim.steps.clear()
    return {name: pod.template_hash for name, pod in sim.pods.items()}


def stopped(sim):
    return {each.pod for each in sim.steps if each.step == "deleting"}


def blip(sim, *pods):
    for is_ready in (False, True):
        for name in pods:
            sim.set_ready(name, is_ready)
        sim.run(7)


# Halted and waiting rollouts.


@pytest.mark.parametrize("image", BAD)
def test_a_blip_in_a_halted_rollout_stops_nothing(sim, image):
    start(sim, agent("web", replicas=3))
    sim.edit("web", template=template(image))
    sim.run(10)
    blip(sim, "web-0", "web-1")
    assert stopped(sim) <= {"web-2"}
    assert sim.status("web").ready_replicas == 2


def test_scaling_away_the_failed_session_costs_at_most_one_more_pod(sim):
    start(sim, agent("web", replicas=4))
    sim.edit("web", template=template("exits"))
    sim.run(10)
    sim.edit("web", replicas=3)
    sim.run(60)
    assert not stopped(sim) & {"web-0", "web-1"}
    assert "the rollout is halted until web-2 is ready" in sim.status("web").message


def test_a_second_bad_edit_during_a_blip_stops_nothing_more(sim):
    start(sim, agent("web", replicas=3))
    sim.edit("web", template=template("exits"))
    sim.run(10)
    sim.set_ready("web-0", False)
    sim.edit("web", template=template("hangs"))
    sim.run(30)
    assert stopped(sim) == {"web-2"}


def test_a_blip_in_a_restart_that_hangs_stops_nothing(sim):
    start(sim, agent("web", replicas=2))
    sim.behave("web", ready_after=None)
    sim.annotate("web", RESTARTED_AT, "now")
    sim.run(10)
    blip(sim, "web-0")
    assert stopped(sim) == {"web-1"}


def test_a_rollout_that_waits_for_a_dependency_keeps_its_pod_and_its_template(sim):
    before = start(sim, agent("db", replicas=2), agent("api", dependsOn=["db"]))
    sim.edit("db", template=template("exits"))
    sim.edit("api", template=V2)
    sim.run(10)
    blip(sim, "api-0")
    assert "api-0" not in stopped(sim)

    sim.exit("api-0")
    sim.run(10)
    assert (sim.pods["api-0"].ready, sim.pods["api-0"].template_hash) == (True, before["api-0"])


def test_an_edit_reaches_a_quarantined_session_with_no_pod_as_soon_as_rollout_delay_ends(sim):
    start(sim, agent("db"), agent("api", dependsOn=["db"]))
    sim.behave("v1", exits_after=2)
    sim.exit("api-0")
    sim.run_until(lambda: "Quarantined" in sim.events("api"))
    sim.delete_pod("api-0")
    sim.run(1)

    sim.edit("api", template=V2)
    sim.run(4)

    assert sim.pods["api-0"].images == ("v2",)


DEATHS = {
    "crash": lambda sim: sim.exit("web-0"),
    "eviction": lambda sim: sim.evict("web-0"),
    "City restart": lambda sim: sim.annotate("town", RESTARTED_AT, "now"),
    "suspension": lambda sim: (sim.edit("web", suspended=True), sim.run(10), sim.edit("web", suspended=False)),
}


@pytest.mark.parametrize("last", ["exits", "hangs", "misspelt"])
@pytest.mark.parametrize("die", DEATHS.values(), ids=DEATHS)
def test_a_dead_pod_returns_with_the_last_ready_template_after_many_bad_edits(sim, die, last):
    before = start(sim, agent("web", replicas=3))
    for index, image in enumerate([*BAD, last]):
        sim.edit("web", template=template(image, args=[str(index)]))
        sim.run(10)
        sim.restart_operator()
    sim.run(1)

    die(sim)
    sim.run(20)

    pod = sim.pods["web-0"]
    assert (pod.incarnation, pod.ready, pod.template_hash) == (2, True, before["web-0"])
    sim.edit("web", template=V2)
    sim.settle()
    assert sim.condition("web") == ("Ready", "Ready")


@pytest.mark.parametrize("victim", ["web-0", "web-2"])
def test_after_an_edit_half_way_the_template_that_was_ready_last_is_used(sim, victim):
    start(sim, agent("web", replicas=3))
    sim.edit("web", template=V2)
    sim.run_until(lambda: sim.times("deleting", "web-1"))
    second = sim.pods["web-2"].template_hash
    sim.edit("web", template=template("exits"))
    sim.run(10)

    sim.exit(victim)
    sim.run(10)

    assert (sim.pods[victim].ready, sim.pods[victim].template_hash) == (True, second)


def test_an_old_pod_that_keeps_crashing_in_a_halted_rollout_backs_off(sim):
    start(sim, agent("web", replicas=2))
    sim.edit("web", template=template("exits"))
    sim.run(10)
    sim.behave("v1", exits_after=3)
    sim.exit("web-0")
    sim.run(120)
    assert sim.session("web-0").state == "Quarantined"


@pytest.mark.parametrize("image", BAD)
def test_an_edit_that_repairs_an_agent_replaces_its_pods_at_once(sim, image):
    start(sim, agent("web", replicas=3))
    sim.behave("v1", **BAD[image])
    sim.exit("web-0")
    sim.exit("web-1")
    sim.set_ready("web-2", False)
    sim.run(20)

    sim.edit("web", template=V2)
    sim.run(3)

    assert sim.condition("web") == ("Ready", "Ready")


@pytest.mark.parametrize("lose", ["evict", "preempt", "delete_pod"])
def test_a_pod_that_is_lost_twice_while_its_rollout_waits_returns_as_it_was(sim, lose):
    before = start(sim, agent("db", replicas=2), agent("api", dependsOn=["db"]))
    sim.edit("db", template=template("exits"))
    sim.edit("api", template=V2)
    for _ in range(2):
        sim.run(20)
        getattr(sim, lose)("api-0")
    sim.run(20)
    assert (sim.pods["api-0"].ready, sim.pods["api-0"].template_hash) == (True, before["api-0"])


@pytest.mark.parametrize("pause", [3, 60])
def test_a_repair_does_not_wait_for_a_dependencys_halted_rollout(sim, pause):
    start(sim, agent("db", replicas=2), agent("api", dependsOn=["db"]))
    sim.edit("db", template=template("exits"))
    sim.run(10)
    sim.behave("v1", **BAD["exits"])
    sim.exit("api-0")
    sim.run(pause)

    sim.edit("api", template=V2)
    sim.run(5)

    assert sim.condition("api") == ("Ready", "Ready")


def test_a_broken_agent_says_that_its_edit_waits_for_a_migration(sim):
    start(sim, task("migrate"), agent("api", dependsOn=["migrate"]))
    sim.edit("migrate", template=template("misspelt"))
    sim.behave("v1", **BAD["exits"])
    sim.exit("api-0")
    sim.run(60)

    sim.edit("api", template=V2)
    sim.run(100)

    assert "waits for migrate, which cannot take its new template" in sim.status("api").message


def test_a_blip_while_the_first_session_drains_stops_nothing_more(sim):
    start(sim, agent("web", replicas=3, busyCheck={"command": ["busy"]}, drainTimeout="30s"))
    sim.answer(BusyCheck, lambda _: ExecOutput(0))
    sim.edit("web", template=template("hangs"))
    sim.run(10)
    blip(sim, "web-0", "web-1")
    sim.run(60)
    assert stopped(sim) == {"web-2"}


def test_a_drain_is_called_off_when_its_rollout_has_to_wait(sim):
    start(sim, agent("db"), agent("api", dependsOn=["db"], busyCheck={"command": ["busy"]}, drainTimeout="1m"))
    sim.answer(BusyCheck, lambda _: ExecOutput(0))
    sim.edit("api", template=V2)
    sim.run(10)
    assert sim.session("api-0").state == "Draining"

    sim.edit("db", suspended=True)
    sim.run(120)

    assert (sim.session("api-0").state, stopped(sim)) == ("Running", {"db-0"})


# Quotas and other refusals.


def test_an_edit_over_a_quota_stops_nothing_until_it_fits(sim):
    start(sim, agent("db", template=sized(4)), agent("api", dependsOn=["db"], restartWithDependencies=True), quota=8)
    sim.edit("db", template=sized(8))  # it would fit only if api never came back
    sim.run(30)
    blip(sim, "db-0")
    sim.restart_operator()
    sim.run(30)
    assert not stopped(sim)
    assert sim.condition("db") == ("Reconciling", "CreateRefused")
    assert "exceeded quota: memory" in sim.status("db").message

    sim.facts.quota = 9
    sim.settle()
    assert (sim.condition(), sim.waves("created")) == (("Ready", "Ready"), [["db-0"], ["api-0"]])


@pytest.mark.parametrize("ready_after", [1, 20])
@pytest.mark.parametrize(("replicas", "quota"), [(2, 6), (3, 9), (3, 11), (4, 12)])
def test_an_edit_that_makes_every_replica_fit_in_a_full_quota_rolls_out(sim, replicas, quota, ready_after):
    sim.behave("v1", gone_after=ready_after)
    sim.behave("v2", ready_after=ready_after)
    sim.facts.quota = quota
    sim.apply(city(), agent("web", replicas=replicas, template=sized(4)))
    sim.run(60)
    assert len(sim.pods) == replicas - 1

    sim.edit("web", template=sized(3, "v2"))
    sim.run(200)

    assert sim.condition("web") == ("Ready", "Ready")
    assert all(len(sim.times("deleting", name)) <= 1 for name in sim.pods)


@pytest.mark.parametrize(("size", "image", "most"), [(4, "v2", 0), (5, "v2", 0), (3, "exits", 1), (3, "hangs", 1)])
def test_an_edit_that_does_not_repair_a_full_quota_halts(sim, size, image, most):
    sim.facts.quota = 9
    sim.apply(city(), agent("web", replicas=3, template=sized(4)))
    sim.run(60)
    sim.edit("web", template=sized(size, image))
    sim.run(200)
    assert "web-0" not in stopped(sim)
    assert sim.status("web").ready_replicas >= 2 - most


def test_a_city_restart_of_a_broken_dependency_stops_no_follower_that_could_not_come_back(sim):
    start(sim, agent("db"), agent("api", dependsOn=["db"], restartWithDependencies=True))
    sim.behave("db", ready_after=None)
    sim.exit("db-0")
    sim.run(10)
    sim.facts.quota = 0
    sim.annotate("town", RESTARTED_AT, "now")
    sim.run(60)
    assert "api-0" not in stopped(sim)


@pytest.mark.parametrize("image", BAD)
def test_an_edit_that_comes_with_a_city_restart_is_tried_on_one_session(sim, image):
    before = start(sim, agent("web", replicas=3))
    sim.edit("web", template=template(image))
    sim.annotate("town", RESTARTED_AT, "now")
    sim.run(60)
    assert {name: pod.template_hash for name, pod in sim.pods.items() if pod.ready} == {
        name: before[name] for name in ("web-0", "web-1")
    }


@pytest.mark.parametrize("old_ready_after", [1, None])
def test_a_good_edit_that_comes_with_a_city_restart_reaches_every_session(sim, old_ready_after):
    before = start(sim, agent("web", replicas=3))
    sim.behave("v1", ready_after=old_ready_after)
    sim.edit("web", template=V2)
    sim.annotate("town", RESTARTED_AT, "now")
    sim.run(60)
    assert sim.condition("web") == ("Ready", "Ready")
    assert before["web-0"] not in {pod.template_hash for pod in sim.pods.values()}


CAUSES = {
    "restart": lambda sim: sim.annotate("db", RESTARTED_AT, "now"),
    "City restart": lambda sim: sim.annotate("town", RESTARTED_AT, "now"),
    "maxAge": lambda sim: sim.edit("db", maxAge="10s"),
    "idleTimeout": lambda sim: sim.edit("db", idleTimeout="10s"),
    "edit": lambda sim: sim.edit("db", template=V2),
}


@pytest.mark.parametrize("ask", CAUSES.values(), ids=CAUSES)
def test_nothing_replaces_a_pod_while_the_quota_is_overdrawn(sim, ask):
    start(sim, agent("db", replicas=2), agent("api", dependsOn=["db"], restartWithDependencies=True))
    sim.facts.quota = 1
    sim.run(40)
    ask(sim)
    sim.run(60)
    assert not stopped(sim)
    assert "exceeded quota" in sim.status("db").message

    sim.facts.quota = 3
    sim.run(60)
    assert {"db-0", "db-1"} <= stopped(sim)


@pytest.mark.parametrize("ask", CAUSES.values(), ids=CAUSES)
def test_nothing_replaces_a_pod_while_a_dependency_is_down(sim, ask):
    start(sim, agent("disk"), agent("db", dependsOn=["disk"]))
    sim.edit("disk", suspended=True)
    sim.run(5)
    ask(sim)
    sim.run(30)
    blip(sim, "db-0")
    assert stopped(sim) == {"disk-0"}

    sim.edit("disk", suspended=False)
    sim.run(30)
    assert "db-0" in stopped(sim)


@pytest.mark.parametrize("cause", ["restart", "edit"])
def test_a_rollout_waits_for_a_follower_that_could_not_start_again(sim, cause):
    follows = {"restartWithDependencies": True}
    chain = agent("api", dependsOn=["db"], **follows), agent("web", dependsOn=["api", "cache"], **follows)
    start(sim, agent("db"), agent("cache"), *chain)
    sim.edit("cache", suspended=True)
    sim.run(5)
    CAUSES[cause](sim)
    sim.run(60)
    assert stopped(sim) == {"cache-0"}
    assert "web restarts with it, and could not start again: waits for cache" in sim.status("db").message

    sim.edit("cache", suspended=False)
    sim.settle()
    assert sim.waves("deleting") == [["cache-0"], ["web-0"], ["api-0"], ["db-0"]]


@pytest.mark.parametrize("obstacle", ["dependency", "quota"])
def test_repairing_a_dependency_stops_no_follower_that_could_not_come_back(sim, obstacle):
    start(sim, agent("db"), agent("cache"), agent("api", dependsOn=["db", "cache"], restartWithDependencies=True))
    sim.behave("v1", ready_after=None)
    sim.exit("db-0")
    sim.run(10)
    if obstacle == "quota":
        sim.facts.quota = 1
    else:
        sim.edit("cache", suspended=True)
    sim.edit("db", template=V2)
    sim.run(60)
    assert "api-0" not in stopped(sim)


def test_max_age_keeps_a_pod_while_its_sibling_cannot_start(sim):
    start(sim, agent("db", replicas=2))
    sim.behave("db", **BAD["has no image"])
    sim.exit("db-1")
    sim.run(40)
    sim.edit("db", maxAge="10s")
    sim.run(100)
    assert "db-0" not in stopped(sim)


def test_a_workspace_whose_claim_is_refused_stops_nothing(sim):
    before = start(sim, agent("db"))
    sim.fail(EnsureVolume, "exceeded quota: storage")
    sim.edit("db", workspace={"size": "1Ti"})
    sim.run(30)
    assert not stopped(sim)
    assert "exceeded quota: storage" in sim.status("db").message

    sim.exit("db-0")
    sim.run(10)
    assert (sim.pods["db-0"].ready, sim.pods["db-0"].template_hash) == (True, before["db-0"])


def test_an_edit_over_a_quota_lets_a_running_task_finish(sim):
    sim.behave("job", exits_after=100, exit_code=0)
    start(sim, task("job"), quota=2)
    sim.edit("job", template=sized(3))
    sim.run(30)
    assert not stopped(sim)


def refuse_v2(action, perform):
    if action.revision.containers[0]["image"] == "v2":
        raise CallFailedError("a webhook says no")
    return perform()


@pytest.mark.parametrize("dies_after", [None, 4, 9.1, 9.5])
def test_a_refused_create_goes_back_once_and_says_so(sim, dies_after):
    before = start(sim, agent("db"), agent("api", dependsOn=["db"], restartWithDependencies=True))
    sim.weather.answers[CreatePod] = refuse_v2
    sim.edit("db", template=V2)
    if dies_after:
        sim.run(dies_after)
        sim.restart_operator()
    sim.run(600)
    assert {name: pod.template_hash for name, pod in sim.pods.items() if pod.ready} == before
    assert len(sim.times("deleting", "db-0")) == 1
    assert "went back to the last template that became Ready" in sim.status("db").message
    assert "a webhook says no" in sim.status("db").message

    sim.heal()
    sim.annotate("db", RESTARTED_AT, "now")
    sim.settle()
    assert sim.condition() == ("Ready", "Ready")


def test_a_rollout_that_lost_its_room_in_the_quota_goes_on_when_there_is_room_again(sim):
    before = start(sim, agent("db"), quota=5)
    sim.edit("db", template=sized(5))
    sim.run_until(lambda: stopped(sim))
    sim.facts.quota = 4
    sim.run(100)
    assert (sim.pods["db-0"].ready, sim.pods["db-0"].template_hash) == (True, before["db-0"])

    sim.facts.quota = 5
    sim.settle()
    assert sim.condition() == ("Ready", "Ready")


def test_if_both_templates_are_refused_the_session_backs_off_and_ends_on_the_new_one(sim):
    start(sim, agent("db"))
    sim.fail(CreatePod)
    sim.edit("db", template=V2)
    sim.run(600)
    assert len(sim.calls(CreatePod)) < 45

    sim.heal()
    sim.settle()
    assert sim.condition() == ("Ready", "Ready")


def test_a_settled_city_checks_no_replacement(sim):
    start(sim, agent("db", maxAge="1h"), agent("api", dependsOn=["db"], restartWithDependencies=True))
    sim.run(600)
    assert not sim.calls(CheckReplacement)


# Dependencies that are edited too.


@pytest.mark.parametrize(
    "between", [agent("mid", dependsOn=["migrate"]), task("mid", "migrate", dependsOn=["migrate"])]
)
def test_an_app_waits_for_a_migration_that_cannot_take_its_edit(sim, between):
    before = start(sim, task("migrate"), between, agent("app", dependsOn=["mid"]))
    sim.edit("app", template=V2)
    sim.edit("migrate", template=template("misspelt"))
    sim.run(30)
    blip(sim, "app-0")
    assert not stopped(sim)
    assert "waits for migrate, which cannot take its new template" in sim.status("app").message
    sim.exit("app-0")
    sim.run(10)
    assert (sim.pods["app-0"].ready, sim.pods["app-0"].template_hash) == (True, before["app-0"])

    sim.edit("migrate", template=V2)
    sim.settle()
    assert sim.times("exited", "migrate-0")[0] < sim.times("deleting", "app-0")[-1]
    assert sim.condition() == ("Ready", "Ready")


def test_an_edited_task_waits_for_a_migration_that_cannot_take_its_edit(sim):
    start(sim, task("migrate"), task("seed", "migrate", dependsOn=["migrate"]))
    sim.edit("seed", template=template("migrate", args=["2"]))
    sim.edit("migrate", template=template("misspelt"))
    sim.run(30)
    assert not sim.waves("created")
    assert sim.status("seed").message == "waits for migrate, which cannot take its new template"


def test_a_restart_does_not_wait_for_a_dependencys_invalid_edit(sim):
    start(sim, agent("db"), agent("app", dependsOn=["db"]))
    sim.edit("db", template=template("misspelt"))
    sim.annotate("app", RESTARTED_AT, "now")
    sim.run(10)
    assert sim.waves("ready") == [["app-0"]]


def test_rollout_delay_lets_a_slow_apply_finish_even_if_the_operator_dies(sim):
    start(sim, task("migrate"), agent("app", dependsOn=["migrate"]), rolloutDelay="30s")
    sim.edit("app", template=V2)
    sim.run(3)
    sim.restart_operator()
    blip(sim, "app-0")
    sim.edit("migrate", template=V2)
    sim.settle()
    assert sim.waves("created") == [["migrate-0"], ["app-0"]]


def test_the_judge_accepts_a_run_whose_agent_has_no_task_settings(sim):
    start(sim, on_demand("job", "migrate"), run("once", "job"))
    assert sim.session("once-run").state == "Completed"


# The judge notices when a safeguard is taken out.


def test_the_judge_sees_a_stop_that_ignores_the_quota(sim, monkeypatch):
    start(sim, agent("db"), quota=2)
    monkeypatch.setattr(replacement, "has_passed", lambda *_: True)
    monkeypatch.setattr(replacement, "refusal", lambda *_: None)
    sim.edit("db", template=sized(3))
    with pytest.raises(AssertionError, match="the quota has no room"):
        sim.run(10)


def test_the_judge_sees_a_stop_for_a_template_that_hangs(sim, monkeypatch):
    start(sim, agent("web", replicas=2))
    monkeypatch.setattr(rollout_state, "awaits_new_pod", lambda *_: False)
    sim.edit("web", template=template("hangs"))
    sim.run(10)
    with pytest.raises(AssertionError, match="has not become Ready"):
        blip(sim, "web-0")


@pytest.mark.parametrize(
    ("edit", "complaint"), [({"suspended": True}, "would wait for"), ({"template": template("misspelt")}, "is invalid")]
)
def test_the_judge_sees_a_stop_that_ignores_a_dependency(sim, monkeypatch, edit, complaint):
    start(sim, agent("db"), agent("app", dependsOn=["db"]))
    monkeypatch.setattr(rollout, "_why_paused", lambda *_: None)
    sim.edit("db", **edit)
    sim.edit("app", template=V2)
    with pytest.raises(AssertionError, match=complaint):
        sim.run(10)


def test_a_reading_of_the_log_lapses_on_time_while_the_next_is_slow(sim):
    sim.apply(city(), agent("db", idleTimeout="10s"))
    sim.run(5)
    sim.facts.quota = 0
    sim.run(20)
    assert "db-0 is kept although it printed nothing" in sim.status("db").message

    sim.weather.latency = lambda action: 9 if isinstance(action, ReadLastOutputTime) else 0.01
    sim.run_until(lambda: not sim.status("db").message, within=7)
    assert sim.times("deleting", "db-0") == []
