"""Whatever stands in any one place of a file, the answer is a result or a refusal, and never a crash."""

import json
from pathlib import Path

import tomli
from hypothesis import given, settings
from hypothesis import strategies as st

from city_operator.api.names import API_VERSION
from tests.cli.pod_cases import SOUND, parse, places
from tests.cli.seeing import HOSTILE
from tests.simulation import agent, city, on_demand, order, run

ODD = [0, -1, 10**30, 1.5, True, "", "a", "..", "\0", HOSTILE, [], [1], [[]], [{}], ["a"], {}, {"a": {}}, {"name": 1}]
OBJECTS = [
    city(rigs=[{"name": "web"}], orders={"skip": ["o"]}),
    agent("a", dependsOn=["b"], spawns=["b"], rig="web", pool={"max": 2}),
    on_demand("b") | {"metadata": {"name": "b", "namespace": "x", "labels": {"a": "b"}, "annotations": {"a": "b"}}},
    order("o", "b", {"cron": {"schedule": "@daily", "timeZone": "UTC"}}),
    run("r", "b"),
    agent("c", template=parse(SOUND)[0], workspace={"size": "1Gi", "mountPath": "/w"}),
]
MANIFESTS = {"apiVersion": "v1", "kind": "List", "items": [{"apiVersion": API_VERSION, **each} for each in OBJECTS]}
CITIES = [tomli.loads(each.read_text()) for each in sorted(Path(__file__).parent.glob("cities/*/city.toml"))]
MORE = settings(max_examples=5 * settings.default.max_examples)


def with_one_changed(original, values):
    def change(path, value):
        changed = holder = json.loads(json.dumps(original))
        for step in path[:-1]:
            holder = holder[step]
        holder[path[-1]] = value
        return changed

    return st.builds(change, st.sampled_from(places(original)), st.sampled_from(values))


def as_toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {as_toml(each)}" for key, each in value.items()) + "}"
    return f"[{', '.join(map(as_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def assert_answered(done):
    assert done.out if done.code == 0 else "error: " in done.err
    assert (done.out + done.err).replace("\n", "").isprintable()


@MORE
@given(with_one_changed(MANIFESTS, [None, *ODD]), st.sampled_from(["validate", "plan", "graph"]))
def test_manifests(cli, manifests, command):
    assert_answered(cli(command, "-f", "-", stdin=json.dumps(manifests)))


@MORE
@given(st.one_of(with_one_changed(each, ODD) for each in CITIES))
def test_a_city_toml(cli, values):
    text = "\n".join(f"{key} = {as_toml(value)}" for key, value in values.items())

    assert_answered(cli("import", "-", "--image", "x", stdin=text))
