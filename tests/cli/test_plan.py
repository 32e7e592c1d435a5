import json
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from city_operator.api.names import RESTARTED_AT
from city_operator.api.vocabulary import Operation, Outcome
from city_operator.cli import changes
from city_operator.cli.snapshot import Snapshot, read
from city_operator.cli.views import graph as graph_view
from city_operator.cli.views import plan
from tests.cli.seeing import HOSTILE, as_yaml
from tests.simulation import CITY_NAME, DIAMOND, Simulation, agent, agents, city, on_demand, order, task, template

VARIETIES = [{}] * 6 + [
    {"replicas": 3},
    {"replicas": 0},
    {"suspended": True},
    {"rig": "idle"},
    {"pool": {"min": 0, "max": 2}},
    {"mode": "Task"},
    {"mode": "OnDemand"},
    {"mode": "OnDemand"},
]


@st.composite
def cities(draw):
    names = draw(st.permutations([f"a{index}" for index in range(draw(st.integers(1, 9)))]))
    made = []
    for index, name in enumerate(names):
        needs = draw(st.lists(st.sampled_from(names[:index]), max_size=3)) if index else []
        after = draw(st.lists(st.sampled_from(names), max_size=2)) if draw(st.booleans()) else None
        made.append(agent(name, dependsOn=needs, after=after, **draw(st.sampled_from(VARIETIES))))
    return [city(rigs=[{"name": "idle", "suspended": True}]), *made]


def from_files(manifests):
    return Snapshot(read(each | {"metadata": each["metadata"] | {"namespace": ""}}) for each in manifests).cities[0]


def waves_run(sim, operation, outcome):
    waves = {}
    for record in sim.records():
        if (record.operation, record.outcome) == (operation, outcome):
            waves.setdefault(record.wave, set()).add(record.session.rpartition("-")[0])
    return {number: sorted(names) for number, names in waves.items()}


def assert_planned_as_run(manifests):
    sim = Simulation()
    if tasks := [each["metadata"]["name"] for each in manifests if each["spec"].get("mode") == "Task"]:
        # A tick that has nothing to do while a Task runs closes, and the next counts its waves from 1 again.
        sim.behave("keeps-the-tick-open", ready_after=30)
        manifests = [city(**manifests[0]["spec"], start={"barrierTimeout": "0s"}), *manifests[1:]]
        manifests.append(agent("keeps-the-tick-open"))
    for name in tasks:
        sim.behave(name, exits_after=2, exit_code=0)
    planned = plan.data(from_files(manifests))
    sim.apply(*manifests)
    sim.settle()
    assert len(sim.pods) == sum(planned["sessions"].values())
    sim.edit(CITY_NAME, suspended=True)
    sim.settle()

    assert waves_run(sim, Operation.START, Outcome.STARTED) == dict(enumerate(planned["start"], start=1))
    assert waves_run(sim, Operation.STOP, Outcome.STOPPED) == dict(enumerate(planned["stop"], start=1))


@given(cities())
def test_the_plan_is_what_the_operator_then_runs(manifests):
    assert_planned_as_run(manifests)


def test_order_holds_through_an_on_demand_agent():
    manifests = [city(), agent("db"), on_demand("tool", dependsOn=["db"]), agent("api", dependsOn=["tool"])]

    assert plan.data(from_files(manifests))["start"] == [["db"], ["api"]]
    assert_planned_as_run(manifests)


def test_a_plan_of_nothing_says_so(cli):
    done = cli("plan", "--partial", "-f", "-", stdin=as_yaml(order("o", "job", {"manual": {}})))

    assert (done.code, done.out) == (0, "Nothing to plan: these files hold no City or Agent.\n")


def test_the_plan_says_who_will_not_start(cli):
    manifests = as_yaml(city(), agent("db", suspended=True), *agents(DIAMOND)[1:], agent("web", replicas=3))

    assert cli("plan", "-f", "-", stdin=manifests).out.splitlines() == [
        "City town: 5 Agents, 3 sessions",
        *("", "Start", "  wave 1  web (3)", "", "Stop", "  wave 1  web (3)", "", "Not started"),
        "  db      it is suspended",
        *(f"  {name:<6}  waits for db, which is stopped" for name in ("api", "audit", "worker")),
    ]


@pytest.mark.parametrize(("size", "warns"), [(20, False), (21, True)])
def test_the_plan_says_when_a_city_is_too_large(cli, size, warns):
    manifests = as_yaml(city(), *(agent(f"a{n}", replicas=500) for n in range(size)))

    assert ("the rest will wait" in cli("plan", "-f", "-", stdin=manifests).out) is warns


@pytest.mark.parametrize("needs", [lambda n: [n - 1], lambda n: [0, n // 2]], ids=["a chain", "a tree with a hub"])
def test_the_work_of_planning_grows_linearly(cli, needs):
    """In calls, which a busy machine does not change."""

    def calls(size):
        graph = {f"a{n}": [f"a{each}" for each in needs(n)] if n else [] for n in range(size)}
        manifests, made = as_yaml(city(), *agents(graph)), [0]
        sys.setprofile(lambda *_: made.append(made.pop() + 1))
        try:
            assert cli("plan", "-f", "-", stdin=manifests).code == 0
        finally:
            sys.setprofile(None)
        return made[0]

    _, small, large = calls(2), calls(50), calls(400)
    assert large < 8.5 * small


def compare(sim, *manifests):
    live = [body for kind in ("City", "Agent") for body in sim.facts.all[kind].values()]
    (comparison,) = changes.compare(live, list(manifests))
    return {name: each.action for name, each in comparison.changes.items()}


def test_the_diff_foretells_which_pods_are_replaced(sim):
    sim.behave("seed", exits_after=2, exit_code=0)
    follower = agent("cache", dependsOn=["db"], restartWithDependencies=True)
    sim.apply(city(), *agents(DIAMOND), follower, task("seed"), agent("web"), agent("cron"), agent("old"))
    sim.settle()
    sim.steps.clear()
    new = agent("new", dependsOn=["api"])
    new["metadata"]["namespace"] = "test"
    restarted = agent("cron")
    restarted["metadata"]["annotations"] = {RESTARTED_AT: "now"}
    edits = [agent("db", "v2"), agent("api", dependsOn=["db"], startTimeout="1m"), task("seed", "v2"), new]
    edits += [agent("web", replicas=2), agent("old", suspended=True), restarted]

    foretold = compare(sim, *edits)
    sim.apply(*edits)
    sim.annotate("cron", RESTARTED_AT, "now")
    sim.settle()

    assert foretold == {
        **dict.fromkeys(("db", "cache", "seed", "cron"), "replace"),
        **{"api": "update", "audit": "keep", "worker": "keep", "new": "start", "web": "scale", "old": "stop"},
    }
    created = sorted(each.pod for each in sim.steps if each.step == "created")
    assert created == ["cache-0", "cron-0", "db-0", "new-0", "seed-0", "web-1"]


def test_the_diff_refuses_what_cannot_be_edited(sim):
    sim.apply(city(), agent("db"))
    sim.settle()

    assert compare(sim, task("db")) == {"db": "refuse"}


def test_an_apply_removes_only_what_the_last_one_set():
    last = json.dumps({"spec": {"rig": "web", "template": template(tty=True)}})
    spec = {"rig": "web", "suspended": True, "template": template(tty=True)}
    live = {"metadata": {"annotations": {changes.LAST_APPLIED: last}}, "spec": spec}

    after = changes.applied(live, {"metadata": {}, "spec": {"template": template()}})

    assert after["spec"] == {"suspended": True, "template": template()}


def test_an_apply_with_no_spec_removes_nothing_if_the_last_had_none():
    spec = {"rigs": [{"name": "web", "suspended": True}]}
    live = {"metadata": {"annotations": {changes.LAST_APPLIED: json.dumps({"kind": "City"})}}, "spec": spec}

    assert changes.applied(live, {"metadata": {}})["spec"] == spec


def test_a_graph_is_drawn_with_its_faults(cli):
    manifests = as_yaml(city(), *agents({"end": ["b"], "b": ["end", "gone"]}, spawns=["tool"]), on_demand("tool"))

    drawn = {form: cli("graph", "-f", "-", "-o", form, stdin=manifests).out for form in ("text", "mermaid", "dot")}

    assert "end, gone (missing); spawns tool" in drawn["text"]
    assert "cycle: b -> end -> b" in drawn["text"]
    assert {'c0n1["end"]', "c0n0 --> c0n1", "c0n0 -. spawns .-> c0n2"} <= set(
        map(str.strip, drawn["mermaid"].split("\n"))
    )
    assert {'c0n3 [label="gone (missing)"]', "c0n0 -> c0n3"} <= set(map(str.strip, drawn["dot"].split("\n")))


@pytest.mark.parametrize("draw", [graph_view.mermaid, graph_view.dot])
def test_a_name_cannot_leave_its_label(draw):
    (row,) = (each for each in draw([from_files([city(), agent(HOSTILE)])]) if "owned" in each)

    assert not set(row.split('"')[1]) & set("\x1b[]<>&;\\")
    assert row.count('"') == 2
