"""The shop example, kept in Git. The operator runs as a process here; test_chart.py has the tool install it."""

import re

import pytest

from e2e.gitops.flux import Flux
from e2e.harness.finite import on_demand, task
from e2e.harness.manifests import API_VERSION, agent, core, real, run
from e2e.harness.plugin import Plugin
from e2e.harness.shop import assert_shop_started
from e2e.harness.waiting import eventually

pytestmark = pytest.mark.usefixtures("operator")


def deploy_shop(tool, ns):
    tool.deploy("shop", ns.name)
    tool.wait("shop")


def test_a_commit_that_edits_two_agents_rolls_them_in_dependency_order(ns, pods, tool):
    # The shop's own agents exit while their dependency is replaced, which would hide who restarted them.
    # Both tools apply `app` first, for its name.
    tool.repository.add(agent("app", real(), city="shop", dependsOn=["store"]), agent("store", real(), city="shop"))
    tool.repository.commit()
    deploy_shop(tool, ns)

    for name in ("app", "store"):
        tool.repository.set_spec(name, template=real(env=[{"name": "RELEASE", "value": "2"}]))
    tool.push()
    tool.wait("shop")

    assert pods.names("ready")[-2:] == ["store-0", "app-0"]
    assert pods.names("deleting") == ["store-0", "app-0"]
    assert pods.wait("ready", "store-0", nth=2) < pods.wait("deleting", "app-0")


def test_a_cycle_fails_the_sync_and_stops_nothing_until_a_commit_undoes_it(ns, pods, tool):
    deploy_shop(tool, ns)

    tool.repository.set_spec("db", dependsOn=["api"])
    tool.push()

    def names_the_cycle():
        message = tool.wait("shop", "failed").message
        if isinstance(tool, Flux):  # Flux says only which object has stalled. That object says why.
            kind, name = re.search(r"(\w+)/\S+/(\S+) status: 'Failed'", message).groups()
            message = ns.get(f"{kind}/{name}")["status"]["message"]
        assert re.search("cycle.*(api -> db -> api|db -> api -> db)", message), message
        return True

    eventually(names_the_cycle, "the tool to show the cycle")

    tool.repository.set_spec("db", dependsOn=[])
    tool.push()
    tool.wait("shop")
    assert_shop_started(ns, pods)


def autoscaler(target, replicas):
    """The cluster serves no metrics. An HPA keeps to its bounds without any, but Argo CD would call it Degraded."""
    reference = {"apiVersion": API_VERSION, "kind": "Agent", "name": target}
    spec = {"scaleTargetRef": reference, "minReplicas": replicas, "maxReplicas": replicas + 1}
    metadata = {"annotations": {"argocd.argoproj.io/ignore-healthcheck": "true"}}
    return core("HorizontalPodAutoscaler", f"{target}-size", metadata, spec=spec) | {"apiVersion": "autoscaling/v2"}


def test_later_syncs_show_no_drift_and_restart_nothing(ns, pods, tool):
    tool.repository.add(
        autoscaler("worker", replicas=2),
        task("migrate", real("true"), city="shop", dependsOn=["db"]),
        on_demand("reporter", real("true"), city="shop"),
        run("report", agent="reporter"),
    )
    tool.repository.set_spec("city", patrolInterval="20s", runTTL="1s", rigs=[{"name": "web"}])
    tool.repository.commit()
    deploy_shop(tool, ns)
    ns.wait("agent/worker", readyReplicas=2)
    ns.wait("agent/migrate", state="Completed")
    ns.wait("agentrun/report", state="Completed")
    tool.sync_again("shop")
    earlier = len(tool.differences("shop"))

    def specs():
        objects = (*ns.list("agent"), ns.get("agentrun/report"))
        return {each["metadata"]["uid"]: (each["metadata"]["generation"], each["spec"]) for each in objects}

    before = specs()
    tool.sync_again("shop")
    tool.sync_again("shop")
    assert tool.differences("shop")[earlier:] == []

    # Real drift is seen and healed, and the sync that heals it disturbs nothing else.
    ns.patch("city/shop", spec={"patrolInterval": "10s"})
    tool.await_healing("shop", lambda: ns.get("city/shop")["spec"]["patrolInterval"] == "20s")
    assert set(tool.differences("shop")[earlier:]) == {f"City/{ns.name}/shop"}

    assert specs() == before
    sessions = ["db-0", "api-0", "audit-0", "worker-0", "worker-1", "migrate-0", "report-run"]
    assert pods.counts("created") == dict.fromkeys(sessions, 1)
    assert not pods.names("deleting")


def test_pruning_an_agent_with_its_dependents_stops_dependents_first(ns, pods, tool):
    # Between them, the two chains have the tool delete a dependency both before and after its dependent.
    tool.repository.add(agent("zone", real(), city="shop"), agent("app", real(), city="shop", dependsOn=["zone"]))
    tool.repository.commit()
    deploy_shop(tool, ns)

    tool.repository.remove("api", "worker", "zone", "app")
    tool.push()

    pods.assert_stopped_in_waves(["worker-0"], ["api-0"])
    pods.assert_stopped_in_waves(["app-0"], ["zone-0"])
    ns.wait_gone("agent/api", "agent/worker", "agent/zone", "agent/app", "service/api")
    tool.wait("shop")
    assert sorted(pods.names("deleting")) == ["api-0", "app-0", "worker-0", "zone-0"]


def test_pruning_an_agent_alone_leaves_its_dependents_running(ns, pods, tool):
    # The worker never calls this dependency, so it has no reason of its own to exit.
    tool.repository.add(agent("cache", real(), city="shop"))
    tool.repository.set_spec("worker", dependsOn=["api", "cache"])
    tool.repository.set_spec("city", stop={"dependentsTimeout": "2s"})
    tool.repository.commit()
    deploy_shop(tool, ns)

    tool.repository.remove("cache")
    tool.push()

    ns.wait_gone("agent/cache", "pod/cache-0")
    ns.wait_condition("city/shop", "Reconciling", reason="DependencyMissing")
    ns.wait("agent/worker", state="Running")
    assert pods.names("deleting") == ["cache-0"]


def test_deleting_the_application_stops_dependents_first(ns, pods, tool):
    deploy_shop(tool, ns)

    tool.delete("shop")

    assert not ns.list("pod") + ns.list("agent") + ns.list("city")
    pods.assert_stopped_in_waves(["worker-0"], ["api-0"], ["db-0"])
    pods.assert_stopped_in_waves(["audit-0"], ["db-0"])


def test_a_restart_by_hand_happens_once_and_only_flux_undoes_a_suspension_by_hand(ns, pods, tool):
    deploy_shop(tool, ns)

    Plugin(ns)("restart", "agent/audit")
    pods.wait("ready", "audit-0", nth=2)
    Plugin(ns)("suspend", "agent/worker")
    pods.wait("gone", "worker-0")
    tool.sync_again("shop")

    is_undone = isinstance(tool, Flux)
    assert ns.get("agent/worker")["spec"].get("suspended", False) is not is_undone
    assert pods.counts("created") == {"db-0": 1, "api-0": 1, "audit-0": 2, "worker-0": 2 if is_undone else 1}
