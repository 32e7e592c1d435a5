"""The JSON Schemas in deploy/schemas, applied by the real kubeconform. No API server is needed."""

import json
import subprocess

import pytest

from e2e.harness.cluster import ROOT, environment
from e2e.harness.manifests import API_VERSION, agent, city, core, order, real, run
from tools import schemas

BY_KIND, ALL = "{{.ResourceKind}}_{{.ResourceAPIVersion}}.json", "all.json"
each_location = pytest.mark.parametrize("location", [BY_KIND, ALL], ids=["by kind", "all"])


def kubeconform(location, *arguments, manifest=None):
    """What it says of each object."""
    options = ("-verbose", "-output=json", f"-schema-location={schemas.DIRECTORY / location}")
    command = ["kubeconform", *options, *arguments]
    done = subprocess.run(command, input=json.dumps(manifest), env=environment(), capture_output=True, text=True)
    return json.loads(done.stdout)["resources"]


def test_the_schemas_are_those_of_the_models():
    on_disk = {file.name: file.read_text() for file in schemas.DIRECTORY.iterdir()}
    assert on_disk == schemas.files(), "run `make crds`"


@each_location
def test_the_examples_are_valid(location):
    ours = [each for each in kubeconform(location, ROOT / "examples") if each["version"] == API_VERSION]

    assert {each["kind"] for each in ours} >= {"City", "Agent", "Order"}
    assert [each for each in ours if each["status"] != "statusValid"] == []


@each_location
@pytest.mark.parametrize(
    "manifest",
    [
        city() | {"spec": None, "status": {"observedGeneration": 1}},
        city(start=None, patrolInterval="1h30m"),
        agent("a", real(resources={"limits": {"cpu": 1, "memory": "1Gi"}}, env=None), depends_on=["b"]),
        agent("a", real(livenessProbe={"httpGet": {"port": "http"}}, readinessProbe={"tcpSocket": {"port": 80}})),
        agent("a", real() | {"metadata": {"creationTimestamp": None}}),
        run("a", agent="a") | {"metadata": {"generateName": "a-"}},
        order("a", agent="a", trigger={"manual": {}}),
    ],
)
def test_a_good_manifest_passes(location, manifest):
    (result,) = kubeconform(location, "-", manifest=manifest)
    assert result["status"] == "statusValid", result


@each_location
@pytest.mark.parametrize(
    ("manifest", "complaint"),
    [
        (city(suspend=True), "suspend"),
        (city(patrolInterval="30"), "/spec/patrolInterval"),
        (city(start={"timeout": "0s"}), "/spec/start/timeout"),
        (city() | {"metadata": {"name": "a", "lables": {}}}, "lables"),
        (agent("a", city=None), "city"),
        (agent("a", dependsOn="db"), "/spec/dependsOn"),
        (agent("a", dependsOn=["Db"]), "/spec/dependsOn/0"),
        (agent("a", mode="Job"), "/spec/mode"),
        (agent("a", replicas=501), "/spec/replicas"),
        (agent("a", real(imagePulPolicy="Never")), "imagePulPolicy"),
        (agent("a", real(env=[{"name": "A", "value": 1}])), "/containers/0/env/0/value"),
        (run("a"), "agent"),
        (order("a", agent="a", trigger={"cron": {"schedule": "daily"}}), "/spec/trigger/cron/schedule"),
    ],
)
def test_a_bad_manifest_fails_and_the_field_is_named(location, manifest, complaint):
    (result,) = kubeconform(location, "-", manifest=manifest)
    assert result["status"] == "statusInvalid"
    assert complaint in result["msg"].partition(" - at ")[2]


def test_the_schema_for_editors_lets_other_kinds_pass():
    (result,) = kubeconform(ALL, "-", manifest=core("ConfigMap", "a", data={}))
    assert result["status"] == "statusValid"
