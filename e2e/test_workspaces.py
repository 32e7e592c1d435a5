"""Volume claims that outlive their pods, and go only when told to."""

import pytest

from e2e.harness.api import path
from e2e.harness.disk import BUSY_CHECK, WORKER
from e2e.harness.edits import UNTIL_CRASH, crash, revise, run_in
from e2e.harness.manifests import agent, city, core, real
from e2e.harness.waiting import Containing, eventually

pytestmark = pytest.mark.usefixtures("operator")

CLAIM = "persistentvolumeclaim/workspace-coder-0"
DIARY = f"echo here >>/workspace/diary; {UNTIL_CRASH}; exit 1"
HOLD = ("example.com/hold",)


def wait_for_diary(ns, pods, *, pod, entries):
    """Each pod adds one entry."""
    pods.wait("ready", "coder-0", nth=pod)
    read = "cat /workspace/diary || true"
    eventually(lambda: run_in(ns, "coder-0", read) == "here\n" * entries, f"{entries} entries")


def is_deleted(ns, claim=CLAIM):
    return "deletionTimestamp" in ns.get(claim)["metadata"]


def test_a_file_survives_a_crash_a_rollout_a_suspension_a_scale_to_zero_and_its_agent(ns, pods, disk):
    coder = agent("coder", real(DIARY), workspace=disk.provision(1))
    ns.apply(coder, city())
    wait_for_diary(ns, pods, pod=1, entries=1)

    crash(ns, "coder-0")
    wait_for_diary(ns, pods, pod=2, entries=2)

    revise(ns, "coder")
    wait_for_diary(ns, pods, pod=3, entries=3)

    for pod, away, back in ((4, {"suspended": True}, {"suspended": False}), (5, {"replicas": 0}, {"replicas": 1})):
        ns.patch("agent/coder", spec=away)
        ns.wait("agent/coder", state="Stopped", workspaces=[{"name": "workspace-coder-0", "state": "Bound"}])
        ns.patch("agent/coder", spec=back)
        wait_for_diary(ns, pods, pod=pod, entries=pod)

    ns.kubectl("delete", "city/town", "cityagent/coder", "--cascade=foreground", "--timeout=90s")
    ns.apply(coder, city())
    wait_for_diary(ns, pods, pod=6, entries=6)


def test_a_session_above_a_gap_keeps_its_name_and_so_its_workspace(ns, pods, disk):
    template = disk.template("echo here >>/workspace/diary" + WORKER)
    ns.apply(agent("coder", template, replicas=2, busyCheck=BUSY_CHECK, workspace=disk.provision(2)), city())
    ns.wait_condition("agent/coder")
    disk.give_job("coder-1")
    ns.patch("agent/coder", spec={"replicas": 1})
    pods.wait("gone", "coder-0")
    disk.end_job("coder-1")

    revise(ns, "coder")
    ns.wait_condition("agent/coder")
    ns.patch("agent/coder", spec={"suspended": True})
    ns.wait_condition("agent/coder", reason="Suspended")
    ns.patch("agent/coder", spec={"suspended": False})
    ns.wait_condition("agent/coder")

    assert [each["name"] for each in ns.get("agent/coder")["status"]["sessions"]] == ["coder-1"]
    eventually(lambda: run_in(ns, "coder-1", "cat /workspace/diary") == "here\n" * 3, "three entries")


def test_an_unretained_claim_goes_after_its_pod_and_a_new_agent_waits_for_it_to_go(ns, pods, disk):
    coder = agent("coder", real(DIARY), workspace={**disk.provision(2), "retain": False})
    ns.apply(coder, city())
    wait_for_diary(ns, pods, pod=1, entries=1)
    first = ns.get(CLAIM)["metadata"]
    ns.set_finalizers(CLAIM, (*first["finalizers"], *HOLD))
    ns.set_finalizers("pod/coder-0", HOLD)

    ns.delete("agent/coder")
    ns.wait("agent/coder", sessions=[{"reason": "Terminating"}])
    pods.wait("unready", "coder-0")
    assert not is_deleted(ns)
    ns.set_finalizers("pod/coder-0", ())
    ns.wait_gone("agent/coder")
    assert is_deleted(ns)

    ns.apply(coder)
    ns.wait("agent/coder", state="Blocked", message=Containing("being deleted"), workspaces=[{"state": "Deleting"}])
    assert pods.counts("created") == {"coder-0": 1}
    ns.set_finalizers(CLAIM, ())

    wait_for_diary(ns, pods, pod=2, entries=1)
    assert ns.get(CLAIM)["metadata"]["uid"] != first["uid"]


def test_a_claim_is_not_swept_from_under_an_orphan_and_passes_to_an_agent_made_meanwhile(ns, pods, disk, operator):
    coder = agent("coder", real(DIARY), workspace={**disk.provision(1), "retain": False})
    ns.apply(coder, city())
    wait_for_diary(ns, pods, pod=1, entries=1)
    ns.set_finalizers("pod/coder-0", HOLD)
    claim = ns.get(CLAIM)

    operator.stop()
    ns.delete("agent/coder")
    ns.set_finalizers("agent/coder", ())
    operator.start()
    pods.wait("unready", "coder-0")
    assert not is_deleted(ns)
    ns.apply(coder)
    ns.wait("agent/coder", message=Containing("earlier Agent"))
    ns.set_finalizers("pod/coder-0", ())

    wait_for_diary(ns, pods, pod=2, entries=2)

    ns.delete("agent/coder")
    ns.wait_gone("agent/coder", CLAIM)

    # As if its creation had been delayed until after the Agent's end.
    claim["metadata"] = {key: claim["metadata"][key] for key in ("name", "labels", "annotations")}
    ns.api.call("POST", path("persistentvolumeclaim", ns.name), claim)
    ns.wait_gone(CLAIM)


def test_status_shows_a_claim_that_is_unbound_lost_or_not_ours(ns, pods, disk):
    workspace = {**disk.provision(0), "retain": False}
    spec = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": "1Gi"}}, "storageClassName": ""}
    ns.apply(core("PersistentVolumeClaim", "workspace-other-0", spec=spec))
    ns.apply(agent("coder", real(DIARY), workspace=workspace), agent("other", real(), workspace=workspace), city())

    ns.wait("agent/coder", workspaces=[{"state": "Unbound"}], message=Containing("PersistentVolumeClaim"))
    ns.wait("agent/other", state="Blocked", message=Containing("workspace-other-0", "did not make"))
    ns.delete("agent/other")
    ns.wait_gone("agent/other")
    assert not is_deleted(ns, "persistentvolumeclaim/workspace-other-0")

    disk.provision(1)
    ns.wait("agent/coder", workspaces=[{"state": "Bound"}], readyReplicas=1)
    volume = path(f"persistentvolume/{ns.get(CLAIM)['spec']['volumeName']}")
    ns.api.call("DELETE", volume)
    ns.api.call("PATCH", volume, {"metadata": {"finalizers": None}}, "application/merge-patch+json")

    ns.wait("agent/coder", workspaces=[{"state": "Lost"}], message=Containing("lost", "workspace-coder-0"))
    assert not pods.counts("deleting")
