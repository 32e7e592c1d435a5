"""The pods and Services that the operator makes."""

import pytest

from e2e.harness.manifests import agent, city, real, simulated
from e2e.harness.waiting import eventually, matches

pytestmark = pytest.mark.usefixtures("operator")


def test_a_pod_knows_who_it_is_and_carries_the_templates_labels_but_not_the_agents(ns):
    manifest = agent("web", {"metadata": {"labels": {"a": "1"}, "annotations": {"b": "2"}}, **real()}, replicas=2)
    manifest["metadata"] |= {"labels": {"tracked-by": "argo"}, "annotations": {"tracked-by": "argo"}}
    ns.apply(manifest, city())
    ns.wait_condition("city/town")

    pod = ns.get("pod/web-1")
    assert pod["spec"]["restartPolicy"] == "Never"
    ours = {"cityoperator.dev/city": "town", "cityoperator.dev/agent": "web", "cityoperator.dev/session": "web-1"}
    assert matches(pod["metadata"]["labels"], {**ours, "a": "1", "tracked-by": None})
    assert matches(pod["metadata"]["annotations"], {"b": "2", "tracked-by": None})
    environment = set(ns.kubectl("exec", "web-1", "--", "env").splitlines())
    assert environment >= {"CITY_NAME=town", "CITY_AGENT=web", "CITY_SESSION=web-1", "CITY_INDEX=1"}


def test_a_pod_reads_its_names_and_its_spawns_from_files_and_sees_an_edit_without_a_restart(ns, pods):
    def read(name):
        return ns.kubectl("exec", "web-0", "--", "cat", f"/run/city/{name}")

    ns.apply(agent("web", real(), spawns=["reviewer", "tester"]), city())
    ns.wait_condition("city/town")
    assert [read(name) for name in ("city", "agent", "session", "max-fanout")] == ["town", "web", "web-0", "8"]
    assert read("spawns") == "reviewer\ntester"

    ns.apply(agent("web", real(), spawns=["tester"]))
    eventually(lambda: read("spawns") == "tester", "the edit to reach the pod")
    ns.apply(agent("web", real()))
    eventually(lambda: read("spawns") == "", "the file to be empty")
    assert pods.counts("created") == {"web-0": 1}


def test_an_agent_has_a_headless_service_while_it_declares_ports(ns):
    ports = [{"name": "http", "containerPort": 8080}, {"containerPort": 53, "protocol": "UDP"}]
    ns.apply(agent("web", simulated(ports=ports)), agent("quiet"), city())
    ns.wait_condition("city/town")

    spec = eventually(lambda: ns.find("service/web"), "the Service")["spec"]
    assert spec["clusterIP"] == "None"
    assert [(port["port"], port["protocol"]) for port in spec["ports"]] in (
        [(8080, "TCP"), (53, "UDP")],
        [(53, "UDP"), (8080, "TCP")],
    )
    selected = [
        pod["metadata"]["name"] for pod in ns.list("pod") if matches(pod["metadata"]["labels"], spec["selector"])
    ]
    assert selected == ["web-0"]
    assert not ns.find("service/quiet")

    ns.apply(agent("web", simulated(ports=[{"containerPort": 9090}])))
    eventually(lambda: matches(ns.get("service/web")["spec"]["ports"], [{"port": 9090}]), "the new port")

    ns.apply(agent("web"))
    ns.wait_gone("service/web")


def test_a_deleted_service_is_made_again_and_goes_with_its_agent(ns):
    ns.apply(agent("web", simulated(ports=[{"containerPort": 80}])), city(patrolInterval="2s"))
    eventually(lambda: ns.find("service/web"), "the Service")

    ns.delete("service/web")
    eventually(lambda: ns.find("service/web"), "the Service to return")

    ns.delete("agent/web")
    ns.wait_gone("agent/web", "service/web")
