"""What no schema can refuse shows its own cause on the Agent and on all that wait for it. Other Agents carry on."""

import pytest

from e2e.harness.conditions import condition
from e2e.harness.manifests import MISSING_IMAGE, agent, agents, city, core, real, simulated
from e2e.harness.waiting import Containing, eventually

pytestmark = pytest.mark.usefixtures("operator")


def assert_cause_is_shown(ns, bad, *cause):
    """Start a City in which `far` needs `near`, which needs the Agent `bad`."""
    ns.apply(bad, *agents({"near": ["bad"], "far": ["near"], "bystander": []}), city(patrolInterval="2s"))

    for name in ("bad", "near", "far"):
        ns.wait(f"agent/{name}", message=Containing(*cause))
    ns.wait("agent/far", state="Blocked", blockedBy=["near"])
    ns.wait("agent/bystander", state="Running")
    assert not ns.find("pod/near-0")


def is_stalled(ns, target):
    return condition(ns.get(target), "Stalled").get("status") == "True"


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        pytest.param(simulated(imagePullPolice="Always"), "imagePullPolice", id="misspelt field"),
        pytest.param(simulated(imagePullPolicy="Sometimes"), "Sometimes", id="bad value"),
        pytest.param(simulated(ports="8080"), "ports", id="wrong type"),
        pytest.param({**simulated(), "metadata": {"labels": ["a"]}}, "labels", id="wrong type in metadata"),
    ],
)
def test_an_invalid_template_is_stalled_until_corrected(ns, template, cause):
    assert_cause_is_shown(ns, agent("bad", template), cause)
    ns.wait_condition("agent/bad", "Stalled", reason="InvalidTemplate")

    ns.apply(agent("bad"))
    ns.wait_condition("city/town")


def test_an_agent_with_an_invalid_template_can_be_deleted(ns):
    ns.apply(agent("bad"), city())
    ns.wait_condition("city/town")
    ns.apply(agent("bad", simulated(ports="8080")))
    ns.wait_condition("agent/bad", "Stalled")
    assert "deletionTimestamp" not in ns.get("pod/bad-0")["metadata"]

    ns.delete("agent/bad")
    ns.wait_gone("agent/bad", "pod/bad-0")


def test_an_unknown_dependency(ns):
    assert_cause_is_shown(ns, agent("bad", dependsOn=["databse"]), "databse")
    assert not is_stalled(ns, "agent/bad")

    ns.apply(agent("databse"))
    ns.wait_condition("city/town")


def test_a_missing_city(ns):
    ns.apply(agent("db", city="atlantis"), agent("api", city="atlantis", dependsOn=["db"]), agent("bystander"), city())

    for name in ("db", "api"):
        ns.wait(f"agent/{name}", message=Containing("atlantis"))
        assert not is_stalled(ns, f"agent/{name}")
    ns.wait("agent/bystander", state="Running")
    assert not ns.find("pod/db-0")

    ns.apply(city("atlantis"))
    ns.wait("agent/api", state="Running")


def test_a_dependency_in_another_city_does_not_count(ns):
    ns.apply(agent("elsewhere", city="other"), city("other"))
    ns.wait_condition("city/other")

    assert_cause_is_shown(ns, agent("bad", dependsOn=["elsewhere"]), "elsewhere")


def test_a_missing_image(ns):
    assert_cause_is_shown(ns, agent("bad", real(image=MISSING_IMAGE)), MISSING_IMAGE)


def test_a_malformed_image_name_fails_without_waiting_for_the_timeout(ns, operator):
    assert_cause_is_shown(ns, agent("bad", real(image="Not::Valid")), "Not::Valid")
    operator.wait_outcome("bad-0", "failed", result="provider_error")


@pytest.mark.parametrize(
    "template",
    [
        pytest.param(real(envFrom=[{"secretRef": {"name": "api-key"}}]), id="env"),
        pytest.param(
            real(
                volumeMounts=[{"name": "key", "mountPath": "/key"}],
                pod={"volumes": [{"name": "key", "secret": {"secretName": "api-key"}}]},
            ),
            id="volume",
        ),
    ],
)
def test_a_missing_secret(ns, template):
    assert_cause_is_shown(ns, agent("bad", template), "api-key", "not found")

    ns.apply(core("Secret", "api-key", stringData={"KEY": "value"}))
    ns.wait_condition("city/town")


def test_an_unschedulable_pod(ns):
    assert_cause_is_shown(ns, agent("bad", real(pod={"nodeSelector": {"gpu": "none"}})), "nodes are available")


def test_an_exhausted_quota(ns):
    # Only pods with a deadline are in the Terminating scope, which leaves the other Agents free.
    ns.apply(core("ResourceQuota", "tight", spec={"hard": {"pods": "0"}, "scopes": ["Terminating"]}))
    eventually(lambda: ns.get("resourcequota/tight")["status"].get("used"), "the quota to be counted")

    assert_cause_is_shown(ns, agent("bad", simulated(pod={"activeDeadlineSeconds": 3600})), "exceeded quota", "tight")

    ns.delete("resourcequota/tight")
    ns.wait_condition("city/town")


def test_a_pod_security_refusal(ns):
    def enforce(level):
        labels = {"pod-security.kubernetes.io/enforce": level}
        ns.api.apply(core("Namespace", ns.name, {"labels": labels}))

    enforce("baseline")
    assert_cause_is_shown(
        ns, agent("bad", simulated(securityContext={"privileged": True})), "PodSecurity", "privileged"
    )

    enforce("privileged")
    ns.wait_condition("city/town")


def test_a_pod_name_that_is_taken(ns, audit):
    ns.apply(core("Pod", "bad-0", **simulated()))

    assert_cause_is_shown(ns, agent("bad"), "bad-0", "is taken")
    assert [write for write in audit.writes() if "pods/bad-0" in write and not write.startswith("create")] == []

    ns.delete("pod/bad-0")
    ns.wait_condition("city/town")


def test_objects_that_the_operator_did_not_make_outlive_the_agent_of_their_name(ns):
    ns.apply(core("Pod", "db-1", **simulated()), core("Service", "db", spec={"ports": [{"port": 1}]}))
    service, pod = ns.get("service/db"), ns.get("pod/db-1")
    ns.apply(agent("db", simulated(ports=[{"containerPort": 80}]), replicas=2), city())
    ns.wait("agent/db", message=Containing("is taken by a Service"), sessions=[{}, {"message": Containing("is taken")}])

    ns.kubectl("delete", "cityoperator", "--all", "--timeout=90s")

    assert ns.get("service/db") == service
    assert ns.get("pod/db-1")["metadata"]["uid"] == pod["metadata"]["uid"]
    assert "deletionTimestamp" not in ns.get("pod/db-1")["metadata"]
