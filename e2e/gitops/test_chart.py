"""The whole of an example: the tool installs the operator and its CRDs, deploys the shop, and upgrades the chart."""

import re
from contextlib import closing

import pytest
import yaml

from e2e.gitops.repository import CHART
from e2e.gitops.tool import await_established
from e2e.harness import crds
from e2e.harness.api import if_present, path
from e2e.harness.conditions import condition
from e2e.harness.helm import render
from e2e.harness.installation import Installation, image
from e2e.harness.namespace import OUR_KINDS, Namespace, unique_name
from e2e.harness.pods import CurrentPodWatch
from e2e.harness.shop import assert_shop_started
from e2e.harness.waiting import eventually
from e2e.harness.watch import Watch

CRD_NAMES = [crd["metadata"]["name"] for crd in crds.read()]


def stored_crds(cluster):
    return [cluster.api.call("GET", path(f"customresourcedefinition/{name}")) for name in CRD_NAMES]


@pytest.fixture
def without_crds(cluster):
    """Removes our CRDs, and afterwards puts back the ones that were there."""

    def namespaces_in_use():
        objects = (each for kind in OUR_KINDS for each in cluster.api.call("GET", path(kind))["items"])
        return {each["metadata"]["namespace"] for each in objects}

    def remove():
        cluster.kubectl("delete", "crd", "--ignore-not-found", "--timeout=60s", *CRD_NAMES)

    # No other test is running, so a test's namespace is one that an interrupted run did not get to remove.
    leftovers = namespaces_in_use()
    others = [name for name in leftovers if not re.fullmatch("test-.*-[0-9a-f]{6}", name)]
    assert not others, f"This test would delete the Cities and Agents in {others}. Run `make clean` first."
    for name in leftovers:
        Namespace(cluster, name).destroy()
    found = [crd | {"metadata": {"name": crd["metadata"]["name"]}} for crd in stored_crds(cluster)]
    try:
        remove()
        yield
    finally:
        remove()
        crds.install(cluster, found)


@pytest.fixture
def installation(cluster):
    """The operator's namespace. Whatever a failed test leaves of the chart outside it is removed too."""
    with closing(Installation(cluster)) as installation:
        yield installation
        leftovers = yaml.safe_dump_all(render(installation.ns.name, crds={"install": False}))
        cluster.kubectl("delete", "--ignore-not-found", "--filename=-", stdin=leftovers)


@pytest.fixture
def shop(cluster, without_crds):
    """Unlike `ns`, it has no judge, which could not watch kinds that do not exist yet."""
    namespace = Namespace(cluster, unique_name("test-shop"))
    namespace.create()
    yield namespace
    with if_present():
        namespace.destroy()


@pytest.mark.exclusive
@pytest.mark.timeout(600)
def test_the_tool_installs_upgrades_and_removes_the_operator_and_no_agent_restarts(cluster, shop, installation, tool):
    """One test and not four, because it has the cluster to itself and an installation is slow."""
    with closing(CurrentPodWatch(cluster.api, shop.name)) as pods:
        for step in (install, sync_without_drift, upgrade, remove_the_operator):
            step(tool, installation, shop)
            assert_shop_started(shop, pods)


def install(tool, installation, shop):
    """Both apps at once, as when the example is applied. The shop must be healthy only after its City is Ready."""
    tool.deploy("shop", shop.name)
    tool.deploy("city-operator", installation.ns.name, image=image())
    await_established(shop.cluster, CRD_NAMES)

    with closing(Watch(shop.api, "city", shop.name)) as cities:
        tool.wait("city-operator")
        tool.wait("shop")

        def ready_versions():
            versions = (each.object for each in cities.changes)
            return [each for each in versions if condition(each, "Ready").get("status") == "True"]

        first_ready = eventually(ready_versions, "the watch to see the City Ready")[0]
    assert int(first_ready["metadata"]["resourceVersion"]) < tool.first_healthy("shop")


def sync_without_drift(tool, installation, _shop):
    replicas = set(installation.replicas())
    earlier = len(tool.differences("city-operator"))

    tool.sync_again("city-operator")
    tool.sync_again("city-operator")
    assert tool.differences("city-operator")[earlier:] == []

    # Real drift is seen and healed.
    labels = installation.ns.get("service/city-operator")["metadata"]["labels"]
    installation.ns.patch("service/city-operator", metadata={"labels": {"app.kubernetes.io/version": "edited"}})
    tool.await_healing(
        "city-operator", lambda: installation.ns.get("service/city-operator")["metadata"]["labels"] == labels
    )
    assert "Service/" in tool.differences("city-operator")[earlier]
    assert set(installation.replicas()) == replicas


def upgrade(tool, installation, shop):
    """The new version replaces the operator's pods, and changes a CRD."""
    replicas = set(installation.replicas())
    with tool.repository.edit(f"{CHART}/Chart.yaml") as chart:
        chart.update(version="99.0.0", appVersion="99.0.0")
    with tool.repository.edit(f"{CHART}/files/crds/agents.yaml") as crd:
        crd["spec"]["names"]["shortNames"].append("upgraded")
    tool.push()
    tool.wait("city-operator")

    assert installation.leader() not in replicas
    assert any("upgraded" in each["spec"]["names"].get("shortNames", []) for each in stored_crds(shop.cluster))
    # Once the new leader has answered an edit, it has looked at every pod of the City.
    shop.patch("city/shop", spec={"patrolInterval": "20s"})
    shop.wait_condition("city/shop")


def remove_the_operator(tool, installation, shop):
    tool.delete("city-operator")

    assert not installation.ns.list("deployment")
    assert not any("deletionTimestamp" in each["metadata"] for each in stored_crds(shop.cluster))
