"""A cycle stalls its City, touches nothing that runs, and makes the rest of the work serial."""

import pytest

from e2e.harness.conditions import condition
from e2e.harness.manifests import agent, agents, city, simulated
from e2e.harness.waiting import Containing

pytestmark = pytest.mark.usefixtures("operator")

CYCLE = {"ping": ["pong"], "pong": ["ping"]}
PATH = Containing("ping -> pong -> ping")


def test_a_cycle_names_its_path_until_it_is_broken(ns, pods):
    ns.apply(*agents({**CYCLE, "near": ["ping"], "far": ["near"], "bystander": []}), city())

    for target in ("city/town", "agent/ping", "agent/pong"):
        ns.wait_condition(target, "Stalled", reason="CycleDetected", message=PATH)
    ns.wait("agent/far", state="Blocked", message=PATH)
    pods.wait("ready", "bystander-0")
    assert pods.names("created") == ["bystander-0"]

    ns.apply(agent("pong"))

    pods.assert_started_in_waves(["pong-0"], ["ping-0"], ["near-0"], ["far-0"])
    ns.wait_condition("city/town")
    assert condition(ns.get("city/town"), "Stalled").get("status") != "True"


def test_a_cycle_makes_starts_and_stops_serial(ns, pods):
    ns.apply(*agents(CYCLE), agent("many", simulated(ready_after="200ms", gone_after="200ms"), replicas=5), city())
    ns.wait("agent/many", readyReplicas=5)

    ns.patch("city/town", spec={"suspended": True})

    pods.wait_count("gone", 5)
    assert (pods.most_starting(), pods.most_stopping()) == (1, 1)


def test_a_cycle_among_running_agents_touches_none_and_they_stop_by_name(ns, pods):
    ns.apply(*agents({"ping": [], "pong": ["ping"]}, simulated(gone_after="300ms")), city())
    ns.wait_condition("city/town")

    ns.patch("agent/ping", spec={"dependsOn": ["pong"]})

    ns.wait_condition("city/town", "Stalled", message=PATH)
    ns.wait("agent/ping", state="Running")
    assert not pods.events("deleting")

    ns.delete("city/town")
    pods.assert_stopped_in_waves(["ping-0"], ["pong-0"])
    ns.wait_gone("city/town")
