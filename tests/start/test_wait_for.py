"""What the objects in waitFor do to starts, rollouts and status."""

import pytest

from city_operator.api.agent import AgentSpec
from city_operator.api.names import API_VERSION, RESTARTED_AT
from city_operator.core import wait_for
from city_operator.core.model import actions
from tests.simulation import CITY_NAME, agent, city, on_demand, run, task, template
from tests.simulation.judge import Judge
from tests.simulation.manifests import NAMESPACE, awaits


@pytest.fixture(autouse=True)
def _judged(sim):
    Judge(sim)


def start(sim, *more, **spec):
    """A running City in which web depends on api, which waits for pg."""
    sim.set_object("pg", "Ready")
    sim.apply(city(), agent("api", waitFor=awaits("pg"), **spec), agent("web", dependsOn=["api"]), *more)
    sim.settle()
    sim.steps.clear()


@pytest.mark.parametrize(
    ("state", "direct", "indirect", "words"),
    [
        ("NotReady", "ObjectNotReady", "DependencyNotReady", "is not ready (Why)"),
        ("Failed", "ObjectFailed", "DependencyFailed", "has failed (Why)"),
        ("Missing", "ObjectMissing", "DependencyNotReady", "does not exist"),
        ("Forbidden", "ObjectForbidden", "DependencyNotReady", "cannot be read"),
        ("UnknownKind", "UnknownKind", "DependencyNotReady", "is of a kind"),
        ("OverLimit", "WaitForLimit", "DependencyNotReady", "is not watched"),
    ],
)
def test_the_object_is_the_root_cause_until_it_is_ready(sim, state, direct, indirect, words):
    sim.set_object("pg", state, "Why")
    sim.apply(city(), agent("api", waitFor=awaits("pg")), agent("web", dependsOn=["api"]), agent("other"))
    sim.settle()

    assert [*sim.pods] == ["other-0"]
    assert (sim.condition("api")[1], sim.condition("web")[1], sim.condition()[1]) == (direct, indirect, direct)
    assert f"through it for StatefulSet/pg, which {words}" in sim.status("web").message
    assert sim.status("api").blocked_by == ("StatefulSet/pg",)

    sim.set_object("pg", "Ready")
    sim.settle()
    assert sim.waves("created") == [["other-0"], ["api-0"], ["web-0"]]


def test_a_failure_is_named_before_what_is_only_slow(sim):
    sim.set_object("slow", "NotReady")
    sim.set_object("broken", "Failed")
    sim.apply(city(), agent("api", dependsOn=["absent"], waitFor=awaits("slow", "broken")))
    sim.settle()

    assert sim.status("api").message == "waits for StatefulSet/broken, which has failed"
    assert sim.status("api").blocked_by == ("absent", "StatefulSet/slow", "StatefulSet/broken")


def test_tasks_runs_and_pool_checks_wait_too(sim):
    sim.set_object("pg", "NotReady")
    sim.behave("*", exits_after=30, exit_code=0)
    pool = agent("pool", pool={"check": {"command": ["echo", "1"]}}, waitFor=awaits("pg"))
    sim.apply(city(), task("seed", waitFor=awaits("pg")), on_demand("job", waitFor=awaits("pg")), run("r", "job"), pool)
    sim.run(20)
    assert not sim.pods
    assert not sim.calls(actions.RunCheck)

    sim.set_object("pg", "Ready")
    sim.run(10)
    assert {*sim.pods} == {"seed-0", "r-run", "pool-0"}


def test_an_on_demand_agent_tells_other_cities_what_a_run_would_wait_for(sim):
    sim.set_object("pg", "NotReady")
    sim.behave("db", ready_after=20)
    helper = on_demand("helper", dependsOn=["db", "spare"], waitFor=awaits("pg"))
    sim.apply(city(), agent("db"), agent("spare", pool={}), helper)
    sim.run(10)
    assert sim.status("helper").blocked_by == ("db", "StatefulSet/pg")

    sim.set_object("pg", "Ready")
    sim.settle()
    assert sim.status("helper").blocked_by is None


def test_losing_the_object_stops_nothing_but_holds_back_a_new_pod(sim):
    start(sim, maxAge="200s")
    sim.set_object("pg", "NotReady")
    sim.annotate(CITY_NAME, RESTARTED_AT, "now")
    sim.run(400)
    assert not sim.times("deleting", "api-0")

    sim.exit("api-0")
    sim.settle()
    assert sim.session("api-0").reason == "ObjectNotReady"


def test_a_running_agent_warns_of_a_reference_that_has_gone_bad(sim):
    start(sim)
    sim.set_object("pg", "NotReady")
    sim.settle()
    assert sim.condition() == ("Ready", "Ready")

    sim.set_object("pg", "Missing")
    sim.settle()
    assert (
        sim.status("api").message == "it can get no new pod, because it waits for StatefulSet/pg, which does not exist"
    )
    assert (sim.condition("api")[0], sim.condition()[0]) == ("Ready", "Reconciling")


@pytest.mark.parametrize("name", ["api", "web"])
def test_a_rollout_waits_for_the_objects_own_even_if_that_is_edited_later(sim, name):
    start(sim)
    sim.edit(name, template=template("v2"))
    sim.run(0.5)
    sim.set_object("pg", "Ready", rolling=True)
    sim.settle()
    assert not sim.steps
    assert "the rollout waits for StatefulSet/pg to be fully rolled out" in sim.status(name).message

    sim.set_object("pg", "Ready")
    sim.settle()
    assert sim.waves("created") == [[f"{name}-0"]]


def test_a_pod_that_dies_while_the_rollout_waits_keeps_its_template(sim):
    start(sim)
    before = sim.pods["api-0"].template_hash
    sim.set_object("pg", "Ready", rolling=True)
    sim.edit("api", template=template("v2"))
    sim.run(20)
    sim.evict("api-0")
    sim.settle()

    assert sim.times("created", "api-0")
    assert sim.pods["api-0"].template_hash == before


def test_a_drain_is_called_off_if_the_object_goes_down(sim):
    sim.answer(actions.BusyCheck, lambda _: actions.ExecOutput(0))
    start(sim, busyCheck={"command": ["busy"]})
    sim.edit("api", template=template("v2"))
    sim.run_until(lambda: sim.session("api-0").state == "Draining")

    sim.set_object("pg", "NotReady")
    sim.run(600)

    assert sim.session("api-0").state == "Running"
    assert not sim.steps


def test_nothing_is_written_at_rest_or_by_a_new_operator(sim):
    sim.set_object("other", "NotReady")
    start(sim, agent("blocked", waitFor=awaits("pg", "other")))
    before = len(sim.journal.writes)

    sim.run(300)
    sim.restart_operator()
    sim.run(300)

    assert len(sim.journal.writes) == before


def ours(kind, name, **more):
    return [{"apiVersion": API_VERSION, "kind": kind, "name": name, **more}]


def cycles(*manifests):
    specs = {each["metadata"]["name"]: AgentSpec.model_validate(each["spec"]) for each in manifests}
    return wait_for.cycles(NAMESPACE, specs)


@pytest.mark.parametrize(
    ("back", "paths"),
    [
        (ours("Agent", "a"), dict.fromkeys("ac", "a b c a")),
        (ours("Agent", "a", namespace=NAMESPACE), dict.fromkeys("ac", "a b c a")),
        (ours("City", CITY_NAME), dict.fromkeys("ac", "City/town a b c City/town")),
        (ours("Agent", "c"), {"c": "c c"}),
        (ours("Agent", "a", namespace="elsewhere"), {}),
        (awaits("a"), {}),
    ],
)
def test_cycles_are_found_across_cities(back, paths):
    found = cycles(
        agent("a", waitFor=ours("Agent", "b")),
        agent("b", city="port", dependsOn=["c"]),
        agent("c", city="port", waitFor=back),
    )
    assert {name: " ".join(cycle.path) for name, cycle in found.items()} == paths
