"""A failure harms only what depends on it, and correcting it is enough."""

import pytest

from e2e.harness.edits import UNTIL_CRASH, crash
from e2e.harness.manifests import DIAMOND, MISSING_IMAGE, agent, agents, city, real, simulated
from e2e.harness.waiting import Containing

pytestmark = pytest.mark.usefixtures("operator")


@pytest.mark.parametrize(
    ("broken", "cause"),
    [
        pytest.param(real(image=MISSING_IMAGE), MISSING_IMAGE, id="missing image"),
        pytest.param(real("exit 37"), "37", id="exits at once"),
    ],
)
def test_a_broken_api_skips_worker_until_it_is_corrected(ns, pods, broken, cause):
    others = [item for item in agents(DIAMOND) if item["metadata"]["name"] != "api"]
    # minReady catches a container that only looks Ready, for however long a busy kubelet lets it.
    ns.apply(*others, agent("api", broken, dependsOn=["db"], minReady="1h"), city())

    ns.wait(
        "agent/worker",
        state="Blocked",
        outcome="skipped_due_to_failed_dependency",
        blockedBy=["api"],
        message=Containing("api", cause),
    )
    ns.wait("agent/audit", state="Running")
    ns.wait("city/town", problems=Containing({"agent": "api", "message": Containing(cause)}))
    assert "worker-0" not in pods.names("created")

    ns.apply(agent("api", real(), dependsOn=["db"]))
    ns.wait("agent/worker", state="Running")
    ns.wait_condition("city/town")
    assert pods.events("ready", "api-0")[-1] < pods.wait("created", "worker-0")
    assert not {"db-0", "audit-0"} & set(pods.names("deleting"))


def test_a_pod_that_crashes_is_replaced_and_its_dependents_stay(ns, pods):
    ns.apply(agent("db", real(f"{UNTIL_CRASH}; exit 9")), agent("api", dependsOn=["db"]), city())
    ns.wait("agent/api", state="Running")

    crash(ns, "db-0")

    pods.wait("ready", "db-0", nth=2)
    ns.wait("agent/db", state="Running", sessions=[{"incarnation": 2}])
    assert "api-0" not in pods.names("deleting")


def test_a_lost_pod_is_replaced_only_once_its_dependencies_allow(ns, pods):
    ns.apply(agent("db", simulated(gated=True)), agent("api", dependsOn=["db"]), city())
    ns.set_ready("db-0")
    ns.wait("agent/api", state="Running")
    ns.set_ready("db-0", False)
    pods.wait("unready", "db-0")

    ns.delete("pod/api-0")
    ns.wait("agent/api", state="Blocked", blockedBy=["db"])

    ns.set_ready("db-0")
    assert pods.wait("ready", "db-0", nth=2) < pods.wait("created", "api-0", nth=2)


def test_a_changed_template_replaces_a_pod_that_is_not_ready(ns, pods):
    ns.apply(agent("api", simulated(gated=True)), city())
    ns.wait("agent/api", state="Starting")

    ns.apply(agent("api", simulated()))

    ns.wait("agent/api", state="Running")
    assert pods.names("created") == ["api-0", "api-0"]
