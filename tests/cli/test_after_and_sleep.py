"""How the plugin shows `after` and sleep."""

import pytest

from city_operator.cli.commands import wake
from city_operator.cli.views import plan, status, timeline
from tests.cli import seeing
from tests.cli.seeing import as_yaml
from tests.cli.test_why import ask
from tests.simulation import CITY_NAME, agent, city, on_demand

SLEEPS = {"idleAction": "Sleep", "idleTimeout": "10s", "busyCheck": {"command": ["busy"]}}
TANGLE = as_yaml(city(), agent("api", after=["db", "gone"]), agent("db", after=["web"]), agent("web", dependsOn=["db"]))


def test_the_graph_shows_which_after_counts(cli):
    def graph(*flags):
        return cli("graph", "-f", "-", *flags, stdin=TANGLE)

    assert graph().out.splitlines()[3:] == [
        "1     db     Service  after web (ignored: a cycle)",
        "2     api    Service  after db, gone (absent)",
        "2     web    Service  db",
    ]
    (data,) = graph("-o", "json").data["items"]
    edges = [(each.get("after"), each.get("ignoredAfter")) for each in data["agents"]]
    assert (edges, data["missing"], data["cycles"]) == ([(None, ["web"]), (["db", "gone"], None), (None, None)], [], [])
    assert "c0n1 -. after .-> c0n0" in graph("-o", "mermaid").out
    assert "c0n1 -> c0n0 [style=dotted, label=after]" in graph("-o", "dot").out


@pytest.mark.parametrize(
    ("manifests", "words"),
    [
        ([agent("api", after=["trcing"]), agent("tracing")], "no Agent trcing in these files; did you mean tracing"),
        ([agent("api", after=["api"])], "is ignored, because starting after api would be a cycle"),
        ([agent("api", after=["db"]), agent("db", dependsOn=["api"])], "starting after db would be a cycle"),
        (
            [agent("api", after=["db"]), agent("db", city="far"), city() | {"metadata": {"name": "far"}}],
            "is ignored, because db belongs to City far",
        ),
        ([agent("api", **SLEEPS | {"idleTimeout": None})], "spec.idleAction: has no effect without idleTimeout"),
    ],
)
def test_validate_warns_of_what_will_have_no_effect(cli, manifests, words):
    done = cli("validate", "-f", "-", stdin=as_yaml(city(), *manifests))

    (warning,) = (each for each in done.err.splitlines() if ": warning: " in each)
    assert (done.code, words in warning) == (0, True), warning


def test_why_and_the_timeline_follow_after(sim):
    sim.behave("tracing", ready_after=40)
    sim.apply(city(start={"barrierTimeout": "0s"}), agent("api", after=["tracing"]), agent("tracing"))
    sim.run(30)
    links, screen = ask(sim, "api")
    assert [(each.name, each.reason) for each in links] == [("api", "StartsAfter"), ("tracing", "StartDragging")]
    assert "starts after tracing" in screen

    sim.settle()
    path = timeline.data(timeline.of(seeing.city_snapshot(sim), None, sim.now))["criticalPath"]
    assert path == ["tracing-0", "api-0"]


def test_status_why_and_plan_say_that_it_sleeps(sim):
    sim.apply(city(), agent("api", **SLEEPS))
    sim.settle()
    town = seeing.city_snapshot(sim)

    assert "api    Sleeping  0/0    it sleeps until" in seeing.text(status.render(town, 120))
    assert "kubectl city wake api" in ask(sim, "api")[1]
    assert "kubectl city wake api" in ask(sim, "api-0")[1]
    assert ask(sim, CITY_NAME)[0][-1].reason == "Ready"
    assert plan.data(town)["notStarted"] == {"api": "it sleeps until it is needed"}


@pytest.mark.parametrize(
    ("manifest", "why"),
    [
        (agent("api", **SLEEPS), None),
        (agent("api", replicas=0, pool={}), None),
        (agent("api", replicas=0), "its replicas is 0"),
        (agent("api", pool={"max": 0}), "its pool.max is 0"),
        (agent("api", rig="off"), "its rig is suspended; use `kubectl city resume`"),
        (on_demand("api"), "it has mode OnDemand, and only a Service sleeps; use `kubectl city run`"),
    ],
)
def test_wake_refuses_what_would_get_no_pod(sim, manifest, why):
    sim.apply(city(rigs=[{"name": "off", "suspended": True}]), manifest)
    town = seeing.city_snapshot(sim)
    assert wake.why_not(town, town.agents["api"]) == why
