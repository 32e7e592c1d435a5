"""`kubectl city` against the cluster. Each call starts a Python, so a test makes several claims of one set-up."""

import re
import select
import socket
import subprocess
import threading
import time
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from urllib.parse import urlsplit
from xml.etree import ElementTree

import pytest
import yaml

from city_operator.api.kinds import RUN
from city_operator.cli.cluster import watch
from city_operator.cli.commands import runs
from city_operator.cli.errors import CliError
from city_operator.kube.kubeconfig.overrides import Overrides
from e2e.harness import plugin, rbac
from e2e.harness.installation import image
from e2e.harness.manifests import DIAMOND, START_WAVES, STOP_WAVES, agent, agents, city, order, real, simulated
from e2e.harness.outputs import PAUSE
from e2e.harness.spawning import spawning
from e2e.harness.waiting import Containing


@pytest.fixture
def cli(ns):
    return plugin.Plugin(ns)


def test_a_start_is_watched_explained_and_charted(ns, operator, cli):
    ns.apply(*agents(DIAMOND, db=simulated(gated=True)), city())
    ns.wait("city/town", agents=4)
    for name in ("api", "worker"):
        ns.wait(f"agent/{name}", state="Blocked", message=Containing("db"))
    ns.wait("agent/db", state="Starting")
    assert [each["name"] for each in cli.data("why", "worker-0")["chain"]] == ["worker-0", "api", "db"]

    command = cli.command("status", "town", "-w", "--until-ready", "--timeout", "90s")
    with subprocess.Popen(command, env=plugin.environment(), stdout=subprocess.PIPE, text=True) as watch:
        assert "0 of 4 Agents" in watch.stdout.readline()
        ns.set_ready("db-0")
        _, _, changes = watch.stdout.read().rpartition("\n\n")  # after the first screen
    assert watch.returncode == 0
    assert set(re.findall(r"s +(\w+) +Running", changes)) == DIAMOND.keys()

    (ours,) = (each for each in cli.data("status", "-A")["items"] if each["namespace"] == ns.name)
    assert [(each["wave"], each["name"]) for each in ours["agents"]] == [
        (1, "db"),
        (2, "api"),
        (2, "audit"),
        (3, "worker"),
    ]
    assert "c0n1 --> c0n0" in cli("graph", "-o", "mermaid").stdout
    assert "db-0 -> a" in cli("timeline").stdout
    assert "worker-0" in "".join(ElementTree.fromstring(cli("timeline", "-o", "svg").stdout).itertext())
    assert "\x1b[32mRunning" in plugin.on_a_terminal(cli.command("status", "--until-ready"), NO_COLOR="")
    assert "\x1b" not in plugin.on_a_terminal(cli.command("status", "--until-ready"), NO_COLOR="1")
    completed = ["kubectl", "__complete", "city", "why", "-n", ns.name, "au"]
    offered = subprocess.run(completed, env=plugin.environment(), capture_output=True, text=True).stdout
    assert offered.split() == ["audit", "audit-0", ":4"]


def test_why_finds_a_refused_template_three_hops_away_now_and_later(ns, operator, cli):
    chain = {"db": [], "api": ["db"], "web": ["api"], "edge": ["web"]}
    ns.apply(*agents(chain, db=simulated(imagePulPolicy="Never")), city())
    statuses = {name: ns.wait(f"agent/{name}", message=Containing("imagePulPolicy")) for name in chain}
    tick = statuses["edge"]["sessions"][0]["last"]["tick"]
    ns.wait_condition("agent/db", "Stalled")
    elsewhere = f"--kubeconfig={ns.cluster.kubeconfig}"

    screen = cli("why", "agent", "edge", elsewhere, COLUMNS="80").stdout
    assert screen == Containing("└─ db", "InvalidTemplate", "imagePulPolicy", f"cityagent db -n {ns.name} {elsewhere}")
    assert len(screen.splitlines()) < 24
    assert cli.error("resume", "city/town", "--wait") == Containing("db is stalled", f"why agent/db -n {ns.name}")

    ns.apply(agent("db"))
    ns.wait_condition("agent/edge")
    assert cli.data("why", "edge", "--tick", tick)["chain"][0]["name"] == "edge"


def test_suspend_resume_and_restart_return_when_it_is_done(ns, pods, operator, cli):
    def pod_uids():
        return {each["metadata"]["name"]: each["metadata"]["uid"] for each in ns.list("pod")}

    members = agents(DIAMOND, simulated(ready_after="300ms", gone_after="300ms"))
    for each in members[1::2]:  # api and worker
        each["spec"]["rig"] = "front"
    ns.apply(*members, city())
    ns.wait("city/town", readyAgents=4)

    assert cli("suspend", "town", "--wait").stdout.endswith("city/town suspended\n")
    assert not pod_uids()
    pods.assert_stopped_in_waves(*STOP_WAVES)
    cli("resume", "city/town", "--wait")
    before = pod_uids()
    assert len(before) == 4
    pods.assert_started_in_waves(*START_WAVES, nth=2)

    for target, replaced in (("rig/front", {"api-0", "worker-0"}), ("audit", {"audit-0"}), ("town", set(before))):
        cli("restart", target, "--wait")
        assert {name for name, uid in pod_uids().items() if uid != before[name]} == replaced
        before = pod_uids()

    cli("suspend", "rig", "front", "--wait")
    assert set(pod_uids()) == {"db-0", "audit-0"}
    assert "its rig is suspended" in cli.error("resume", "api", "--wait")
    assert cli.data("resume", "front")["spec"]["rigs"] == [{"name": "front"}]
    assert cli.data("suspend", "agent/audit")["spec"]["suspended"] is True


def test_run_and_fire_give_the_output_and_the_result(ns, operator, cli):
    fails = f"echo oh no; {PAUSE}; exit 3"
    script = f"cat /run/city/input >/dev/termination-log; if grep -q fail /run/city/input; then {fails}; fi"
    ns.apply(
        agent("echo", real(script), mode="OnDemand"),
        order("tick", agent="echo", trigger={"manual": {}}, input="tock"),
        city(),
    )

    said = cli("run", "echo", "--input-file", "-", "--wait", stdin="[red]é $(x)\n\x1b[2J\n").stdout
    assert said == "[red]é $(x)\n\x1b[2J\n"
    assert "oh no" in cli("run", "echo", "--input", "fail", "--wait", code=3).stderr
    assert cli("fire", "tick", "--wait").stdout == "tock"

    cli("suspend", "order/tick")
    ns.wait_condition("order/tick", reason="Suspended")
    assert "cannot fire: held because it is suspended" in cli.error("fire", "tick")


def test_fire_has_one_timeout_for_the_firing_and_its_run(ns, operator, monkeypatch):
    ns.apply(agent("endless", mode="OnDemand"), order("tick", agent="endless", trigger={"manual": {}}), city())
    ns.wait_condition("order/tick", reason="Ready")
    clock = SimpleNamespace(monotonic=lambda: 0, sleep=time.sleep)

    def the_firing_takes_forty_minutes(client, kinds, deadline, name):
        if RUN in kinds:
            assert deadline.seconds_left() == 20 * 60
        clock.monotonic = lambda: (60 if RUN in kinds else 40) * 60
        return watch.snapshots(client, kinds, deadline, name=name)

    monkeypatch.setattr(watch, "time", clock)
    monkeypatch.setattr(runs, "snapshots", the_firing_takes_forty_minutes)
    with pytest.raises(CliError, match="has not ended after 1h, and goes on"):
        runs.fire("tick", wait=True, timeout="1h", namespace=ns.name, overrides=Overrides(str(ns.cluster.kubeconfig)))


def test_a_run_from_a_session_is_its_child_and_is_cancelled_with_it(ns, operator, cli):
    ns.apply(agent("lead", mode="OnDemand", spawns=["hand"]), agent("hand", mode="OnDemand"), city())
    assert cli("run", "lead", "--name", "top").stdout == "agentrun/top created\n"
    ns.wait("agentrun/top", state="Running")

    child = cli.data("run", "hand", CITY_SESSION="top-run")["metadata"]["name"]
    assert "not in the spawns" in cli("run", "lead", "--wait", code=1, CITY_SESSION="top-run").stderr
    ns.wait(f"agentrun/{child}", state="Running", depth=2)
    ns.wait("agentrun/top", treeSize=2)
    assert cli("tree", child).stdout == Containing(
        "2 of 32", "depth 1/3, fanout 1/8, tree 2/64", f"─ {child}", "Denied"
    )

    assert cli("cancel", "top", "--wait").stdout == "agentrun/top cancelled\n"
    ns.wait(f"agentrun/{child}", state="Cancelled")


def flags_for(ns, directory, server):
    settings = yaml.safe_load(ns.cluster.kubeconfig.read_text())
    settings["clusters"][0]["cluster"]["server"] = server.format(**settings["clusters"][0]["cluster"])
    (directory / "elsewhere").write_text(yaml.safe_dump(settings))
    return "--kubeconfig", directory / "elsewhere"


def relay(listener, port, peers):
    """Joins each caller to the API server's loopback port, until the listener is shut down."""
    with suppress(OSError, ValueError):
        while True:
            for end in select.select([listener, *peers], [], [])[0]:
                if end is listener:
                    caller, server = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                    peers.update({caller: server, server: caller})
                elif end in peers:
                    with suppress(OSError):
                        if data := end.recv(65536):
                            peers[end].sendall(data)
                            continue
                    for each in (peers.pop(peers[end]), peers.pop(end)):
                        each.close()


def test_a_watch_outlasts_a_broken_connection(ns, cli, tmp_path):
    port = urlsplit(yaml.safe_load(ns.cluster.kubeconfig.read_text())["clusters"][0]["cluster"]["server"]).port
    ns.apply(agent("first"), agent("second"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        peers = {}
        threading.Thread(target=relay, args=(listener, port, peers), daemon=True).start()
        flags = flags_for(ns, tmp_path, f"https://127.0.0.1:{listener.getsockname()[1]}")
        command = cli.command("status", "-w", "--timeout", "90s", *flags)
        with subprocess.Popen(command, env=plugin.environment(), stdout=subprocess.PIPE, text=True) as watch:
            shows = partial(any_line_with, watch.stdout)
            assert shows("second")
            ns.delete("agent/first")
            assert shows("first", "Gone")
            for end in list(peers):
                with suppress(OSError):
                    end.shutdown(socket.SHUT_RDWR)
            ns.delete("agent/second")
            assert shows("second", "Gone")
            watch.terminate()
        listener.shutdown(socket.SHUT_RDWR)


def any_line_with(lines, *words):
    return any(each == Containing(*words) for each in lines)


def test_each_thing_that_can_be_missing_gives_one_line(ns, cli, tmp_path):
    pointed_at = partial(flags_for, ns, tmp_path)

    assert "no City in namespace" in cli.error("status")
    ns.apply(agent("worker"))
    assert cli.error("why", "wroker").endswith(f"in namespace {ns.name}; did you mean worker?")
    assert "only an OnDemand one takes runs" in cli.error("run", "worker")
    assert "set KUBECONFIG" in cli.error("status", KUBECONFIG=str(tmp_path / "none"))
    assert "kubectl config get-contexts" in cli.error("status", "--context", "none")
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        assert "cannot reach the cluster" in cli.error(
            "status", *pointed_at(f"https://127.0.0.1:{unheard.getsockname()[1]}")
        )
    # Under a prefix the API server answers as it does for any group that it lacks, and the CRDs can stay.
    assert "lacks City Operator's CRDs" in cli.error("status", *pointed_at("{server}/apis/absent.example/v1"))
    rbac.write_kubeconfig(ns.cluster, "powerless", tmp_path / "powerless")
    refusal = cli.error("status", "--kubeconfig", tmp_path / "powerless")
    assert refusal == Containing('cannot list resource "cities"', "ask an administrator")
    settings = yaml.safe_load(ns.cluster.kubeconfig.read_text())
    (fails := tmp_path / "fails").write_text("#!/bin/sh\nexit 1\n")
    fails.chmod(0o700)
    settings["users"][0]["user"] = {
        "exec": {"apiVersion": "client.authentication.k8s.io/v1beta1", "command": str(fails)}
    }
    (tmp_path / "expired").write_text(yaml.safe_dump(settings))
    assert "log in again" in cli.error("status", "--kubeconfig", tmp_path / "expired")


def test_inside_a_pod_it_spawns_with_the_spawner_role_alone(ns, operator, cli):
    name = "{repository}:{tag}".format(**image())
    script = "kubectl-city run hand --input hello --wait >/dev/termination-log"
    lead = real(script, image=name, pod={"serviceAccountName": "spawner"})
    hand = real("tr a-z A-Z </run/city/input >/dev/termination-log")
    with spawning(ns):
        ns.apply(agent("lead", lead, mode="OnDemand", spawns=["hand"]), agent("hand", hand, mode="OnDemand"), city())

        assert cli("run", "lead", "--name", "top", "--wait").stdout == "HELLO"

    assert {each["spec"].get("parent") for each in ns.list("agentrun")} == {None, "top-run"}
