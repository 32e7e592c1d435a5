"""Our image, installed from our chart with the oldest Helm and the newest."""

import re
import shutil
from contextlib import closing

import pytest
import yaml

from e2e.harness import rbac
from e2e.harness.api import path
from e2e.harness.cluster import ROOT
from e2e.harness.helm import CHART, HELMS
from e2e.harness.installation import Installation, run_documented
from e2e.harness.shop import assert_shop_started, open_shop
from e2e.harness.waiting import eventually

CRDS = [yaml.safe_load(file.read_text()) for file in sorted((ROOT / "crds").glob("*.yaml"))]


@pytest.fixture(params=HELMS)
def installation(cluster, request):
    with closing(Installation(cluster, request.param)) as made:
        yield made


def assert_two_healthy_replicas(installation):
    containers = [pod["status"]["containerStatuses"][0] for pod in installation.replicas().values()]
    assert [(each["ready"], each["restartCount"]) for each in containers] == [(True, 0)] * 2
    assert '"ERROR"' not in installation.log()


def test_with_roles_alone_the_shop_outlives_a_leader_an_upgrade_and_an_uninstall(ns, pods, installation):
    values = {"namespaces": [ns.name], "crds": {"install": False}}
    installation.helm("install", **values)
    assert_two_healthy_replicas(installation)
    first = installation.leader()
    assert installation.ns.kubectl("exec", first, "--", "id", "-u") == "65532\n"
    assert re.search(r"^\S+ / \S+ ro,", installation.ns.kubectl("exec", first, "--", "cat", "/proc/mounts"), re.M)
    budget = ("get", "poddisruptionbudget", "--output=jsonpath={..expectedPods} {..disruptionsAllowed}")
    eventually(lambda: installation.ns.kubectl(*budget) == "2 1", "the budget to let one replica of the two go")

    open_shop(ns)
    pods.wait("created", "db-0")
    installation.ns.delete(f"pod/{first}")
    assert installation.leader() != first
    assert_shop_started(ns, pods)

    before = installation.replicas().keys()
    installation.helm("upgrade", **values, log={"level": "debug"})
    assert before.isdisjoint(installation.replicas())
    assert_two_healthy_replicas(installation)
    ns.patch("city/shop", spec={"patrolInterval": "31s"})  # Once this is answered, a new leader has seen everything.
    assert_shop_started(ns, pods)

    installation.uninstall()
    assert_shop_started(ns, pods)
    assert len(ns.list("agent")) == 4

    ns.kubectl("delete", "cityoperator", "--all", "--wait=false")
    assert len(ns.list("agent")) == 4
    run_documented("kubectl get cityoperator", {"shop": ns.name})
    ns.wait_gone("city/shop", "agent/db", "agent/api", "agent/audit", "agent/worker")
    pods.wait_count("gone", 4)


def columns(definition):
    return [column["name"] for column in definition["spec"]["versions"][0]["additionalPrinterColumns"]]


@pytest.mark.exclusive
def test_cluster_wide_it_runs_the_shop_and_its_crds_upgrade_and_stay(cluster, installation, tmp_path, request):
    def installed(crd):
        return cluster.api.call("GET", path(f"customresourcedefinition/{crd['metadata']['name']}"))

    for crd in CRDS:  # The chart must not replace the CRDs of a newer checkout.
        assert installed(crd)["spec"]["versions"] == crd["spec"]["versions"], "run `make cluster` first"
    later_chart = shutil.copytree(CHART, tmp_path / "chart")
    agents = later_chart / "files/crds/agents.yaml"
    agents.write_text(agents.read_text().replace("- name: Wave\n", "- name: Later\n"))
    crd = yaml.safe_load((ROOT / "crds/agents.yaml").read_text())

    run_documented("kubectl apply --server-side", {"city-system": installation.ns.name})  # hands the CRDs to Helm
    try:
        installation.helm("install")
        assert installed(crd)["metadata"]["annotations"]["helm.sh/resource-policy"] == "keep"
        installation.helm("upgrade", chart=later_chart)
        assert "Later" in columns(installed(crd))
    finally:
        cluster.api.apply(crd)
    ns, pods = map(request.getfixturevalue, ("ns", "pods"))  # Only now, as a change to a CRD breaks their watches.
    open_shop(ns)
    assert_shop_started(ns, pods)
    assert_two_healthy_replicas(installation)

    for role, may_write in (("view", False), ("edit", True), ("admin", True)):
        ns.kubectl("create", "rolebinding", role, f"--clusterrole={role}", f"--user={role}")
        agent = {"namespace": ns.name, "group": "cityoperator.dev", "resource": "agents"}
        rbac.await_access(ns.cluster, role, agent | {"verb": "list"})
        rbac.await_access(ns.cluster, role, agent | {"verb": "create"}, allowed=may_write)
        rbac.await_access(ns.cluster, role, agent | {"verb": "patch", "subresource": "scale"}, allowed=may_write)
        rbac.await_access(ns.cluster, role, agent | {"verb": "patch", "subresource": "status"}, allowed=False)

    installation.uninstall()
    assert all("deletionTimestamp" not in installed(each)["metadata"] for each in CRDS)
    assert_shop_started(ns, pods)
