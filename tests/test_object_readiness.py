"""How an object in waitFor is judged. e2e/test_wait_for.py has the states that real controllers are quick to reach."""

import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from city_operator.api.names import API_VERSION
from city_operator.api.wait_for import is_visible
from city_operator.kube.object_readiness import view

DEPLOYMENT, SET, DAEMONS = (("apps/v1", kind) for kind in ("Deployment", "StatefulSet", "DaemonSet"))
AGENT, CUSTOM, POD = (API_VERSION, "Agent"), ("example.org/v1", "Job"), ("v1", "Pod")
TWO = {"replicas": 2}
WHOLE = {"observedGeneration": 2, "replicas": 2, "readyReplicas": 2, "availableReplicas": 2, "updatedReplicas": 2}
NODES = {"observedGeneration": 2, "desiredNumberScheduled": 2, "numberReady": 2, "numberAvailable": 2}


def body(kind, spec, status, **metadata):
    head = {"apiVersion": kind[0], "kind": kind[1], "metadata": {"generation": 2, **metadata}}
    return head | {"spec": spec, "status": status}


def has(name, status="True", reason="Why", **more):
    return {"conditions": [{"type": name, "status": status, "reason": reason, **more}]}


def said(awaited):
    return " ".join(filter(None, (awaited.state, awaited.reason, "rolling" * awaited.rolling)))


ROLLING = "Ready RollingOut rolling"
CASES = [
    (DEPLOYMENT, TWO, WHOLE, "Ready"),
    (DEPLOYMENT, TWO, WHOLE | {"observedGeneration": 1}, ROLLING),
    (DEPLOYMENT, TWO, WHOLE | {"replicas": 3}, ROLLING),
    (DEPLOYMENT, TWO, WHOLE | {"updatedReplicas": 1} | has("Progressing", "False"), ROLLING),
    (DEPLOYMENT, TWO, has("Progressing", "False"), "Failed Why rolling"),
    (DEPLOYMENT, {"replicas": 0}, {"observedGeneration": 2}, "NotReady ScaledToZero"),
    (("apps/v1", "ReplicaSet"), TWO, WHOLE | {"updatedReplicas": None}, "Ready"),
    (SET, TWO, WHOLE | {"updatedReplicas": 1}, ROLLING),
    (SET, TWO | {"updateStrategy": {"rollingUpdate": {"partition": 1}}}, WHOLE | {"updatedReplicas": 1}, "Ready"),
    (SET, TWO | {"updateStrategy": {"type": "OnDelete"}}, WHOLE | {"updatedReplicas": 0}, "Ready"),
    (DAEMONS, {}, NODES | {"updatedNumberScheduled": 1}, ROLLING),
    (DAEMONS, {}, NODES | {"updatedNumberScheduled": 2}, "Ready"),
    (AGENT, {"mode": "Service"}, {"readyReplicas": 1} | has("Ready"), "Ready"),
    (AGENT, {"mode": "Service"}, {"readyReplicas": 1} | has("Reconciling"), ROLLING),
    (AGENT, {"mode": "Service"}, has("Ready", reason="Suspended"), "NotReady Suspended"),
    (AGENT, {"mode": "Task", **TWO}, {"readyReplicas": 1} | has("Stalled"), "Failed Why rolling"),
    (AGENT, {"mode": "Task", **TWO}, {"readyReplicas": 2} | has("Ready"), "Ready"),
    (AGENT, {"mode": "Task"}, WHOLE | {"observedGeneration": 1}, "NotReady LatestGenerationNotObserved rolling"),
    (AGENT, {"mode": "OnDemand"}, has("Ready", reason="OnDemand"), "Ready"),
    (AGENT, {"mode": "OnDemand"}, has("Ready", reason="Suspended"), "NotReady Suspended"),
    (AGENT, {"mode": "OnDemand"}, has("Ready") | {"blockedBy": ["db"]}, "NotReady DependencyNotReady"),
    (POD, {}, {"phase": "Succeeded"}, "Ready"),
    (POD, {}, {"phase": "Failed"}, "Failed PodFailed"),
    (POD, {}, {"phase": "Pending"} | has("PodScheduled", "False"), "NotReady Why"),
    (("v1", "PersistentVolumeClaim"), {}, {"phase": "Pending"}, "NotReady Pending"),
    (("v1", "ConfigMap"), None, None, "Ready"),
    (("networking.k8s.io/v1", "NetworkPolicy"), {}, None, "Ready"),
    (("gateway.networking.k8s.io/v1", "HTTPRoute"), {}, None, "NotReady NoStatus"),
    (CUSTOM, {}, {}, "NotReady NoStatus"),
    (CUSTOM, {}, {"phase": "Anything"}, "Ready"),
    (CUSTOM, {}, has("Ready", "Unknown"), "NotReady Why"),
    (CUSTOM, {}, has("Ready", "False", reason="the key is 1234"), "NotReady"),
    (CUSTOM, {}, has("Ready", observedGeneration=1), "NotReady LatestGenerationNotObserved"),
    (CUSTOM, {}, has("Stalled"), "Failed Why"),
]


@pytest.mark.parametrize(("kind", "spec", "status", "expected"), CASES)
def test_each_kind_has_its_rule(kind, spec, status, expected):
    assert said(view(body(kind, spec, status)).by_kind) == expected


def test_a_condition_replaces_the_rule_but_hides_no_failure():
    degraded = view(body(DEPLOYMENT, TWO, has("Progressing")))
    failed = view(body(("batch/v1", "Job"), {}, has("Failed")))

    assert said(degraded.condition("progressing")) == "Ready"
    assert said(degraded.condition("Available")) == "NotReady ConditionNotReported"
    assert said(failed.condition("Complete")) == "Failed Why"
    assert said(failed.condition("Failed")) == "Ready"


def test_an_object_that_is_being_deleted_is_not_ready():
    going = view(body(CUSTOM, {}, has("Ready"), deletionTimestamp="2026-01-01T00:00:00Z"))
    assert said(going.by_kind) == said(going.condition("Ready")) == "NotReady Terminating"


@pytest.mark.parametrize(
    ("annotation", "expected"),
    [
        *((each, True) for each in ("shop", "*", "a, shop", '["a","shop"]', "a\nshop")),
        *((each, False) for each in (None, "", "shop-test", "sh*", "workshop")),
    ],
)
def test_visibility_takes_a_whole_name(annotation, expected):
    assert is_visible(annotation, "shop") is expected


KEYS = st.sampled_from([*WHOLE, "conditions", "type", "status", "reason", "phase", "containerStatuses", "mode"])
LEAVES = st.none() | st.integers(-1, 3) | st.sampled_from(["Ready", "Stalled", "True", "False", "Task"]) | st.text()
ANYTHING = st.recursive(LEAVES, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=12)


@given(st.sampled_from([each[0] for each in CASES]), ANYTHING, ANYTHING)
def test_any_object_is_reduced_to_a_state_and_at_most_one_word(kind, spec, status):
    found = view(body(kind, spec, status))
    for awaited in (found.by_kind, found.condition("Ready")):
        assert re.fullmatch(r"\w*", awaited.reason or "", re.ASCII)
        assert not awaited.detail
