"""Node maintenance: an eviction is no attempt, and with drainOnEviction `kubectl drain` waits for busy sessions."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from e2e.harness.api import ApiError
from e2e.harness.disk import BUSY_CHECK
from e2e.harness.finite import ask, finish, on_demand, task
from e2e.harness.manifests import agent, city, real
from e2e.harness.waiting import Containing, eventually

pytestmark = pytest.mark.usefixtures("operator")


def wait_protected(ns, *sessions):
    """Wait until the operator's budgets are those of just these sessions, and Kubernetes has counted their pods."""

    def reached():
        counts = {each["metadata"]["name"]: each["status"]["expectedPods"] for each in ns.list("poddisruptionbudget")}
        ours = {name.partition(".")[0]: count for name, count in counts.items() if ".drain." in name}
        assert ours == dict.fromkeys(sessions, 1)
        return True

    eventually(reached, f"the budgets of {sessions}")


def test_an_evicted_run_starts_again_until_its_disruptions_are_used_up(ns, operator):
    ns.apply(on_demand("reviewer", task={"maxDisruptions": 2}), city())
    ask(ns, "review", "reviewer")

    ns.evict("review-run")
    ns.wait("agentrun/review", state="Running", incarnation=2, disruptions=1, failedAttempts=None)

    operator.kill()
    ns.evict("review-run")
    ns.wait_gone("pod/review-run")
    operator.start()
    ns.wait("agentrun/review", state="Running", incarnation=3, disruptions=2, failedAttempts=None)

    ns.evict("review-run")
    ns.wait("agentrun/review", state="Parked", reason="PodLost", message=Containing("task.maxDisruptions (2)"))


def test_a_pod_that_is_evicted_for_its_own_storage_limit_has_used_its_attempt(ns):
    hog = real(
        "head -c 4000000 /dev/zero >/hog; sleep 600",
        pod={"terminationGracePeriodSeconds": 1},
        resources={"limits": {"ephemeral-storage": "1Mi"}},
    )
    ns.apply(task("hog", hog, task={"attempts": 1}), city())

    ns.wait("agent/hog", sessions=[{"state": "Parked", "message": Containing("Evicted"), "disruptions": None}])


def test_a_pod_has_a_budget_only_if_the_operator_may_make_one_and_no_other_selects_it(ns, pods, operator):
    ns.apply(agent("api", replicas=2, drainOnEviction=True), on_demand("reviewer", drainOnEviction=True), city())
    ns.wait("agent/api", readyReplicas=2, message=Containing("rbac.drainOnEviction=true"))
    ask(ns, "review", "reviewer")
    assert not ns.list("poddisruptionbudget")

    operator.allow_drains()
    wait_protected(ns, "api-0", "api-1", "review-run")
    with pytest.raises(ApiError, match="disruption budget"):
        ns.evict("api-1")

    ns.kubectl(
        "create", "poddisruptionbudget", "mine", "--selector=cityoperator.dev/session=api-1", "--min-available=0"
    )
    finish(ns, "review-run")
    ns.delete("pod/api-0")
    pods.wait("created", "api-0", nth=2)
    wait_protected(ns, "api-0")
    ns.wait("agent/api", message="drainOnEviction is off for api-1: already covered by PodDisruptionBudget mine")

    ns.patch("agent/api", spec={"drainOnEviction": False})
    wait_protected(ns)
    assert pods.counts("deleting") == {"api-0": 1}


@pytest.mark.exclusive
def test_kubectl_drain_waits_for_a_busy_session_and_a_run_and_then_succeeds(ns, pods, disk, operator):
    operator.allow_drains()
    labels = {"metadata": {"labels": {"drained": ns.name}}}
    work = disk.template("until [ -e /shared/done ]; do sleep 0.3; done")
    ns.apply(
        agent("api", labels | disk.template(), busyCheck=BUSY_CHECK, drainOnEviction=True),
        on_demand("reviewer", labels | work, drainOnEviction=True),
        city(),
    )
    ask(ns, "review", "reviewer")
    disk.give_job("api-0")
    wait_protected(ns, "api-0", "review-run")
    node = ns.get("pod/api-0")["spec"]["nodeName"]

    with ThreadPoolExecutor() as threads:
        try:
            ns.kubectl("cordon", node)
            disk.wait("api-0", "drain=NodeCordoned")
            ns.kubectl("uncordon", node)
            disk.wait("api-0", "drain=")

            drain = threads.submit(ns.kubectl, "drain", node, f"--pod-selector=drained={ns.name}", "--timeout=50s")
            disk.wait("api-0", "drain=NodeCordoned")
            disk.wait_for_more("api-0.asked", 4)
            assert not drain.done()
            assert not pods.events("deleting")

            disk.end_job("api-0")
            disk.write("done", "")
            assert f"node/{node} drained" in drain.result()
        finally:
            ns.kubectl("uncordon", node)

    assert disk.notes("api-0")[4:7] == ["drain=NodeCordoned", "finished", "stopped"]
    ns.wait("agentrun/review", state="Completed", incarnation=1)
    ns.wait("agent/api", sessions=[{"state": "Running", "incarnation": 2}])
