"""Pods that lose their Agent, Agents that lose their pods, and pods that were never ours."""

import pytest

from e2e.harness.manifests import agent, city, core, real

pytestmark = pytest.mark.usefixtures("operator")


def test_a_force_deleted_pod_comes_back(ns, pods):
    ns.apply(agent("api", real()), city())
    ns.wait_condition("agent/api")

    ns.kubectl("delete", "pod/api-0", "--force", "--grace-period=0")

    pods.wait("ready", "api-0", nth=2)
    ns.wait("agent/api", sessions=[{"state": "Running", "incarnation": 2, "crashes": None}])


def test_an_orphan_is_removed_but_not_a_pod_that_only_looks_like_ours(ns, pods, operator):
    ns.apply(agent("api", real()), city())
    ns.wait_condition("agent/api")
    ours = ns.get("pod/api-0")["metadata"]

    def labels(name, agent_name):
        return {**ours["labels"], "cityoperator.dev/session": name, "cityoperator.dev/agent": agent_name}

    lookalikes = {
        "api-1": {"labels": labels("api-1", "api")},
        "ghost-0": {"labels": labels("ghost-0", "ghost"), "annotations": ours["annotations"]},
        "api-0-debug": {"labels": ours["labels"], "annotations": ours["annotations"]},
    }
    ns.apply(*(core("Pod", name, metadata, **real()) for name, metadata in lookalikes.items()))
    operator.stop()
    ns.delete("agent/api")
    ns.set_finalizers("agent/api", ())
    ns.wait_gone("agent/api")
    assert not pods.events("deleting")

    operator.start()

    pods.wait("gone", "api-0")
    ns.delete("city/town")
    ns.wait_gone("city/town")
    assert pods.names("deleting") == ["api-0"]
