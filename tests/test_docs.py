"""The reference pages list all that the code has, and their diagrams are those of the tables."""

import re

import pytest
import yaml

from city_operator.api.kinds import AGENT, KINDS
from city_operator.api.vocabulary import EventReason, Outcome, Result
from docs import diagrams
from tests import pages
from tools import fields

DOCS, SOURCE = pages.ROOT / "docs", pages.ROOT / "operator/city_operator"
each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)


def page(kind):
    return (DOCS / f"reference/{kind.name.lower()}.md").read_text(encoding="utf-8")


def test_the_field_reference_is_that_of_the_models():
    assert fields.FILE.read_text(encoding="utf-8") == fields.text(), "run `make crds`"


@pytest.mark.parametrize(
    "row",
    [
        "| `start.maxParallel` | 1 to 10,000 | `16` | How many sessions may be starting",
        "| `start.timeout` | duration | `5m` |",
        "| `rigs[].name` | name | required |",
        "| `dependsOn` | list of up to 256 names |  |",
        "| `mode` | one of `Service`, `Task`, `OnDemand` | `Service` |",
        "| `workspace.retain` | boolean | `true` |",
        "| `sessions[].failure.retryAt` | time | When",
    ],
)
def test_the_field_reference_gives_types_limits_and_defaults(row):
    assert row in fields.text()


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


@pytest.mark.parametrize("guide", ["CONTRIBUTING.md", "docs/architecture.md"])
def test_the_guides_name_source_that_exists(guide):
    named = re.findall(r"(?:`(\w+)`\s+\()?`(\w+/[\w/]+\.py)`", pages.prose(pages.ROOT / guide))
    assert named
    assert [(file, name) for name, file in named if not defines(SOURCE / file, name)] == []
