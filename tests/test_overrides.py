"""A template means what it means in Kubernetes, or status says why not."""

from dataclasses import replace

import pytest

from city_operator.core.model import restart_policies
from city_operator.core.model.actions import CreatePod, EnsureService
from city_operator.kube import pod_manifests, views
from tests.simulation import agent, city, on_demand, run
from tests.simulation.answers import MISSPELT

MAIN = {"name": "main", "image": "v1"}
ON_42 = {"action": "Restart", "exitCodes": {"operator": "In", "values": [42]}}
UNLESS_0 = {"action": "Restart", "exitCodes": {"operator": "NotIn", "values": [0]}}
ALL = ON_42 | {"action": "RestartAllContainers"}


def helper(policy=None, *rules, **more):
    fields = {"restartPolicy": policy, "restartPolicyRules": list(rules)}
    return {"name": "helper", "image": "v1", **more} | {key: value for key, value in fields.items() if value}


def pod(*others, metadata=None, **fields):
    return {"template": {"metadata": metadata or {}, "spec": {"containers": [MAIN, *others], **fields}}}


# An Agent's spec, and what its status says of it.
NOTES = {
    "a Deployment's template": (pod(restartPolicy="Always", metadata={"name": "ignored there too"}), ""),
    "a helper with a policy": (pod(helper("Always"), restartPolicy="Always"), ""),
    "a sidecar": (pod(initContainers=[helper("Always")]), ""),
    "our labels, as we set them": (pod(metadata={"labels": {"cityoperator.dev/agent": "db"}}), ""),
    "a Service's deadline": (pod(activeDeadlineSeconds=9000), ""),
    "a helper that relies on the pod": (pod(helper(), restartPolicy="Always"), "spec.restartPolicy is ignored"),
    "a Job's policy": (pod(restartPolicy="OnFailure") | {"mode": "OnDemand"}, "task.attempts decides"),
    "the first container": (pod(containers=[helper("Always")]), "containers[0].restartPolicy is ignored"),
    "its rules": (pod(containers=[helper("Never", ON_42)]), "containers[0].restartPolicyRules is ignored"),
    "a sidecar's rules": (pod(initContainers=[helper("Always", ALL)]), "is ignored in a sidecar"),
    "restarting all": (pod(helper("Never", ON_42, ALL)), "loses its RestartAllContainers rule"),
    "a long deadline": (pod(activeDeadlineSeconds=9000) | {"mode": "OnDemand"}, "task.timeout, which is 1h"),
    "our label": (pod(metadata={"labels": {"cityoperator.dev/agent": "api"}}), "sets this label itself"),
    "our annotation": (pod(metadata={"annotations": {"cityoperator.dev/drain": "now"}}), "is left off the pod"),
}


@pytest.mark.parametrize(("spec", "words"), NOTES.values(), ids=NOTES)
def test_status_names_what_is_overridden_and_the_agent_runs(sim, spec, words):
    sim.apply(city(), agent("db", **spec))
    sim.settle()

    message = sim.status("db").message
    assert sim.condition("db")[0] == "Ready"
    assert words in message if words else message == ""


@pytest.mark.parametrize(("refusal", "words"), [("Forbidden", "refused it"), (None, "restart the Agent")])
def test_a_pod_without_its_helpers_policy_is_kept_and_status_suggests_a_sidecar(sim, refusal, words):
    sim.apply(city(), agent("db", **pod(helper("Always"))), on_demand("job", **pod(helper("Always"))), run("r", "job"))
    sim.run(5)
    for each in list(sim.pods.values()):
        sim.facts.put("Pod", each.name, replace(each, restarts_helpers=False, policies_refusal=refusal))
    sim.restart_operator()
    sim.run(60)

    assert len(sim.calls(CreatePod)) == 2
    assert sim.condition("db")[0] == "Ready"
    for name in ("db", "r"):
        assert all(each in sim.status(name).message for each in ("of helper is ignored", "sidecar", words))


def test_only_helpers_get_their_policies_back():
    first, proxy = MAIN | {"restartPolicy": "Always"}, helper("Always", name="proxy")
    fetch, plain = helper("OnFailure", name="fetch"), helper("Never", name="plain")
    spec = {"initContainers": [proxy, fetch], "containers": [first, helper("Never", ALL, ON_42), plain]}

    assert restart_policies.of_helpers(spec) == {
        "fetch": {"restartPolicy": "OnFailure"},
        "helper": {"restartPolicy": "Never", "restartPolicyRules": [ON_42]},
    }
    built = pod_manifests.with_restart_policies({"spec": {"containers": [MAIN, helper()]}}, {"helper": {"a": 1}})
    assert built == {"spec": {"containers": [MAIN, helper(a=1)]}}


@pytest.mark.parametrize("section", ["containers", "initContainers"])
@pytest.mark.parametrize(
    ("container", "code", "ends"),
    [
        (helper(), 1, True),
        (helper("Always"), 1, False),
        (helper("OnFailure"), 1, False),
        (helper("Never", ON_42), 42, False),
        (helper("Never", ON_42), 1, True),
        (helper("Never", UNLESS_0), 1, False),
    ],
)
def test_a_helpers_exit_ends_the_session_only_if_the_kubelet_leaves_it(section, container, code, ends):
    spec = {"containers": [MAIN]} | {section: [MAIN] * (section == "containers") + [container]}
    statuses = [{"name": "helper", "state": {"terminated": {"exitCode": code}}}]
    body = {"metadata": {}, "spec": spec, "status": {section.removesuffix("s") + "Statuses": statuses}}

    assert (views.progress(body, "main")["exit"] is not None) == ends


PORT = {"ports": [{"containerPort": 80}]}
SERVICES = {
    "no port": (pod(), None),
    "an init container's port": (pod(initContainers=[helper(**PORT)]), None),
    "a sidecar's port": (pod(initContainers=[helper("Always", **PORT)]), ([80], False)),
    "forced": (pod() | {"service": {"enabled": True}}, ([], False)),
    "forbidden": (pod(helper(**PORT)) | {"service": {"enabled": False, "publishNotReadyAddresses": True}}, None),
    "published": (pod() | {"service": {"publishNotReadyAddresses": True}}, ([], True)),
}


def service(sim):
    found = sim.facts.all["Service"].get("db")
    return found and ([port.number for port in found.ports], found.publishes_unready)


def test_the_service_follows_each_edit_and_then_costs_no_call(sim):
    sim.apply(city())
    for name, (spec, expected) in [*SERVICES.items(), *reversed(SERVICES.items())]:
        sim.apply(agent("db", **spec))
        sim.settle()
        calls = len(sim.calls(EnsureService))
        sim.run(120)
        assert (service(sim), len(sim.calls(EnsureService))) == (expected, calls), name


def test_the_service_settings_replace_no_pod_and_work_while_a_template_is_refused(sim):
    sim.apply(city(), agent("db"))
    sim.settle()
    sim.apply(agent("db", MISSPELT, service={"publishNotReadyAddresses": True}))
    sim.run(10)

    assert service(sim) == ([], True)
    assert len(sim.calls(CreatePod)) == 1


def test_an_edit_without_ports_takes_the_service_away_only_once_it_has_rolled_out(sim):
    sim.behave("broken", ready_after=None)
    sim.apply(city(), agent("db", replicas=2, **pod(helper(**PORT))))
    sim.settle()
    sim.apply(agent("db", "broken", replicas=2))
    sim.run(200)
    assert service(sim) == ([80], False)

    sim.apply(agent("db", "v2", replicas=2))
    sim.run(200)
    assert service(sim) is None
