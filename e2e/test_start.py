"""Order and bounds of starts, judged from a pod watch."""

import time

import pytest

from e2e.harness.manifests import DIAMOND, START_WAVES, agent, agents, city, real, simulated
from e2e.harness.waiting import Containing

pytestmark = pytest.mark.usefixtures("operator")


def test_agents_start_in_waves(ns, pods):
    ns.apply(*agents(DIAMOND, simulated(ready_after="300ms"), audit=simulated(ready_after="1s")), city())

    pods.assert_started_in_waves(*START_WAVES)
    ns.wait_condition("city/town")
    assert [ns.wait(f"agent/{name}", state="Running")["wave"] for name in DIAMOND] == [1, 2, 2, 3]
    assert len(pods.events("created")) == 4


def test_a_wave_starts_concurrently_up_to_max_parallel(ns, pods):
    names = [f"a{index}" for index in range(8)]
    ns.apply(*(agent(name, simulated(gated=True)) for name in names), city(start={"maxParallel": 3}))

    holders = [event.name for event in pods.wait_count("created", 3)]
    waiter = next(name for name in names if f"{name}-0" not in holders)
    ns.wait(f"agent/{waiter}", state="Queued", message=Containing("slot", *holders))
    for index in range(8):
        ns.set_ready(pods.wait_count("created", index + 1)[index].name)

    pods.wait_count("ready", 8)
    assert pods.most_starting() == 3


def test_ten_agents_start_one_at_a_time(ns, pods):
    ns.apply(*(agent(f"a{i}", simulated(ready_after="100ms")) for i in range(10)), city(start={"maxParallel": 1}))

    pods.wait_count("ready", 10)
    assert pods.most_starting() == 1


def test_a_start_holds_its_slot_until_min_ready_has_passed(ns, pods):
    ns.apply(agent("db", minReady="2s"), agent("api", dependsOn=["db"]))
    began = time.monotonic()
    ns.apply(city())

    assert pods.wait("created", "api-0").at - began >= 2


def test_the_wake_budget_holds(ns, pods):
    ns.apply(agent("many", replicas=7))
    began = time.monotonic()
    ns.apply(city(patrolInterval="2s", start={"wakeBudget": 2}))

    # A busy machine can only make a pod late, so this bound holds under any load.
    for index, created in enumerate(pods.wait_count("created", 7)):
        assert created.at - began >= 2 * (index // 2), f"start {index + 1} came too soon"


def test_blocked_agents_spend_no_wake_budget(ns, pods):
    blocked = [agent(f"a{index}", dependsOn=["absent"]) for index in range(5)]
    free = [agent(f"z{index}") for index in range(4)]
    ns.apply(*blocked, *free, city(patrolInterval="1h", start={"wakeBudget": 3}))

    started = {event.name.removesuffix("-0") for event in pods.wait_count("ready", 3)}
    [last] = {"z0", "z1", "z2", "z3"} - started
    ns.wait(f"agent/{last}", outcome="deferred_by_wake_budget")
    assert len(pods.events("created")) == 3


def test_a_big_agent_does_not_starve_a_small_one_of_wake_budget(ns, pods):
    ns.apply(agent("big", replicas=50), agent("small"), city(patrolInterval="1s", start={"wakeBudget": 2}))

    # Big may spend the first interval's budget before small is known, but not the second's.
    pods.wait("created", "small-0")
    assert pods.names("created").index("small-0") < 4


def test_an_agent_that_keeps_failing_does_not_starve_others_of_wake_budget(ns, pods):
    failing = agent("a-failing", simulated(gated=True), startTimeout="100ms")
    ns.apply(failing, *(agent(f"z{i}") for i in range(3)), city(patrolInterval="1s", start={"wakeBudget": 1}))

    last = max(pods.wait("created", f"z{index}-0") for index in range(3))
    assert sum(event < last for event in pods.events("created", "a-failing-0")) <= 2


def test_a_dependency_that_dies_between_waves_blocks_the_next(ns, pods):
    ns.apply(*agents(DIAMOND, api=simulated(gated=True), audit=simulated(gated=True)), city())
    ns.set_ready("api-0")
    ns.wait("agent/api", state="Running")

    ns.delete("pod/api-0")
    pods.wait("gone", "api-0")
    ns.set_ready("audit-0")
    ns.wait("agent/audit", state="Running")
    ns.wait("agent/worker", state="Blocked", blockedBy=["api"])

    pods.wait("created", "api-0", nth=2)
    ns.set_ready("api-0")
    assert pods.wait("ready", "api-0", nth=2) < pods.wait("created", "worker-0")


def test_a_slow_agent_holds_the_next_wave_and_the_next_wave_says_so(ns, pods):
    ns.apply(*agents(DIAMOND, audit=simulated(gated=True)), city(start={"barrierTimeout": "1h"}))

    ns.wait("agent/api", state="Running")
    ns.wait("agent/worker", state="Queued", message=Containing("audit"))

    ns.set_ready("audit-0")
    pods.assert_started_in_waves(*START_WAVES)


def test_the_barrier_opens_after_its_timeout(ns, pods):
    ns.apply(*agents(DIAMOND, db=simulated(gated=True), audit=simulated(gated=True)))
    ns.apply(city(start={"barrierTimeout": "3s"}))
    pods.wait("created", "db-0")
    began = time.monotonic()
    ns.set_ready("db-0")

    assert pods.wait("created", "worker-0").at - began >= 3
    assert "audit-0" not in pods.names("ready") + pods.names("deleting")


def test_without_a_barrier_only_dependencies_gate_a_start(ns, pods):
    ns.apply(*agents(DIAMOND, audit=simulated(gated=True)), city(start={"barrierTimeout": "0s"}))

    pods.assert_started_in_waves(["db-0"], ["api-0"], ["worker-0"])
    assert "audit-0" not in pods.names("ready")


def test_a_start_that_hangs_is_ended_and_its_pod_removed(ns, pods, operator):
    ns.apply(agent("hangs", real(gated=True), startTimeout="3s"), agent("after", dependsOn=["hangs"]))
    began = time.monotonic()
    ns.apply(city())

    assert pods.wait("deleting", "hangs-0").at - began >= 3
    pods.wait("gone", "hangs-0")
    operator.wait_outcome("hangs-0", "failed", result="deadline_exceeded")
    ns.wait("agent/after", outcome="skipped_due_to_failed_dependency")
    assert "after-0" not in pods.names("created")


def test_a_broken_agent_of_many_replicas_does_not_take_every_slot(ns, pods, operator):
    broken = agent("broken", simulated(gated=True), replicas=100, startTimeout="2s", dependsOn=["db"])
    sound = agent("sound", replicas=3, dependsOn=["db"])
    ns.apply(broken, sound, agent("db", simulated(ready_after="2s")), city(start={"maxParallel": 4}))

    pods.wait("ready", "sound-2")
    assert "sound-0" in pods.names("created")[1:5]

    # Once it is known to fail it keeps to one slot, so a newcomer whose starts are slow gets the other three.
    operator.wait_outcome("broken-0", "failed")
    ns.apply(agent("late", simulated(gated=True), replicas=3))
    arrival = max(pods.wait("created", f"late-{index}") for index in range(3))
    assert sum(event < arrival for event in pods.events("created") if event.name.startswith("broken")) < 20
    assert pods.most_starting() <= 4


def test_pods_that_find_no_node_give_up_their_slots(ns, pods, operator):
    nowhere = simulated(pod={"nodeSelector": {"example.com/gpu": "yes"}})
    gated = simulated(pod={"schedulingGates": [{"name": "example.com/queue"}]})
    ns.apply(agent("web"), city(start={"maxParallel": 3}))
    ns.wait_condition("city/town")
    ns.apply(agent("batch", nowhere, replicas=2))
    pods.wait("created", "batch-1")
    ns.apply(agent("queued", gated))
    pods.wait("created", "queued-0")

    ns.delete("pod/web-0")

    pods.wait("ready", "web-0", nth=2)
    pods.wait("created", "batch-1", nth=2)
    assert pods.counts("created") == {"web-0": 2, "batch-0": 1, "batch-1": 2, "queued-0": 1}
    assert pods.most_starting() == 3
    sessions = ns.wait("agent/batch", state="Starting")["sessions"]
    assert not any(each.get("failure") or each.get("failures") for each in sessions)
