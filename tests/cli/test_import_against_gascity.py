"""`import` reads a city as Gas City does.

Beside each of these cities, gascity.json records what Gas City's own loader made of it. docs/how-to/import.md says how
the answers were taken.
"""

import json
import shlex
from pathlib import Path

import pytest

from city_operator.api.scalars import parse_duration
from city_operator.cli.gascity.naming import label
from tests.cli.importing import IMAGE, Imported

CITIES = sorted(each.parent for each in Path(__file__).parent.glob("cities/*/gascity.json"))
each_city = pytest.mark.parametrize("city", CITIES, ids=lambda each: each.name)


def answers(city, kind):
    return {label(name): each for name, each in json.loads((city / "gascity.json").read_text())[kind].items()}


def filled_in(command, name):
    """The loader leaves placeholders for the start of a session."""
    return command.replace("{{.CityRoot}}", "/city").replace("{{.Agent}}", name)


@each_city
def test_the_same_agents_have_the_same_size_and_dependencies(cli, city):
    made, expected = Imported(cli("import", city, *IMAGE)), answers(city, "agents")

    assert made.agents.keys() == expected.keys()
    for name, theirs in expected.items():
        ours = made.agents[name]
        assert ours.get("suspended", False) == theirs["suspended"], name
        assert ours.get("dependsOn", []) == list(map(label, theirs["depends_on"])), name
        is_older_layout = not (city / "pack.toml").exists()
        least = max(theirs["min"], theirs["always"]) or int(is_older_layout)
        assert ours.get("pool", {}).get("min", ours.get("replicas", 1)) == least, name
        if "pool" in ours and theirs["max"]:
            assert ours["pool"]["max"] == theirs["max"], name


@each_city
def test_each_agent_has_the_same_command_environment_and_prompt(cli, city):
    made = Imported(cli("import", city, *IMAGE))

    for identity, theirs in json.loads((city / "gascity.json").read_text())["agents"].items():
        name = label(identity)
        words = shlex.split(filled_in(theirs["command"], identity))
        if theirs["prompt"] and theirs["prompt_mode"] != "none":
            words += [*[theirs["prompt_flag"]] * (theirs["prompt_mode"] == "flag"), "`cat /city/.gc/prompt.md`"]
        lines = [shlex.split(each) for each in made.command(name).splitlines()]
        exported = dict(each[1].split("=", 1) for each in lines if each[0] == "export")
        assert lines[-1] == words, name
        assert [each[2] for each in lines[len(exported) : -1]] == [
            filled_in(each, identity) for each in theirs["pre_start"]
        ]
        assert made.env(name) | exported == {
            key: each.replace("${CITY_INDEX}", "$CITY_INDEX") for key, each in theirs["env"].items()
        }, name
        assert made.files(name).get("/city/.gc/prompt.md", "") == theirs["prompt"], name


@each_city
def test_the_same_orders_fire_at_the_same_times(cli, city):
    made, expected = Imported(cli("import", city, *IMAGE)), answers(city, "orders")
    skipped = made.city.get("orders", {}).get("skip", [])
    active = {name: each for name, each in made.orders.items() if not each.get("suspended") and name not in skipped}

    assert active.keys() == expected.keys()
    for name, theirs in expected.items():
        ours = active[name]
        assert ours["trigger"] == {
            theirs["trigger"]: {
                "cooldown": theirs.get("interval"),
                "cron": {"schedule": theirs.get("schedule"), "timeZone": theirs.get("tz")},
                "condition": {"command": ["sh", "-c", theirs.get("check")]},
                "manual": {},
            }[theirs["trigger"]]
        }
        assert (made.command(ours["agent"]), parse_duration(ours["timeout"])) == (theirs["exec"], theirs["timeout"])
        assert made.env(ours["agent"]).items() >= theirs.get("env", {}).items()
