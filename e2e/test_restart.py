"""All that the operator knows is in the cluster: killing it loses nothing, and at rest it writes nothing."""

import time

from e2e.harness.manifests import DIAMOND, START_WAVES, STOP_WAVES, agent, agents, city, simulated
from e2e.harness.waiting import Containing, eventually

PATROL = 1.0


def test_killed_in_mid_start_the_next_operator_finishes_in_order(ns, pods, operator):
    ns.apply(*agents(DIAMOND, api=simulated(gated=True), audit=simulated(gated=True)), city())
    pods.wait_count("created", 3)

    operator.kill()
    ns.set_ready("api-0")
    operator.start()

    ns.wait("agent/api", state="Running")
    ns.wait("agent/worker", state="Queued", message=Containing("audit"))
    ns.set_ready("audit-0")
    pods.assert_started_in_waves(*START_WAVES)
    ns.wait_condition("city/town")
    assert len(pods.events("created")) == 4
    assert not pods.events("deleting")


def test_killed_in_mid_start_the_next_operator_keeps_the_bound(ns, pods, operator):
    ns.apply(agent("many", simulated(ready_after="1s"), replicas=12), city(start={"maxParallel": 3}))
    pods.wait_count("created", 4)

    operator.restart()

    ns.wait("agent/many", readyReplicas=12)
    assert pods.most_starting() == 3
    assert len(pods.events("created")) == 12


def test_killed_in_mid_stop_the_next_operator_finishes_in_order(ns, pods, operator):
    until_forced = simulated(gone_after="1h", pod={"terminationGracePeriodSeconds": 3600})
    ns.apply(*agents(DIAMOND, simulated(gone_after="500ms"), audit=until_forced), city())
    ns.wait_condition("city/town")
    ns.delete("city/town")
    pods.wait_count("deleting", 2)

    operator.restart()

    ns.wait("agent/worker", outcome="stopped")
    ns.kubectl("delete", "pod", "audit-0", "--force")
    pods.assert_stopped_in_waves(*STOP_WAVES)
    ns.wait_gone("city/town")
    assert len(pods.events("created")) == 4


def test_agents_deleted_while_the_operator_is_down_stop_in_order_when_it_returns(ns, pods, operator):
    ns.apply(*agents(DIAMOND, simulated(gone_after="300ms")), city())
    ns.wait_condition("city/town")
    operator.stop()

    ns.kubectl("delete", "cityoperator", "--all", "--cascade=foreground", "--wait=false")
    operator.start()

    pods.assert_stopped_in_waves(*STOP_WAVES)
    ns.wait_gone("city/town", *(f"agent/{name}" for name in DIAMOND))


def test_a_settled_city_causes_no_writes_even_across_a_restart(ns, pods, audit, operator):
    with_port = simulated(ports=[{"containerPort": 80}])
    at_rest = [agent("blocked", dependsOn=["absent"]), agent("off", suspended=True), agent("none", replicas=0)]
    ns.apply(*agents(DIAMOND, db=with_port), *at_rest, city(patrolInterval=f"{PATROL:g}s"))
    ns.wait("city/town", agents=7, readyAgents=6)
    for name in (*DIAMOND, "off", "none"):
        ns.wait_condition(f"agent/{name}")
    ns.wait_condition("agent/blocked", "Reconciling", reason="DependencyMissing")
    eventually(lambda: sum(event["reason"] == "Started" for event in ns.list("event")) >= 4, "the Events")

    def writes_within(seconds):
        """Only time can show that nothing happens."""
        before = len(audit.writes())
        time.sleep(seconds)
        return audit.writes()[before:]

    eventually(lambda: not writes_within(1.5 * PATROL), "the last coalesced status writes to land", timeout=15)
    settled = audit.writes()
    assert sum(write.startswith("create pods/db-0") for write in settled) == 1, "the audit log misses writes"

    assert writes_within(3.5 * PATROL) == []
    operator.restart()
    writes_within(3.5 * PATROL)
    assert audit.writes()[len(settled) :] == []
    assert not pods.events("deleting")
