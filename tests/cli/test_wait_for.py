"""How the plugin shows and checks waitFor."""

from xml.etree.ElementTree import fromstring

import pytest

from city_operator.api.names import API_VERSION, VISIBLE_TO
from city_operator.api.wait_for import MAX_WATCHES
from city_operator.cli.views import chain, gantt, graph, svg, timeline, why
from tests.cli.seeing import as_yaml, city_snapshot, target, text
from tests.simulation import agent, city, on_demand, run, template
from tests.simulation.manifests import awaits

SHOP = (city(), agent("cache"), agent("api", waitFor=awaits("pg")), agent("web", dependsOn=["api", "cache"]))


def ask(sim, name):
    seen, asked = target(sim, name)
    return why.data(seen, chain.now(seen, asked, sim.now))


@pytest.mark.parametrize(("name", "path"), [("web", ["web", "api"]), ("town", ["town", "api"]), ("r", ["r"])])
def test_why_ends_at_the_object(sim, name, path):
    sim.set_object("pg", "Failed", "Boom")
    sim.apply(*SHOP, on_demand("job", waitFor=awaits("pg")), run("r", "job"))
    sim.settle()

    answer = ask(sim, name)

    assert [each["name"] for each in answer["chain"]] == [*path, "StatefulSet/pg"]
    assert (answer["cause"]["reason"], answer["cause"]["message"]) == ("ObjectFailed", "it has failed (Boom)")
    assert answer["next"]["command"] == "kubectl describe statefulset.apps/pg -n test"


def test_why_follows_a_rollout_that_waits(sim):
    sim.set_object("pg", "Ready", rolling=True)
    sim.apply(*SHOP)
    sim.settle()
    assert ask(sim, "api")["cause"]["reason"] == "Ready"

    sim.edit("api", template=template("v2"))
    sim.settle()
    assert ask(sim, "api")["cause"]["message"] == "it is not fully rolled out"


def test_the_graph_and_the_timeline_show_the_wait(sim):
    sim.set_object("pg", "NotReady")
    sim.apply(*SHOP)
    sim.run(40)
    seen = city_snapshot(sim)
    assert "StatefulSet/pg (NotReady)" in text(graph.text(seen, 100))
    assert "StatefulSet/pg (NotReady)" in "".join(graph.mermaid([seen]))
    (waiting,) = timeline.data(timeline.of(seen, None, sim.now))["objects"]
    assert waiting["ready"] is None

    sim.set_object("pg", "Ready")
    sim.settle()
    chart = timeline.of(city_snapshot(sim), None, sim.now)
    shown = timeline.data(chart)

    assert shown["criticalPath"] == ["StatefulSet/pg", "api-0", "web-0"]
    assert shown["objects"][0]["ready"] == pytest.approx(40, abs=0.1)
    assert {each["session"] for each in shown["sessions"]} == {"cache-0", "api-0", "web-0"}
    assert "* StatefulSet/pg" in text(gantt.render(chart, 100))
    assert "StatefulSet/pg" in fromstring(svg.render(chart)).itertext()


def test_plan_lists_the_objects_and_takes_them_to_become_ready(cli):
    plan = cli("plan", "-f", "-", stdin=as_yaml(*SHOP)).out

    assert "api StatefulSet/pg" in " ".join(plan.partition("Waits for")[2].split())
    assert "Not started" not in plan


def other(version, kind, name, spec=None, **metadata):
    return {"apiVersion": version, "kind": kind, "metadata": {"name": name, **metadata}, "spec": spec or {}}


def entry(version, kind, name, **more):
    return [{"apiVersion": version, "kind": kind, "name": name, **more}]


FILES = (
    city(),
    agent("db"),
    other(API_VERSION, "City", "port"),
    agent("far", city="port", waitFor=entry(API_VERSION, "Agent", "api")),
    other("apps/v1", "StatefulSet", "postgres"),
    other("batch/v1", "Job", "seed", {"ttlSecondsAfterFinished": 0}),
    other("v1", "Service", "hidden", namespace="data"),
    other("v1", "Service", "shared", namespace="data", annotations={VISIBLE_TO: "shop"}),
)


def validate(cli, *manifests):
    return cli("validate", "-n", "shop", "-f", "-", stdin=as_yaml(*manifests))


@pytest.mark.parametrize(
    ("entries", "code", "words"),
    [
        (entry("v1", "Secret", "key"), 1, "a Secret cannot be waited for"),
        (entry("apps/v1", "statefulset", "postgres"), 1, "must be a kind as a manifest spells it"),
        (entry("v1", "Service", "data/shared"), 1, "its namespace has a field of its own"),
        (entry("v1", "Pod", "a", conditon="Ready"), 1, "did you mean condition"),
        (entry(API_VERSION, "Agent", "far"), 1, "dependency cycle: api -> far -> api"),
        (entry(API_VERSION, "Agent", "db"), 0, "dependsOn would also order their stops"),
        (entry("v1", "StatefulSet", "postgres"), 0, "did you mean apps/v1?"),
        (entry("apps/v1", "Statefulset", "postgres"), 0, "did you mean StatefulSet?"),
        (entry("apps/v1", "StatefulSet", "postgress"), 0, "did you mean postgres?"),
        (entry("batch/v1", "Job", "seed"), 0, "has ttlSecondsAfterFinished"),
        (entry("v1", "Service", "hidden", namespace="data"), 0, "does not list shop"),
    ],
)
def test_validate_finds_a_bad_reference(cli, entries, code, words):
    done = validate(cli, *FILES, agent("api", waitFor=entries))

    assert (done.code, words in done.out + done.err) == (code, True), done


def test_validate_accepts_good_references_and_objects_that_are_elsewhere(cli):
    entries = [*awaits("postgres", "unlisted"), *entry("v1", "Service", "shared", namespace="data")]
    done = validate(cli, *FILES, agent("api", waitFor=[*entries, *entry("example.org/v1", "Job", "x")]))

    assert (done.code, "warning" in done.out + done.err) == (0, False), done


@pytest.mark.parametrize("count", [MAX_WATCHES, MAX_WATCHES + 1])
def test_validate_warns_of_the_limit(cli, count):
    done = validate(cli, city(), *(agent(f"a{index}", waitFor=awaits(f"s{index}")) for index in range(count)))

    assert (done.out + done.err).count("watches for waitFor") == count - MAX_WATCHES
