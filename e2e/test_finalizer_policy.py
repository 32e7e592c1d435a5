"""The chart's finalizerPolicy, which saves the operator a write for each Agent."""

import pytest

from e2e.harness.api import path
from e2e.harness.finalizer_policy import finalizer_policy
from e2e.harness.manifests import agent, city, run

pytestmark = pytest.mark.kubernetes("1.34", "MutatingAdmissionPolicy")
OURS = "cityoperator.dev/ordered-stop"


def test_agents_are_born_with_the_finalizer_and_still_stop_in_order(ns, pods, operator, audit):
    with finalizer_policy(ns):
        ns.apply(city(), agent("db"), agent("api", dependsOn=["db"]))
        ns.wait_condition("city/town")

    assert {each for each in audit.writes() if " agents/" in each} == {
        "patch agents/db/status",
        "patch agents/api/status",
    }
    ns.delete("agent/db")
    ns.delete("agent/api")
    ns.wait_gone("agent/db")
    pods.assert_stopped_in_waves(["api-0"], ["db-0"])


def test_it_keeps_other_finalizers_and_leaves_runs_and_other_namespaces_alone(ns):
    def admitted(manifest, finalizers=None, namespace=ns.name):
        manifest["metadata"]["finalizers"] = finalizers
        url = path(manifest["kind"], namespace) + "?dryRun=All"
        return ns.api.call("POST", url, manifest)["metadata"].get("finalizers")

    with finalizer_policy(ns):
        assert admitted(agent("a"), ["example.com/theirs"]) == ["example.com/theirs", OURS]
        assert admitted(agent("a"), [OURS]) == [OURS]
        assert admitted(agent("a"), namespace="default") is None
        assert admitted(run("r", agent="a")) is None
