"""Who may write which AgentRun. The review example shows the same token at work inside a real pod."""

import pytest
import yaml

from city_operator.api.city import CEILINGS
from e2e.harness.api import ApiError, path
from e2e.harness.finite import ask, on_demand
from e2e.harness.helm import render
from e2e.harness.manifests import agent, city, core, order, run, simulated
from e2e.harness.namespace import Namespace, unique_name
from e2e.harness.spawning import SPAWNER, account_user, as_account, bind, spawning

CANCEL = {"spec": {"cancelled": True}}
MERGE = "application/merge-patch+json"
FORGERIES = {
    "finalizers": ["example.com/keep"],
    "ownerReferences": [{"apiVersion": "v1", "kind": "ConfigMap", "name": "other", "uid": "1"}],
    "labels": {"cityoperator.dev/order": "nightly"},
    "annotations": {"cityoperator.dev/order": "nightly"},
}


def refused(words):
    return pytest.raises(ApiError, match=f"403: .*{words}")


def child(name, parent="mayor-0", **metadata):
    return run(name, agent="helper", parent=parent) | {"metadata": {"name": name, **metadata}}


@pytest.fixture
def policy(ns):
    with spawning(ns):
        yield


def test_a_pod_spawns_as_itself_and_touches_only_its_own_children(ns, operator, policy):
    def url(*parts):
        return path("/".join(("agentrun", *parts)), ns.name)

    template = simulated(pod={"serviceAccountName": "spawner"})
    ns.apply(agent("mayor", template, replicas=2, spawns=["helper"]), on_demand("helper"), city())
    ns.wait_condition("agent/mayor")
    ask(ns, "theirs", "helper", "mayor-1")
    ask(ns, "persons", "helper")
    pod = as_account(ns, "spawner", "mayor-0")

    pod.call("POST", url(), child("mine", labels={"batch": "1"}))
    pod.apply(child("applied"), ns.name)
    for name in ("mine", "applied"):
        ns.wait(f"agentrun/{name}", state="Running")

    for manifest in (child("other", "mayor-1"), run("other", agent="helper")):
        with refused("set spec.parent to mayor-0"):
            pod.call("POST", url(), manifest)
    for name in ("theirs", "persons"):
        with refused("no child of mayor-0"):
            pod.call("PATCH", url(name), CANCEL, MERGE)
        with refused("no child of mayor-0"):
            pod.call("DELETE", url(name))
    for field, value in FORGERIES.items():
        with refused(f"a pod cannot .*{field}"):
            pod.call("POST", url(), child("other", **{field: value}))
        with refused(f"a pod cannot .*{field}"):
            pod.call("PATCH", url("mine"), {"metadata": {field: value}}, MERGE)
    with refused("a pod cannot .*finalizers"):
        pod.call("PATCH", url("mine"), {"metadata": {"finalizers": None}}, MERGE)
    for options in ({"propagationPolicy": "Orphan"}, {"orphanDependents": True}):
        with refused("cannot orphan"):
            pod.call("DELETE", url("mine"), options)

    pod.call("PATCH", url("mine"), CANCEL, MERGE)
    pod.call("DELETE", url("applied"), {"propagationPolicy": "Foreground"})
    ns.wait("agentrun/mine", state="Cancelled")
    ns.wait_gone("agentrun/applied")
    assert [ns.get(f"agentrun/{name}")["status"]["state"] for name in ("theirs", "persons")] == ["Running"] * 2

    ns.apply(order("sweep", agent="helper", trigger={"cooldown": "1h"}))  # the operator's own account is not held
    fired = ns.wait("order/sweep", firings=1)["lastRun"]
    ns.wait(f"agentrun/{fired}", state="Running")


def test_wider_permissions_do_not_free_a_pod_but_creating_agents_does(ns, policy):
    runs = path("agentrun", ns.name)
    ns.kubectl("create", "role", "wide", "--verb=*", "--resource=agentruns,agentruns/status")
    ns.kubectl("create", "role", "gitops", "--verb=*", "--resource=agentruns,agents.cityoperator.dev")
    bind(ns, "wide", "wide")
    bind(ns, "gitops", "gitops")
    ns.apply(core("Pod", "mayor-0", **simulated(pod={"serviceAccountName": "wide"})))
    ns.apply(child("mine", labels={"batch": "1"}), child("theirs", "mayor-1"))
    pod = as_account(ns, "wide", "mayor-0")

    with refused("only the operator writes the status"):
        pod.call("PATCH", f"{runs}/mine/status", {"status": {"depth": 0}}, MERGE)
    pod.call("DELETE", f"{runs}?labelSelector=batch")
    with refused("no child of mayor-0"):
        pod.call("DELETE", runs)
    with refused("only with the token of a pod"):
        as_account(ns, "wide").call("POST", runs, child("podless"))
    assert [each["metadata"]["name"] for each in ns.list("agentrun")] == ["theirs"]

    elsewhere = Namespace(ns.cluster, unique_name("elsewhere"))
    try:
        elsewhere.create()
        bind(ns, "visitor", SPAWNER, home=elsewhere)
        elsewhere.apply(core("Pod", "mayor-0", **simulated(pod={"serviceAccountName": "visitor"})))
        with refused("a pod in the same namespace"):
            as_account(elsewhere, "visitor", "mayor-0").call("POST", runs, child("namesake"))
    finally:
        elsewhere.destroy()

    manifest = yaml.safe_dump(run("applied", agent="helper"))
    ns.kubectl("apply", "--filename=-", f"--as={account_user(ns, 'gitops')}", stdin=manifest)
    for controller, name in (("namespace-controller", "applied"), ("generic-garbage-collector", "theirs")):
        ns.kubectl("delete", "agentrun", name, "--wait=false", f"--as=system:serviceaccount:kube-system:{controller}")
    assert not ns.list("agentrun")


def test_the_chart_scopes_spawning_to_what_it_serves():
    def parts(**values):
        wanted = (each for each in render(**values) if "spawn" in each["metadata"]["name"])
        return [(each["kind"], each["metadata"].get("namespace")) for each in wanted]

    policy = [("ValidatingAdmissionPolicy", None), ("ValidatingAdmissionPolicyBinding", None)]
    assert set(parts()) == {("ClusterRole", None), *policy}
    assert set(parts(namespaces=["a", "123"])) == {("Role", "a"), ("Role", "123"), *policy}
    assert parts(spawning={"policy": False, "role": False}) == []


def test_the_charts_ceilings_are_the_operators_own_unless_set():
    (deployment,) = (each for each in render(ceilings={"maxTreeSize": 1_000_000}) if each["kind"] == "Deployment")
    expected = CEILINGS.model_dump(by_alias=False, exclude_none=True) | {"max_tree_size": 1_000_000}

    flags = deployment["spec"]["template"]["spec"]["containers"][0]["args"]

    assert {f"--{name.replace('_', '-')}={most}" for name, most in expected.items()} <= set(flags)
