"""How Helm and Argo CD's health script read each state of our objects. e2e/gitops runs Flux and Argo CD themselves."""

import json
import os
import re
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml
from lupa.lua51 import LuaRuntime

from city_operator.api.kinds import KINDS
from e2e.harness.cluster import ROOT
from e2e.harness.conditions import condition
from e2e.harness.finite import on_demand
from e2e.harness.helm import HelmError, helm
from e2e.harness.manifests import DIAMOND, START_WAVES, agent, agents, city, order, real, run, simulated
from e2e.harness.waiting import Containing, eventually

ARGO = ROOT / "deploy/argocd"


@pytest.fixture
def install(ns, tmp_path):
    """Installs manifests as a chart, with `--wait`."""

    def install(*manifests, timeout="90s"):
        (tmp_path / "town/templates").mkdir(parents=True)
        (tmp_path / "town/Chart.yaml").write_text("{apiVersion: v2, name: town, version: 1.0.0}")
        (tmp_path / "town/templates/town.yaml").write_text(yaml.safe_dump_all(manifests))
        helm("install", "town", tmp_path / "town", "--namespace", ns.name, "--wait", "--timeout", timeout)

    return install


@pytest.mark.usefixtures("operator")
def test_helm_waits_for_every_agent_and_uninstalls_in_reverse(ns, pods, install):
    town = agents(DIAMOND, simulated(gone_after="300ms"), worker=simulated(gated=True))
    with ThreadPoolExecutor() as pool:
        installing = pool.submit(install, city(), *town)
        ns.wait("city/town", readyAgents=3)
        pods.wait("created", "worker-0")
        assert not installing.done()
        ns.set_ready("worker-0")
        installing.result()
    assert [condition(each, "Ready")["status"] for each in ns.list("agent")] == ["True"] * 4
    pods.assert_started_in_waves(*START_WAVES)

    helm("uninstall", "town", "--namespace", ns.name, "--wait")

    assert not ns.list("pod") + ns.list("agent") + ns.list("city")
    # Helm deletes one object after another, so a wave may set off before the next Agent is asked to go.
    pods.assert_stopped_in_waves(["worker-0"], ["api-0"], ["db-0"])
    pods.assert_stopped_in_waves(["audit-0"], ["db-0"])


def test_helm_times_out_while_no_operator_runs(install):
    with pytest.raises(HelmError, match=r"(?s)Agent/\S+/db not ready. status: InProgress.*deadline exceeded"):
        install(city(), agent("db"), timeout="5s")


@pytest.mark.usefixtures("operator")
def test_helm_fails_on_a_cycle_and_names_it(install):
    with pytest.raises(HelmError, match=r"status: Failed.*a -> b -> a") as failure:
        install(city(), *agents({"a": ["b"], "b": ["a"]}))
    assert "deadline exceeded" not in str(failure.value)


@pytest.mark.parametrize("how", ["--server-side=false", "--server-side=true"])
def test_a_minimal_manifest_shows_no_diff_once_it_runs(ns, operator, how):
    services = agent("db", minReady=None), agent("api", minReady=None, depends_on=["db"])
    finite = on_demand("hand"), run("once", agent="hand"), order("hourly", agent="hand", trigger={"cooldown": "1h"})
    manifests = yaml.safe_dump_all([city(rigs=[{"name": "web"}]), *services, *finite])
    ns.kubectl("apply", how, "--filename=-", stdin=manifests)
    ns.wait_condition("agent/api")
    ns.wait_condition("city/town")
    ns.wait("agentrun/once", state="Running")
    ns.wait("order/hourly", firings=1)
    operator.stop()  # kubectl reads each object twice, and would show a status that was written in between

    assert ns.kubectl("diff", how, "--filename=-", stdin=manifests) == ""
    for stored in (*ns.list("agent"), *ns.list("city"), ns.get("agentrun/once"), ns.get("order/hourly")):
        ours = [each["fieldsV1"] for each in stored["metadata"]["managedFields"] if each["manager"] == "city-operator"]
        assert {field for fields in ours for field in fields} - {"f:metadata"} == {"f:status"}
        assert stored["metadata"]["generation"] == 1


@pytest.fixture
def argo_health(cluster, tmp_path):
    """Runs the script that argocd-cm ends up with, in Lua 5.1 as Argo CD does, with no global but `obj`."""
    (tmp_path / "argo").mkdir()
    config = {"apiVersion": "v1", "kind": "ConfigMap", "metadata": {"name": "argocd-cm"}, "data": {"kept": "yes"}}
    overlay = {"resources": ["cm.yaml"], "components": [os.path.relpath(ARGO, tmp_path / "argo")]}
    (tmp_path / "argo/cm.yaml").write_text(json.dumps(config))
    (tmp_path / "argo/kustomization.yaml").write_text(json.dumps(overlay))
    built = yaml.safe_load(cluster.kubectl("kustomize", str(tmp_path / "argo")))
    assert (built["metadata"]["name"], built["data"]["kept"]) == ("argocd-cm", "yes")
    scripts = {
        kind.name: built["data"][f"resource.customizations.health.cityoperator.dev_{kind.name}"] for kind in KINDS
    }
    lua = LuaRuntime()
    run = lua.eval("function(script, obj) return setfenv(assert(loadstring(script)), {obj = obj})() end")

    def health(resource):
        verdict = run(scripts[resource["kind"]], lua.table_from(resource, recursive=True))
        return verdict["status"], verdict["message"]

    return health


def test_argo_cd_takes_an_agent_that_sleeps_for_healthy(ns, operator, argo_health):
    ns.apply(agent("db", real(), idleAction="Sleep", idleTimeout="1s", busyCheck={"command": ["false"]}), city())
    ns.wait_condition("agent/db", reason="Sleeping")
    ns.wait_condition("city/town")

    assert argo_health(ns.get("agent/db")) == ("Healthy", Containing("it sleeps"))
    assert argo_health(ns.get("city/town"))[0] == "Healthy"


def test_argo_cd_reads_each_state(ns, operator, argo_health):
    def health(*targets):
        return [argo_health(ns.get(target))[0] for target in targets]

    operator.stop()
    ns.apply(agent("db", simulated(gated=True)), agent("api", dependsOn=["db"]), city())
    assert health("city/town", "agent/db") == ["Progressing"] * 2

    operator.start()
    ns.wait("agent/api", state="Blocked")
    ns.wait("agent/db", state="Starting")
    ns.wait_condition("city/town", "Reconciling")
    assert health("city/town", "agent/db") == ["Progressing"] * 2
    assert argo_health(ns.get("agent/api")) == ("Progressing", Containing("db"))

    ns.set_ready("db-0")
    ns.wait_condition("city/town")
    assert health("city/town", "agent/db", "agent/api") == ["Healthy"] * 3

    edited = ns.patch("agent/db", spec={"dependsOn": ["api"]})
    assert argo_health(edited)[0] == "Progressing"  # It still says Ready, but of the earlier spec.
    for target in ("city/town", "agent/db"):
        ns.wait_condition(target, "Stalled")
        assert argo_health(ns.get(target)) == ("Degraded", Containing("cycle"))

    ns.patch("agent/db", spec={"dependsOn": None})
    ns.patch("agent/api", spec={"suspended": True})
    ns.wait_condition("agent/api", reason="Suspended")
    ns.patch("city/town", spec={"suspended": True})
    ns.wait_condition("city/town", reason="CitySuspended")
    assert health("city/town", "agent/db", "agent/api") == ["Suspended"] * 3

    operator.stop()
    ns.delete("agent/db")
    assert health("agent/db") == ["Progressing"]


@pytest.mark.usefixtures("operator")
def test_argo_cd_reads_each_state_of_tasks_runs_and_orders(ns, argo_health):
    finite, manual = {"mode": "OnDemand", "minReady": None}, {"agent": "passes", "trigger": {"manual": {}}}
    ns.apply(agent("passes", real("true"), **finite), agent("fails", real("false"), **finite), agent("lasts", **finite))
    ns.apply(agent("done", real("true"), mode="Task", minReady=None))
    ns.apply(agent("parked", real("false"), mode="Task", minReady=None, task={"attempts": 1}))
    ns.apply(*(run(name, agent=name) for name in ("passes", "fails", "lasts")), run("denied", agent="done"))
    ns.apply(run("cancelled", agent="lasts", cancelled=True))
    ns.apply(order("waits", **manual), order("held", suspended=True, **manual), order("skipped", **manual))
    ns.apply(order("wrong", **manual | {"agent": "done"}), order("early", **manual | {"agent": "nobody"}))
    ns.apply(city(orders={"skip": ["skipped"]}))
    expected = {
        "agent/passes": ("OnDemand", "Healthy"),
        "agent/done": ("Completed", "Healthy"),
        "agent/parked": ("Crashed", "Degraded"),
        "agentrun/passes": ("Completed", "Healthy"),
        "agentrun/cancelled": ("Cancelled", "Healthy"),
        "agentrun/lasts": ("Progressing", "Progressing"),
        "agentrun/fails": ("Crashed", "Degraded"),
        "agentrun/denied": ("NotOnDemand", "Degraded"),
        "order/waits": ("Ready", "Healthy"),
        "order/held": ("Suspended", "Suspended"),
        "order/skipped": ("Skipped", "Suspended"),
        "order/wrong": ("NotOnDemand", "Degraded"),
        "order/early": ("AgentMissing", "Progressing"),
    }

    def all_read_as_expected():
        stored = {target: ns.get(target) for target in expected}
        read = {
            target: (condition(each, "Ready").get("reason"), argo_health(each)[0]) for target, each in stored.items()
        }
        assert read == expected
        return True

    eventually(all_read_as_expected, "every object to settle")


def test_the_examples_point_at_what_exists():
    text = "".join(file.read_text() for file in (ROOT / "examples/gitops").iterdir())
    paths = re.findall(r"(?:path|chart): (\S+)", text)

    assert len(paths) == 4
    assert all((ROOT / each).is_dir() for each in paths)
