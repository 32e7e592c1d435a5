"""Manifests, scripts and dashboards are written against these words, and running pods carry the hash."""

from pathlib import Path

import pytest

from city_operator.api import crds
from city_operator.api.agent import AgentSpec
from city_operator.api.vocabulary import EventReason, Operation, Outcome, Result, State, WorkspaceState
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.model.transitions import NoOp
from tests.simulation import agent, template

ROOT = Path(__file__).parents[1]
WORDS = {
    State: "Queued Blocked Starting Running Draining Stopping Stopped BackOff Quarantined "
    "Completed Parked Denied Cancelled",
    WorkspaceState: "Requested Unbound Bound Lost Deleting",
    Operation: "start interrupt stop",
    Outcome: "started failed blocked_on_dependencies skipped_due_to_failed_dependency deferred_by_wake_budget "
    "already_satisfied stopped stop_failed stop_slow_survivor",
    Result: "success provider_error deadline_exceeded canceled panic_recovered",
    EventReason: "Started StartFailed Crashed Quarantined Draining Stopped StopFailed Completed Parked Denied Scaled "
    "CycleDetected PrefetchSkipped",
    NoOp: "illegal-transition superseded not-found cas-conflict",
}


@pytest.mark.parametrize("kind", WORDS)
def test_the_public_words_are_pinned(kind):
    assert {each.value for each in kind} == set(WORDS[kind].split())


@pytest.mark.parametrize("directory", ["crds", "charts/city-operator/files/crds"])
def test_the_crds_are_what_the_models_generate(directory):
    on_disk = {path.name: path.read_text(encoding="utf-8") for path in (ROOT / directory).iterdir()}
    assert on_disk == crds.files(), "run `make crds`"


def hash_of(**spec):
    return TemplateRevision.of(AgentSpec.model_validate(agent("db", **spec)["spec"])).hash


def test_the_template_hash_is_pinned_so_that_no_upgrade_restarts_a_pod():
    pod = template(
        "busybox:1.37", env=[{"name": "GREETING", "value": "gr\u00fc\u00df"}], resources={"limits": {"cpu": 1}}
    )
    assert hash_of(template=pod) == "v1-81b37e2b857a5447"
    assert hash_of(template=pod, workspace={}) == "v1-f055fa936fd40a24"


def test_only_what_a_pod_is_built_from_changes_the_hash():
    reordered = {"spec": {"containers": [{"image": "v1", "name": "main"}]}}
    assert hash_of() == hash_of(template=reordered, replicas=5, dependsOn=["x"], rig="web", startTimeout="1s")
    assert hash_of(workspace={}) == hash_of(workspace={"size": "5Gi", "retain": False})
    assert len({hash_of(), hash_of(image="v2"), hash_of(workspace={}), hash_of(workspace={"mountPath": "/w"})}) == 4
