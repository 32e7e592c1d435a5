"""The reference pages list all that the code has, and their diagrams are those of the tables."""

import re

import pytest
import yaml

from city_operator.api import crds
from city_operator.api.kinds import AGENT, CITY
from city_operator.api.vocabulary import EventReason, Outcome, Result
from docs import diagrams
from tests import pages

DOCS, SOURCE = pages.ROOT / "docs", pages.ROOT / "operator/city_operator"
each_kind = pytest.mark.parametrize("kind", [CITY, AGENT], ids=lambda kind: kind.name)


def page(kind):
    return (DOCS / f"reference/{kind.name.lower()}.md").read_text(encoding="utf-8")


def schema(kind, part):
    return crds.definition(kind)["spec"]["versions"][0]["schema"]["openAPIV3Schema"]["properties"][part]


def rows(kind, heading):
    """The second cell of each row of a section's tables, by each name in its first."""
    section = page(kind).split(f"\n## {heading}\n")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|(.*?)\|", section, flags=re.MULTILINE)
    return {name: second for first, second in cells for name in re.findall("`(.*?)`", first)}


def fields(part, path=""):
    if "properties" in part.get("items", ()):
        return fields(part["items"], f"{path}[]")
    if "properties" not in part or path == ".template":
        return {path[1:]: part.get("default")}
    return {
        key: each for name, child in part["properties"].items() for key, each in fields(child, f"{path}.{name}").items()
    }


@each_kind
def test_every_spec_field_is_listed_with_its_default(kind):
    listed, actual = rows(kind, "Fields"), fields(schema(kind, "spec"))
    assert listed.keys() == actual.keys()
    for name, default in actual.items():
        assert default is None or f"`{default}`".lower() in listed[name].lower(), name


@each_kind
def test_every_status_field_is_listed(kind):
    assert schema(kind, "status")["properties"].keys() <= rows(kind, "Status").keys()


@each_kind
def test_the_example_is_valid(kind):
    example = yaml.safe_load(re.search("```yaml(.*?)```", page(kind), flags=re.DOTALL)[1])
    assert kind.manifest.validate_python(example).spec.model_fields_set


def test_every_outcome_result_and_event_is_listed():
    assert [word for word in (*Outcome, *Result, *EventReason) if f"`{word}`" not in page(AGENT)] == []


def test_the_state_diagrams_are_those_of_the_tables():
    text = diagrams.PAGE.read_text(encoding="utf-8")
    assert text == diagrams.redrawn(text), "run `make diagrams`"


def defines(file, name):
    return file.exists() and re.search(rf"^((async )?def |class )?{name}\b", file.read_text(), re.MULTILINE)


def test_every_guarantee_names_tests_that_exist():
    promises = pages.prose(DOCS / "guarantees.md").split("## Known limits")[0]
    cells = [row.split("|")[-2] for row in re.findall(r"^\| (?!Guarantee ).*", promises, re.MULTILINE)]
    named = [each.strip(" `").partition("::") for cell in cells for each in cell.split(",")]
    assert named
    assert [(file, test) for file, _, test in named if not (test and defines(pages.ROOT / file, test))] == []


def test_contributing_names_source_that_exists():
    named = re.findall(r"(?:`(\w+)` \()?`([\w/]+\.py)`", pages.prose(pages.ROOT / "CONTRIBUTING.md"))
    assert named
    assert [(file, name) for name, file in named if not defines(SOURCE / file, name)] == []
