"""examples/coding-agent, with the real Codex and a scripted model. `make test-coding-agent` runs this file."""

import hashlib

import pytest

from e2e.harness import examples, images
from e2e.harness.cluster import ROOT
from e2e.harness.finite import wait_tally
from e2e.harness.spawning import spawning
from e2e.harness.waiting import Containing, eventually

FOCUSES = ("correctness", "tests", "wording")
GIVE_JOB = 'echo "Fix the greeting." >new && mv new inbox/greeting'


@pytest.fixture
def studio(ns, disk, operator):
    """The example as it is shipped, but for its image, its storage class, and a Role in place of the ClusterRole."""
    image = images.provide("coding-agent-image")
    workspace = disk.provision(1)
    disk.run(f"mkdir -m 777 {ns.name}-0")  # fsGroup does not apply to a hostPath volume
    ns.kubectl("label", "namespace", ns.name, "pod-security.kubernetes.io/enforce=restricted")
    manifests = examples.manifests("coding-agent", "example.com/coding-agent:1", image)
    for each in manifests:
        each.get("spec", {}).get("workspace", {}).update(workspace)
        each.get("roleRef", {}).update(kind="Role")
    with spawning(ns):
        ns.kubectl(
            "create", "configmap", "scripted-model", f"--from-file={ROOT}/examples/coding-agent/scripted_model.py"
        )
        ns.apply(*manifests)
        ns.wait("city/studio", readyAgents=4, timeout=300)
        yield


@pytest.mark.timeout(1800)  # it includes the image's build
@pytest.mark.usefixtures("studio")
def test_codex_edits_has_three_reviews_is_denied_a_fourth_and_finishes_through_a_rollout(ns, pods):
    def git(*arguments):
        return ns.kubectl("exec", "git-0", "--", "git", "-C", "/tmp/hosted/project.git", *arguments)

    def in_coder(script):
        return ns.kubectl("exec", "coder-0", "--", "sh", "-ec", script)

    def children():
        runs = ns.list("agentrun")
        assert len(runs) == 3, ns.kubectl("logs", "coder-0", "--tail=60")
        return runs

    # The model holds the reviews back, so the job is under way when the rollout begins.
    ns.kubectl("exec", "model-0", "--", "touch", "/tmp/hold")
    in_coder(GIVE_JOB)
    reviewers = eventually(children, "Codex to spawn three reviewers", timeout=300)
    wait_tally(ns, Running=3)

    ns.patch("agent/coder", spec={"template": {"metadata": {"annotations": {"edition": "2"}}}})
    ns.wait("agent/coder", sessions=[{"state": "Draining", "reason": "Busy", "incarnation": 1}])
    assert git("branch", "--format=%(refname:short)").split() == ["main"]
    ns.kubectl("exec", "model-0", "--", "rm", "/tmp/hold")

    ns.wait("agent/coder", sessions=[{"state": "Running", "incarnation": 2}], timeout=600)
    assert ns.get("pod/coder-0")["metadata"]["annotations"]["edition"] == "2"
    assert in_coder("find inbox done failed -type f").split() == ["done/greeting"]
    assert git("show", "agent/greeting:greeting.py") == 'def greet(name):\n    return f"Hello, {name}"\n'
    summary = git("log", "-1", "--format=%B", "agent/greeting")

    # Each review is the same where the operator stored it, in the file that Codex kept, and in the pages that it read.
    for focus in FOCUSES:
        (run,) = (each for each in reviewers if each["spec"]["input"].startswith(f"Look at its {focus}."))
        saved = ns.wait(f"agentrun/{run['metadata']['name']}", state="Completed")["savedResult"]
        review = in_coder(f"cat reviews/{focus}.md")
        assert review == Containing(f"Look at its {focus}.", '+    return f"Hello, {name}"')
        assert len(review.encode()) == saved["bytes"] >= 100_000
        assert hashlib.sha256(review.encode()).hexdigest() == saved["sha256"]
        assert f"Reviewed for {focus}: {saved['bytes']} bytes, SHA-256 {saved['sha256']}" in summary

    wait_tally(ns, Completed=3, Denied=1)
    (denied,) = (each["status"] for each in ns.list("agentrun") if each["status"]["state"] == "Denied")
    assert denied["exceeded"] == {"quota": "maxRunsPerHour", "limit": 3, "requested": 4}
    assert summary.partition("Not reviewed for speed:")[2] == Containing("MaxRunsPerHour", "would be 4", "is 3")
    assert {name: times for name, times in pods.counts("created").items() if times != 1} == {"coder-0": 2}
