"""A template means what it means in Kubernetes, or status says why not."""

from functools import partial

import pytest

from e2e.harness.edits import let_exit
from e2e.harness.manifests import IDLE, IMAGE, agent, city, real, simulated
from e2e.harness.waiting import eventually, matches

pytestmark = pytest.mark.usefixtures("operator")


def with_helper(script, **fields):
    template = real()
    template["spec"]["containers"].append({"name": "helper", "image": IMAGE, "command": ["sh", "-c", script], **fields})
    template["spec"]["volumes"] = [{"name": "state", "emptyDir": {}}]
    template["spec"]["containers"][1]["volumeMounts"] = [{"name": "state", "mountPath": "/state"}]
    return template


def test_a_helper_restarts_by_itself_or_status_suggests_a_sidecar(ns, pods):
    exits_when_told = "trap 'exit 0' TERM; until rm /state/exit 2>/dev/null; do sleep 0.2; done; exit 42"
    rules = [{"action": "Restart", "exitCodes": {"operator": "In", "values": [42]}}]
    policies = {
        "always": {"restartPolicy": "Always"},
        "by-rule": {"restartPolicy": "Never", "restartPolicyRules": rules},
    }
    ns.apply(*(agent(name, with_helper(exits_when_told, **each)) for name, each in policies.items()))
    ns.apply(agent("misspelt", with_helper(IDLE, restartPolicy="Sometimes")), city())
    ns.wait_condition("city/town")
    assert "sidecar" in ns.wait("agent/misspelt")["message"]
    can_restart = ns.cluster.is_at_least("1.35")

    for name in policies:
        assert ("sidecar" in ns.wait(f"agent/{name}").get("message", "")) != can_restart
        let_exit(ns, f"{name}-0", "/state/exit", "helper")

    def helper_is_back(name):
        statuses = (ns.find(f"pod/{name}-0") or {}).get("status", {}).get("containerStatuses", ())
        restarts = {each["name"]: each["restartCount"] for each in statuses if each["ready"]}
        seen = restarts, pods.counts("created")[f"{name}-0"]
        assert seen == (({"main": 0, "helper": 1}, 1) if can_restart else ({"main": 0, "helper": 0}, 2)), seen
        return True

    for name in policies:
        eventually(partial(helper_is_back, name), f"the helper of {name} to run again")


def test_the_members_of_a_quorum_find_each_other_before_they_are_ready(ns):
    reaches_peer = {"command": ["sh", "-c", "nc -w1 pair-$((1 - CITY_INDEX)).pair 7000 </dev/null"]}
    probe = {"exec": reaches_peer, "periodSeconds": 1, "timeoutSeconds": 5}
    template = real("trap 'exit 0' TERM; httpd -f -p 7000 & wait", readinessProbe=probe)
    ns.apply(agent("pair", template, replicas=2, service={"publishNotReadyAddresses": True}), city())

    ns.wait("agent/pair", readyReplicas=2)


def test_the_service_can_be_forced_changed_and_forbidden_without_a_new_pod(ns, pods):
    sidecar = {"name": "proxy", "image": IMAGE, "restartPolicy": "Always", "ports": [{"containerPort": 15001}]}
    meshed = simulated(pod={"initContainers": [sidecar]})
    ns.apply(agent("quiet", service={"enabled": True}), agent("meshed", meshed), city())
    ns.wait_condition("city/town")

    def wait_for(name, **spec):
        eventually(lambda: matches(ns.find(f"service/{name}") or {}, {"spec": spec}), f"Service {name} to have {spec}")

    wait_for("quiet", clusterIP="None", ports=None)
    wait_for("meshed", ports=[{"port": 15001}])
    ns.apply(agent("quiet", service={"enabled": True, "publishNotReadyAddresses": True}))
    wait_for("quiet", publishNotReadyAddresses=True)
    ns.apply(agent("quiet", service={"enabled": True}), agent("meshed", meshed, service={"enabled": False}))
    wait_for("quiet", publishNotReadyAddresses=None)
    ns.wait_gone("service/meshed")
    assert pods.counts("created") == {"quiet-0": 1, "meshed-0": 1}
