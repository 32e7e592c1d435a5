import json
from xml.etree import ElementTree

import pytest
import yaml

from city_operator.api.kinds import KINDS
from city_operator.cli import catalog, completion, structured, targets, terminal
from city_operator.cli.errors import CliError
from city_operator.cli.views import gantt, graph, plan, status, svg, timeline, tree
from tests.cli import seeing
from tests.cli.seeing import HOSTILE
from tests.simulation import CITY_NAME, DIAMOND, agent, agents, city, on_demand, order, run, task


def chart(sim, tick=None):
    return timeline.of(seeing.city_snapshot(sim), tick, sim.now)


def critical_path(sim):
    return timeline.data(chart(sim))["criticalPath"]


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ({}, ["db-0", "audit-0", "worker-0"]),  # worker does not depend on audit, but the barrier waits for it
        ({"barrierTimeout": "0s"}, ["db-0", "audit-0"]),
        ({"maxParallel": 1}, ["db-0", "api-0", "audit-0", "worker-0"]),
    ],
)
def test_the_critical_path_is_what_held_things_up(sim, start, expected):
    sim.behave("audit", ready_after=6)
    sim.apply(city(start=start), *agents(DIAMOND))
    sim.settle()

    assert critical_path(sim) == expected


def test_a_start_is_charted_whole_though_a_task_splits_it_into_ticks(sim):
    sim.behave("migrate", exits_after=20, exit_code=0)
    sim.apply(city(), agent("db"), task("migrate", dependsOn=["db"]), agent("api", dependsOn=["migrate"]))
    sim.settle()

    assert critical_path(sim) == ["db-0", "migrate-0", "api-0"]
    assert "ticks 1 to 2: start in 22" in chart(sim).title


def test_the_chart_is_to_scale(sim):
    sim.behave("db", ready_after=6)
    sim.behave("api", ready_after=2)
    sim.apply(city(), agent("db"), agent("api", dependsOn=["db"]))
    sim.settle()

    rows = seeing.text(gantt.render(chart(sim), 66)).splitlines()[3:5]

    assert [(row.count("·"), row.count("█"), row.count("─")) for row in rows] == [(0, 30, 10), (30, 10, 0)]


def test_the_last_stop_is_charted_and_earlier_ticks_are_kept(sim):
    sim.apply(city(), *agents(DIAMOND))
    sim.settle()
    sim.edit(CITY_NAME, suspended=True)
    sim.settle()

    assert critical_path(sim) == ["worker-0", "api-0", "db-0"]
    assert ("stop in" in chart(sim).title, "start in" in chart(sim, 1).title) == (True, True)
    with pytest.raises(CliError, match="try 1, 2"):
        chart(sim, 7)


def test_the_picture_holds_a_hostile_message_as_text(sim):
    sim.behave("db", waiting="InvalidImageName")
    sim.apply(city(), *agents(DIAMOND))
    sim.run(0.5)
    body = sim.body("db")
    body["status"]["sessions"][0]["last"]["message"] = HOSTILE

    picture = ElementTree.fromstring(svg.render(chart(sim)))

    assert {each.tag.rpartition("}")[2] for each in picture.iter()} == {"svg", "title", "rect", "text", "line"}
    assert "<script>" in "".join(picture.itertext())
    assert chart(sim).left_out == ["api-0", "audit-0", "worker-0"]


@pytest.mark.parametrize("columns", [80, 160])
def test_status_fits_with_the_longest_names(sim, columns):
    long = "a" * 52
    sim.behave(long, ready_after=None, exits_after=1, output=HOSTILE * 30)
    sim.apply(city(), agent(long), agent("api", dependsOn=[long]), on_demand("job"), order("o", "job", {"manual": {}}))
    sim.run(1.5)

    lines = [*status.render(seeing.city_snapshot(sim), columns), *gantt.render(chart(sim), columns)]

    assert max(len(each.plain.rstrip()) for each in lines) <= columns
    assert all(each.plain.isprintable() for each in lines)


@pytest.mark.parametrize("trouble", ["Unschedulable", "InvalidImageName"])
def test_status_tells_a_root_cause_once(sim, trouble):
    sim.behave("db", waiting=trouble)
    sim.apply(city(), *agents(DIAMOND))
    sim.run(12)
    town = seeing.city_snapshot(sim)

    assert seeing.text(status.render(town, 400)).count(trouble) == 1
    assert trouble in seeing.text(status.agent_table(town, ["worker"], 400))


def test_on_a_short_screen_the_settled_make_way(sim):
    sim.behave("zed", ready_after=None)
    sim.apply(city(), agent("zed"), *agents({f"a{n}": [] for n in range(30)}))
    sim.run(10)

    headline, _, _, only = seeing.text(status.render(seeing.city_snapshot(sim), 120, height=24)).splitlines()

    assert "30 of 31 Agents" in headline
    assert only.split()[:3] == ["1", "zed", "Starting"]


def test_the_tree_shows_each_quota_and_each_denial(sim):
    staff = [agent("mayor", spawns=["lead"]), on_demand("lead", spawns=["hand"]), on_demand("hand")]
    sim.apply(city(quotas={"maxFanout": 1}), *staff)
    for each in (run("a", "lead", parent="mayor-0"), *(run(name, "hand", parent="a-run") for name in "bc")):
        sim.run(5)
        sim.apply(each)
    sim.apply(run("p", "hand", parent="q-run"), run("q", "hand", parent="p-run"))
    sim.run(5)
    town = seeing.city_snapshot(sim)

    assert seeing.text(tree.render(town, tree.data(town, "b"), 120)).splitlines() == [
        "City test/town: 2 of 32 places for runs are taken",
        "",
        "RUN      STATE    QUOTAS OR CAUSE",
        "mayor-0  parent   fanout 1/1",
        "└─ a     Running  depth 1/3, fanout 1/1, tree 2/64",
        "   ├─ b  Running  depth 2/3",
        "   └─ c  Denied   denied: its parent's unfinished children would be 2, and quotas.maxFanout is 1",
    ]
    assert [each["name"] for each in tree.data(town)["trees"]] == ["q", "mayor-0"]


@pytest.mark.parametrize(
    "view",
    [
        *(pytest.param(each.data, id=each.__name__.rpartition(".")[2]) for each in (status, graph, plan, tree)),
        pytest.param(lambda town: timeline.data(timeline.of(town, None, 0)), id="timeline"),
    ],
)
def test_yaml_says_what_json_says(sim, capsys, view):
    sim.apply(city(), agent("db"), task("seed"), on_demand("job"), run("r", "job"), order("o", "job", {"manual": {}}))
    sim.run(5)
    data = view(seeing.city_snapshot(sim))

    structured.dump(data, "yaml")

    assert yaml.safe_load(capsys.readouterr().out) == json.loads(json.dumps(data))


def test_output_keeps_its_lines_and_loses_its_escapes():
    assert terminal.without_controls("a\tb\r\n\x1b[1mc\rd\x9b") == "a\tb\r\n\ufffd[1mc\ufffdd\ufffd"


@pytest.mark.parametrize(
    ("words", "typed", "expected", "directive"),
    [
        ([], "", "timeline", ":4"),
        (["-n", "x", "plan"], "--", "--diff", ":4"),
        (["graph", "-o"], "", "mermaid", ":4"),
        (["validate", "-f"], "", None, ":0"),
        (["why"], "", None, ":4"),  # and no error, though there is no cluster
    ],
)
def test_completion(cli, words, typed, expected, directive):
    offered, last = completion.candidates(words, typed)

    assert expected in offered if expected else not offered
    assert last == directive


def test_completion_offers_every_name_that_a_command_would_find(sim, monkeypatch):
    members = agent("db", rig="back"), on_demand("job"), run("r", "job"), order("o", "job", {"manual": {}})
    sim.apply(city(rigs=[{"name": "front"}]), *members)
    sim.run(5)
    monkeypatch.setattr(
        completion, "_objects", lambda *_: [b for kind in KINDS for b in sim.facts.all[kind.name].values()]
    )
    found = list(targets.everything(seeing.snapshot(sim)))
    assert {"session/r-run", "session/db-0", "rig/front", "rig/back"} <= set(map(str, found))

    for name, command in catalog.COMMANDS.items():
        expected = sorted(str(each) for each in found if each.type in command.names)
        assert list(completion.candidates([name], "/")[0]) == expected
