"""start.prefetchImages, with real containers and a real registry."""

import math

import pytest

from e2e.harness import registry as registries
from e2e.harness.api import path
from e2e.harness.crashes import dying_after_each_write, gist
from e2e.harness.edits import replace_template
from e2e.harness.manifests import MISSING_IMAGE, agent, city, core, real
from e2e.harness.plugin import Plugin
from e2e.harness.waiting import Containing, eventually

pytestmark = pytest.mark.usefixtures("operator")

TOWN = city(start={"prefetchImages": True}, rolloutDelay="0s")
RESTRICTED_POD = {"runAsNonRoot": True, "runAsUser": 1000, "seccompProfile": {"type": "RuntimeDefault"}}
RESTRICTED = {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}}


@pytest.fixture
def registry():
    with registries.running() as running:
        yield running


def start(ns, *agents):
    ns.apply(*(agents or [agent("web", real())]), TOWN)
    ns.wait_condition("city/town")


def selected(ns, selector):
    return ns.api.call("GET", f"{path('pod', ns.name)}?labelSelector={selector}")["items"]


def prefetch_pods(ns):
    return selected(ns, "cityoperator.dev/prefetch")


def wait_rolled_out(ns, name, image):
    ns.wait_condition(f"agent/{name}")
    assert ns.get(f"pod/{name}-0")["spec"]["containers"][0]["image"] == image
    eventually(lambda: not prefetch_pods(ns), "the prefetch pods to go")


def wait_halted(ns, *words):
    ns.wait_condition("agent/web", "Reconciling", reason="PrefetchFailed", message=Containing(*words))


def skips(ns):
    return [each["message"] for each in ns.list("event") if each["reason"] == "PrefetchSkipped"]


def test_all_images_are_pulled_before_any_old_pod_stops_and_none_is_run(ns, pods, registry):
    labelled = {"metadata": {"labels": {"app": "shop"}}}
    start(ns, agent("db", real() | labelled), agent("api", real() | labelled, dependsOn=["db"]))
    db, api, shellless = registry.push("db"), registry.push("api", user="0"), registry.push("init", program="true")
    registry.let_pulls_take(math.inf)

    replace_template(ns, "db", real(image=db))
    replace_template(ns, "api", real(image=api, pod={"initContainers": [{"name": "first", "image": shellless}]}))

    eventually(lambda: len(prefetch_pods(ns)) == 2, "both Agents to pull")
    ns.wait("agent/db", message=Containing("its images are being pulled"))
    assert {each["spec"]["nodeName"] for each in prefetch_pods(ns)} == {ns.get("pod/db-0")["spec"]["nodeName"]}
    for selector in ("app=shop", "cityoperator.dev/city=town", "cityoperator.dev/agent%20in%20(api,db)"):
        assert [each["metadata"]["name"] for each in selected(ns, selector)] == ["api-0", "db-0"]
    assert not pods.events("deleting")

    registry.let_pulls_take(0)

    wait_rolled_out(ns, "api", api)
    events = [(each["reason"], ".prefetch." in each["involvedObject"]["name"]) for each in ns.list("event")]
    assert ("Pulling", True) in events
    assert not {("Pulling", False), ("Started", True)} & {*events}
    assert not skips(ns)


def test_a_failed_pull_halts_the_rollout_until_the_image_is_pushed(ns, pods, registry):
    start(ns)
    replace_template(ns, "web", real(image=registry.image("late")))
    wait_halted(ns, registry.image("late"), "not found")
    assert "push the image" in str(Plugin(ns).data("why", "web"))
    assert not pods.events("deleting", "web-0")

    wait_rolled_out(ns, "web", registry.push("late"))


def test_pull_secrets_and_pod_security_are_honoured(ns, pods):
    def template(pod=None, **container):
        return real(pod={"securityContext": RESTRICTED_POD, **(pod or {})}, securityContext=RESTRICTED, **container)

    ns.kubectl("label", "namespace", ns.name, "pod-security.kubernetes.io/enforce=restricted")
    start(ns, agent("web", template()))
    with registries.running(is_private=True) as registry:
        first, second = registry.push("first"), registry.push("second")
        ns.apply(registry.pull_secret("key"), core("ServiceAccount", "puller", imagePullSecrets=[{"name": "key"}]))
        replace_template(ns, "web", template(image=first))
        wait_halted(ns, first)

        replace_template(ns, "web", template({"imagePullSecrets": [{"name": "key"}]}, image=first))
        wait_rolled_out(ns, "web", first)

        tolerations = [{"key": "gpu", "operator": "Exists"}]
        account = {"imagePullSecrets": None, "serviceAccountName": "puller", "tolerations": tolerations}
        replace_template(ns, "web", template(account, image=second))
        wait_rolled_out(ns, "web", second)
    last = [each.pod for each in pods.events("created") if ".prefetch." in each.name][-1]
    assert tolerations[0] in last["spec"]["tolerations"]
    assert not skips(ns)


def test_a_prefetch_that_a_quota_refuses_is_skipped(ns, registry):
    start(ns)
    ns.apply(core("ResourceQuota", "few", spec={"hard": {"pods": "1"}}))
    eventually(lambda: ns.get("resourcequota/few")["status"].get("used") == {"pods": "1"}, "the quota to be counted")

    replace_template(ns, "web", real(image=registry.push("new")))

    wait_rolled_out(ns, "web", registry.image("new"))
    assert "exceeded quota: few" in eventually(lambda: skips(ns), "an Event")[0]


def test_a_prefetch_that_the_kubelet_rejects_is_skipped(ns, registry):
    """A RuntimeClass gives the prefetch pod a node selector that its node does not match."""
    start(ns)
    elsewhere = {"apiVersion": "node.k8s.io/v1", "kind": "RuntimeClass", "metadata": {"name": ns.name}}
    owner = {"apiVersion": "v1", "kind": "Namespace", "name": ns.name}
    owner["uid"] = ns.api.call("GET", path(f"namespace/{ns.name}"))["metadata"]["uid"]
    elsewhere["metadata"]["ownerReferences"] = [owner]
    elsewhere |= {"handler": "runc", "scheduling": {"nodeSelector": {"kubernetes.io/hostname": "simulated"}}}
    ns.api.call("POST", "/apis/node.k8s.io/v1/runtimeclasses", elsewhere)
    moved = {"runtimeClassName": ns.name, "tolerations": [{"key": "simulated", "operator": "Exists"}]}

    replace_template(ns, "web", real(image=registry.push("new"), pod=moved))

    wait_rolled_out(ns, "web", registry.image("new"))
    assert "NodeAffinity" in eventually(lambda: skips(ns), "an Event")[0]


def test_nothing_is_left_by_a_change_that_the_operator_slept_through(ns, operator):
    start(ns, *(agent(name, real()) for name in ("reverted", "deleted", "orphaned")))
    for name in ("reverted", "deleted", "orphaned"):
        replace_template(ns, name, real(image=MISSING_IMAGE))
    eventually(lambda: len(prefetch_pods(ns)) == 3, "all to pull")
    operator.kill()
    replace_template(ns, "reverted", real())
    ns.delete("agent/deleted")
    ns.kubectl("delete", "agent/orphaned", "--cascade=orphan", "--wait=false")

    operator.start()

    eventually(lambda: not prefetch_pods(ns), "the prefetch pods to go")


@pytest.mark.timeout(600)
def test_the_operator_dies_after_each_write(ns, pods, proxy, operator, registry):
    def gist_with_prefetch(call):
        return gist(call), *(word in call.body for word in (b'"pending"', b'"failure"', b'"prefetch"'))

    start(ns)
    with dying_after_each_write(operator, proxy, gist_with_prefetch) as fatal:
        replace_template(ns, "web", real(image=registry.image("typo")))
        wait_halted(ns, "typo")
        assert not pods.events("deleting", "web-0")
        replace_template(ns, "web", real(image=registry.push("new")))
        wait_rolled_out(ns, "web", registry.image("new"))

    assert sorted(call.verb for call in fatal if ".prefetch." in call.target) == 2 * ["create"] + 2 * ["delete"]
    assert len(pods.events("created", "web-0")) == 2
