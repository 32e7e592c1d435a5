"""What replaces pods, in which order, and what never does."""

from itertools import pairwise

import pytest

from e2e.harness.api import path
from e2e.harness.edits import UNTIL_CRASH, crash, replace_template, restart, revise
from e2e.harness.manifests import agent, city, core, real
from e2e.harness.waiting import Containing, eventually

pytestmark = pytest.mark.usefixtures("operator")


def assert_replaced_in_turn(pods, *names, nth=2):
    for earlier, later in pairwise(names):
        assert pods.wait("ready", earlier, nth) < pods.wait("deleting", later, nth - 1)
    pods.wait("ready", names[-1], nth)


def test_a_new_template_replaces_one_session_at_a_time_dependencies_first(ns, pods, operator):
    ns.apply(agent("db", real(), replicas=2), agent("api", real(), replicas=2, dependsOn=["db"]), city())
    ns.wait_condition("city/town")

    operator.stop()  # Both edits are there when it looks, however slow the machine.
    revise(ns, "api")
    revise(ns, "db")
    operator.start()

    assert_replaced_in_turn(pods, "db-1", "db-0", "api-1", "api-0")
    ns.wait_condition("agent/api")
    assert [pod["metadata"]["labels"]["version"] for pod in ns.list("pod")] == ["2"] * 4

    restart(ns, "agent/db")

    assert_replaced_in_turn(pods, "db-1", "db-0", nth=3)
    assert pods.counts("created") == {"db-0": 3, "db-1": 3, "api-0": 2, "api-1": 2}


def test_a_bad_template_halts_the_rollout_and_age_does_not_spread_it(ns, pods):
    keeps_trying = city(crashLoop={"maxRestarts": 0}, patrolInterval="2s")
    ns.apply(agent("db", real(), replicas=2), agent("api", real(), dependsOn=["db"]), keeps_trying)
    ns.wait_condition("city/town")

    ns.apply(agent("db", real("exit 3"), replicas=2, minReady="1h"))
    ns.wait("agent/db", message=Containing("code 3", "halted until db-1 is ready"))
    revise(ns, "api")
    ns.patch("agent/db", spec={"maxAge": "1s", "idleTimeout": "1s"})

    ns.wait("agent/api", message=Containing("waits for db to roll out first"))
    pods.wait("created", "db-1", nth=pods.counts("created")["db-1"] + 2)
    assert pods.counts("deleting").keys() == {"db-1"}

    ns.apply(agent("db", real(), replicas=2, maxAge="1h", idleTimeout="1h"))

    pods.wait("ready", "api-0", nth=2)
    assert pods.counts("deleting").keys() == {"db-1", "api-0"}


@pytest.fixture
def sidecar_injector(ns):
    """Admission puts a container in front of each pod's own, as a service mesh does."""
    container = 'Object.spec.containers{name: "mesh", image: "busybox:1.37", command: ["sleep", "86400"]}'
    patch = f'[JSONPatch{{op: "add", path: "/spec/containers/0", value: {container}}}]'
    rule = {"apiGroups": [""], "apiVersions": ["v1"], "operations": ["CREATE"], "resources": ["pods"]}
    here = {"matchLabels": {"kubernetes.io/metadata.name": ns.name}}
    specs = {
        "MutatingAdmissionPolicy": {
            "matchConstraints": {"resourceRules": [rule], "namespaceSelector": here},
            "reinvocationPolicy": "Never",
            "mutations": [{"patchType": "JSONPatch", "jsonPatch": {"expression": patch}}],
        },
        "MutatingAdmissionPolicyBinding": {"policyName": ns.name},
    }
    for kind, spec in specs.items():
        ns.api.apply({**core(kind, ns.name, spec=spec), "apiVersion": "admissionregistration.k8s.io/v1"})
    trial = path("pod", ns.name) + "?dryRun=All", core("Pod", "trial", **real())
    try:
        eventually(lambda: len(ns.api.call("POST", *trial)["spec"]["containers"]) == 2, "the policy to take effect")
        yield
    finally:
        for kind in specs:
            ns.api.call("DELETE", path(f"{kind}/{ns.name}"))


WITH_MESH = pytest.param(["mesh"], marks=pytest.mark.kubernetes("1.36", "MutatingAdmissionPolicy"), id="mesh")


@pytest.mark.parametrize("injected", [pytest.param([], id="plain"), WITH_MESH])
def test_neither_other_edits_nor_admission_restart_anything(ns, pods, operator, injected, request):
    if injected:
        request.getfixturevalue("sidecar_injector")
    limits = {"limits": [{"type": "Container", "defaultRequest": {"memory": "1Mi"}}]}
    template = real(pod={"terminationGracePeriodSeconds": 1})
    ns.apply(core("LimitRange", "defaults", spec=limits), agent("db"), agent("api", template), city())
    ns.wait_condition("city/town")
    *added, main = ns.get("pod/api-0")["spec"]["containers"]
    assert ([each["name"] for each in added], main["resources"]) == (injected, {"requests": {"memory": "1Mi"}})

    edits = {
        "dependsOn": ["db"],
        "replicas": 2,
        "rig": "web",
        "startTimeout": "9m",
        "minReady": "1s",
        "restartWithDependencies": True,
        "interrupt": {"command": ["true"]},
        "busyCheck": {"command": ["false"]},
        "drainTimeout": "1m",
        "idleTimeout": "1h",
        "maxAge": "1d",
    }
    ns.patch("agent/api", spec=edits, metadata={"labels": {"team": "a"}, "annotations": {"note": "b"}})
    ns.patch("city/town", spec={"patrolInterval": "1s", "rigs": [{"name": "web"}], "crashLoop": {"maxRestarts": 9}})
    ns.patch("pod/api-0", metadata={"labels": {"added": "later"}})
    ns.wait_condition("agent/api")
    operator.restart()
    ns.patch("agent/api", spec={"pool": {"min": 3, "max": 3}})

    ns.wait("agent/api", readyReplicas=3)
    ns.wait_condition("agent/api")
    assert not pods.events("deleting")


def test_with_restart_with_dependencies_the_dependent_stops_first_and_starts_last(ns, pods):
    ns.apply(
        agent("db", real(), replicas=2),
        agent("api", real(), dependsOn=["db"], restartWithDependencies=True),
        agent("worker", real(), dependsOn=["api"], restartWithDependencies=True),
        agent("audit", real(), dependsOn=["db"]),
        city(),
    )
    ns.wait_condition("city/town")

    revise(ns, "db")

    pods.assert_stopped_in_waves(["worker-0"], ["api-0"], ["db-1"], ["db-0"])
    pods.assert_started_in_waves(["db-1"], ["db-0"], ["api-0"], ["worker-0"], nth=2)
    assert pods.counts("created") == {"db-0": 2, "db-1": 2, "api-0": 2, "worker-0": 2, "audit-0": 1}


def test_an_invalid_edit_leaves_the_pods_and_the_dead_return_with_the_last_good_template(ns, pods, operator):
    good = real(f"echo good; {UNTIL_CRASH}; exit 1")
    ns.apply(agent("api", good, replicas=2), agent("worker", dependsOn=["api"], restartWithDependencies=True), city())
    ns.wait_condition("city/town")

    replace_template(ns, "api", real("echo bad", imagePullPolcy="Never"))
    ns.wait_condition("agent/api", "Stalled", reason="InvalidTemplate", message=Containing("imagePullPolcy"))
    operator.restart()
    crash(ns, "api-1")

    pods.wait("ready", "api-1", nth=2)
    eventually(lambda: ns.kubectl("logs", "api-1") == "good\n", "the last good template to run")
    ns.wait("agent/api", readyReplicas=2, message=Containing("imagePullPolcy"))

    replace_template(ns, "api", good)

    ns.wait_condition("city/town")
    assert pods.counts("deleting") == {"api-1": 1}
