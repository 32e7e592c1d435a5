"""Template changes, restarts and rigs."""

import pytest

from city_operator.api.names import RESTARTED_AT, RIG_RESTART_PREFIX
from city_operator.core.model.actions import CheckTemplate, DeletePod, EnsureVolume
from tests.simulation import CallFailedError, agent, agents, city, task, template

V2 = template("v2")


def order(sim):
    return [f"{each.step} {each.pod}" for each in sim.steps if each.step in ("deleting", "ready")]


@pytest.fixture
def pair(sim):
    sim.apply(city(), agent("db", replicas=2), agent("api", dependsOn=["db"]))
    sim.settle()
    sim.steps.clear()
    return sim


def test_a_rollout_goes_one_at_a_time_and_dependencies_first(pair):
    pair.edit("api", template=V2)
    pair.run(0.3)
    pair.edit("db", template=V2)
    pair.settle()
    assert order(pair) == [f"{step} {pod}" for pod in ("db-1", "db-0", "api-0") for step in ("deleting", "ready")]


def test_a_rollout_halts_on_a_bad_pod_and_goes_back_when_the_edit_is_undone(pair):
    pair.behave("v2", waiting="InvalidImageName")
    pair.edit("db", template=V2)
    pair.run(100)
    assert "the rollout is halted" in pair.status("db").message

    pair.edit("db", template=template())
    pair.settle()
    assert pair.condition() == ("Ready", "Ready")
    assert not pair.times("deleting", "db-0")


def test_unready_pods_are_replaced_at_once(pair):
    for name in ("db-0", "db-1"):
        pair.set_ready(name, False)
    pair.edit("db", template=V2)
    pair.settle()
    assert pair.waves("deleting") == [["db-0", "db-1"]]


def test_other_edits_restart_nothing(pair):
    pair.edit("api", dependsOn=[], startTimeout="1m", minReady="5s", rig="web", replicas=2, drainTimeout="1s")
    pair.edit("town", start={"maxParallel": 3}, patrolInterval="5s")
    pair.settle()
    assert not pair.waves("deleting")


def test_a_refused_template_stops_nothing_and_the_last_good_one_serves(pair):
    good = pair.pods["db-0"].template_hash
    pair.edit("db", template=template("misspelt"))
    pair.settle()
    assert pair.condition("db") == ("Stalled", "InvalidTemplate")
    assert not pair.steps

    pair.restart_operator()
    pair.exit("db-0")
    pair.settle()
    assert (pair.pods["db-0"].incarnation, pair.pods["db-0"].template_hash) == (2, good)


def test_an_invalid_spec_stops_nothing(pair):
    pair.edit("db", replicas=-1)
    pair.settle()
    assert pair.condition("db") == ("Stalled", "InvalidSpec")
    assert not pair.steps


def test_a_follower_stops_before_its_dependency_is_replaced_and_starts_after(pair):
    pair.edit("api", restartWithDependencies=True)
    pair.edit("db", template=V2)
    pair.settle()
    assert order(pair) == [
        "deleting api-0",
        "deleting db-1",
        "ready db-1",
        "deleting db-0",
        "ready db-0",
        "ready api-0",
    ]


@pytest.mark.parametrize("write_delay", [0.05, None])
def test_a_restart_happens_once_even_if_the_operator_dies(pair, write_delay):
    pair.weather.write_delay = write_delay
    pair.annotate("db", RESTARTED_AT, "now")
    pair.run(2.5)
    pair.weather.write_delay = 0.05
    pair.restart_operator()
    pair.settle()
    assert pair.waves("created") == [["db-1"], ["db-0"]]


@pytest.mark.parametrize("is_outage", [True, False], ids=["no answer", "refused for a while"])
@pytest.mark.parametrize("make", [agent, task])
def test_a_rollout_waits_for_a_dependency_whose_dry_run_fails_for_now(sim, make, is_outage):
    sim.behave("schema", **({"exits_after": 5, "exit_code": 0} if make is task else {}))
    sim.apply(city(), make("schema"), agent("api", dependsOn=["schema"]))
    sim.settle()
    sim.steps.clear()

    def fail_for_schema(action, perform):
        if action.revision.containers[0]["image"] == "new-schema":
            raise CallFailedError("not now", is_outage=is_outage)
        return perform()

    sim.weather.answers[CheckTemplate] = fail_for_schema
    sim.edit("schema", template=template("new-schema"))
    sim.edit("api", template=V2)
    sim.run(60)
    assert not sim.steps

    sim.heal()
    sim.settle()
    assert sim.waves("created") == [["schema-0"], ["api-0"]]


def test_a_new_dependent_waits_for_an_edited_task_through_an_outage(sim):
    sim.behave("schema", exits_after=5, exit_code=0)
    sim.apply(city(), task("schema"), agent("api", dependsOn=["schema"], suspended=True))
    sim.settle()
    sim.steps.clear()

    sim.fail(CheckTemplate, "no answer", is_outage=True)
    sim.edit("schema", template=V2)
    sim.edit("api", suspended=False)
    sim.run(60)

    assert (sim.steps, sim.status("api").blocked_by) == ([], ("schema",))
    assert sim.status("api").message == "waits for schema, which cannot create pods: no answer"


def refuse_a_delete(sim):
    sim.fail(DeletePod, subject="db-1")
    sim.edit("db", template=V2)


def refuse_a_claim(sim):
    sim.fail(EnsureVolume, "exceeded quota")
    sim.edit("db", workspace={"size": "1Gi"})


STUCK = {
    "slow survivor": (None, lambda sim: sim.edit("db", template=V2)),
    "lost beforehand": (None, lambda sim: (sim.delete_pod("db-1"), sim.run(120), sim.edit("db", template=V2))),
    "survivor of a City restart": (None, lambda sim: sim.annotate("town", RESTARTED_AT, "now")),
    "refused delete": (1, refuse_a_delete),
    "refused claim": (1, refuse_a_claim),
}


@pytest.mark.parametrize(("gone_after", "begin"), STUCK.values(), ids=STUCK)
def test_a_follower_runs_while_a_rollout_is_stuck(sim, gone_after, begin):
    sim.behave("db-1", gone_after=gone_after)
    sim.apply(city(), agent("db", replicas=2), agent("api", dependsOn=["db"], restartWithDependencies=True))
    sim.settle()

    begin(sim)
    sim.run(300)

    assert sim.pods["db-0"].ready
    assert sim.status("api").ready_replicas == 1
    assert len(sim.times("created", "api-0")) <= 2


def test_a_follower_stays_down_through_a_rollout_whose_pods_are_merely_slow_to_go(sim):
    sim.behave("db", gone_after=50)
    sim.apply(city(), agent("db", replicas=3), agent("api", dependsOn=["db"], restartWithDependencies=True))
    sim.settle()

    sim.edit("db", template=V2)
    sim.run(300)

    assert len(sim.times("created", "api-0")) == 2


def test_a_refused_delete_keeps_no_other_session_down_in_a_city_restart(pair):
    pair.fail(DeletePod, subject="db-1")
    pair.annotate("town", RESTARTED_AT, "now")
    pair.run(300)
    assert pair.waves("created") == [["db-0"], ["api-0"]]

    pair.heal()
    pair.settle()

    assert pair.waves("created") == [["db-0"], ["api-0"], ["db-1"]]


def test_a_city_restart_stops_everything_before_it_starts_anything(pair):
    pair.annotate("town", RESTARTED_AT, "now")
    pair.settle()
    assert pair.waves("deleting") == [["api-0"], ["db-0", "db-1"]]
    assert pair.waves("created") == [["db-0", "db-1"], ["api-0"]]


@pytest.fixture
def rig(sim):
    sim.apply(city(rigs=[{"name": "web"}]), *agents({"db": [], "api": ["cache"]}, rig="web"))
    sim.apply(agent("cache", dependsOn=["db"]))
    sim.settle()
    sim.steps.clear()
    return sim


def test_a_rig_restarts_in_order_through_outsiders_and_leaves_them_alone(rig):
    rig.annotate("town", RIG_RESTART_PREFIX + "web", "now")
    rig.settle()
    assert order(rig) == ["deleting api-0", "deleting db-0", "ready db-0", "ready api-0"]


def test_a_rig_is_suspended_as_a_group(rig):
    rig.edit("town", rigs=[{"name": "web", "suspended": True}])
    rig.settle()
    assert order(rig) == ["deleting api-0", "deleting db-0"]
    assert rig.condition("db") == ("Ready", "RigSuspended")


def test_joining_a_rig_that_was_once_restarted_restarts_nothing(rig):
    rig.annotate("town", RIG_RESTART_PREFIX + "web", "once")
    rig.settle()
    rig.edit("cache", rig="web")
    rig.settle()
    assert not rig.times("deleting", "cache-0")
