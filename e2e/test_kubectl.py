"""What a person sees and does with plain kubectl: columns, scale, Events, explain."""

import re

import pytest

from e2e.harness.edits import UNTIL_CRASH, crash
from e2e.harness.manifests import agent, city, real, simulated
from e2e.harness.waiting import Containing, eventually


def table(text):
    """kubectl's output as a dict of rows by name. Cells may be empty, so they are cut at the headings."""
    head, *lines = text.splitlines()
    starts = [match.start() for match in re.finditer(r"\S+( \S+)*", head)]
    cells = [[line[a:b].strip() for a, b in zip(starts, [*starts[1:], None], strict=True)] for line in (head, *lines)]
    return {row[0]: dict(zip(cells[0], row, strict=True)) for row in cells[1:]}


@pytest.mark.usefixtures("operator")
def test_columns_say_what_each_agent_is_doing_and_why(ns):
    ns.apply(agent("db", replicas=2), agent("api", depends_on=["db", "cache"]), city())
    ns.wait("agent/db", readyReplicas=2)
    ns.wait("agent/api", blockedBy=["cache"])
    ns.wait("city/town", readyAgents=1)

    rows = table(ns.kubectl("get", "agents"))
    assert list(rows["db"]) == ["NAME", "CITY", "STATE", "READY", "WAVE", "OUTCOME", "BLOCKED BY", "AGE"]
    assert list(rows["db"].values())[:6] == ["db", "town", "Running", "2/2", "1", "started"]
    assert list(rows["api"].values())[:6] == ["api", "town", "Blocked", "0/1", "2", "blocked_on_dependencies"]
    assert "cache" in rows["api"]["BLOCKED BY"]
    assert "cache" in table(ns.kubectl("get", "cityagents", "-o", "wide"))["api"]["MESSAGE"]
    assert table(ns.kubectl("get", "cities"))["town"]["READY"] == "False"
    assert len(ns.kubectl("get", "cityoperator", "-o", "name").split()) == 3


@pytest.mark.usefixtures("operator")
def test_scale_adds_and_removes_the_highest_ordinals(ns, pods):
    ns.apply(agent("web"), agent("other"), city())
    ns.wait_condition("city/town")

    ns.kubectl("scale", "agent/web", "--replicas=3")
    ns.wait("agent/web", replicas=3, readyReplicas=3)
    scale = ns.get("agent/web/scale")["status"]
    assert scale["replicas"] == 3
    assert ns.kubectl("get", "pods", "-l", scale["selector"], "-o", "name").split() == [
        f"pod/web-{i}" for i in range(3)
    ]

    ns.kubectl("scale", "agent/web", "--replicas=1")
    ns.wait("agent/web", replicas=1, sessions=[{"name": "web-0"}])
    assert sorted(event.name for event in pods.wait_count("deleting", 2)) == ["web-1", "web-2"]

    ns.kubectl("scale", "agent/web", "--replicas=0")
    ns.wait_condition("agent/web", reason="ScaledToZero")
    assert not ns.find("pod/web-0")


def events(ns, name, reason):
    about = [event for event in ns.list("event") if event["involvedObject"]["kind"] in ("Agent", "City")]
    return [event for event in about if (event["involvedObject"]["name"], event["reason"]) == (name, reason)]


def wait_event(ns, name, reason):
    return eventually(lambda: events(ns, name, reason), f"the Event {reason} on {name}")[0]


@pytest.mark.usefixtures("operator")
def test_events_tell_the_life_of_an_agent(ns):
    ns.apply(agent("web"), city())
    assert wait_event(ns, "web", "Started")["type"] == "Normal"

    ns.patch("agent/web", spec={"replicas": 0})
    wait_event(ns, "web", "Scaled")
    wait_event(ns, "web", "Stopped")
    assert ns.kubectl("describe", "agent", "web").partition("\nEvents:")[2] == Containing("Started", "Stopped")


@pytest.mark.usefixtures("operator")
def test_trouble_makes_warnings(ns):
    ns.apply(agent("crashes", real(f"{UNTIL_CRASH}; exit 9")), city())
    ns.wait("agent/crashes", state="Running")

    crash(ns, "crashes-0")
    ns.apply(agent("ping", dependsOn=["pong"]), agent("pong", dependsOn=["ping"]))

    assert wait_event(ns, "crashes", "Crashed")["type"] == "Warning"
    assert wait_event(ns, "town", "CycleDetected")["type"] == "Warning"


def test_repeated_events_aggregate(ns, operator):
    ns.apply(agent("hangs", simulated(gated=True), startTimeout="200ms"), city(patrolInterval="1s"))

    eventually(lambda: any(event["count"] >= 3 for event in events(ns, "hangs", "StartFailed")), "a counted Event")
    assert len(events(ns, "hangs", "StartFailed")) < len(operator.lines("outcome", outcome="failed"))


def test_explain_describes_the_fields(cluster):
    assert "must be ready before" in " ".join(cluster.kubectl("explain", "cityagents.spec.dependsOn").split())
