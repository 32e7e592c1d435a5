"""How runs end with their parents, and how finished ones go."""

import time

from e2e.harness.edits import UNTIL_CRASH, crash
from e2e.harness.finite import ask, create, finish, on_demand, seconds, wait_until
from e2e.harness.manifests import agent, city, real, run

LEVELS = {"top": ["middle"], "middle": ["leaf"], "leaf": []}
WAYS = ("cancel", "delete", "crash")


def plant(ns, *trees):
    """Each tree is three runs, `<tree>-top` down to `<tree>-leaf`."""
    above = None
    for level in LEVELS:
        for tree in trees:
            ns.apply(run(f"{tree}-{level}", agent=level, **({"parent": f"{tree}-{above}-run"} if above else {})))
        for tree in trees:
            ns.wait(f"agentrun/{tree}-{level}", state="Running")
        above = level


def test_the_end_of_a_root_stops_its_tree_deepest_first_and_once(ns, pods, audit, operator):
    template = real(f"{UNTIL_CRASH}; exit 1", pod={"terminationGracePeriodSeconds": 120})
    ns.apply(*(on_demand(name, template, spawns=spawns) for name, spawns in LEVELS.items()), city())
    plant(ns, *WAYS)
    for way in WAYS:
        ns.set_finalizers(f"pod/{way}-leaf-run", ("example.com/hold",))  # keeps the cascade under way

    ns.apply(run("just-before", agent="leaf", parent="cancel-middle-run"))
    ns.patch("agentrun/cancel-top", spec={"cancelled": True})
    ns.kubectl("delete", "agentrun", "delete-top", "--cascade=foreground", "--wait=false")
    crash(ns, "crash-top-run")

    for way in WAYS:
        pods.wait("deleting", f"{way}-leaf-run")
        ns.wait(f"agentrun/{way}-middle", state="Stopping", reason="DescendantsRunning")
        assert ask(ns, f"{way}-late", "leaf", f"{way}-middle-run", until="Denied")["reason"] == "ParentEnded"
        ns.set_finalizers(f"pod/{way}-leaf-run", ())
    for way in WAYS:
        stopped = ("leaf", "middle") if way == "crash" else ("leaf", "middle", "top")
        pods.assert_stopped_in_waves(*([f"{way}-{level}-run"] for level in stopped))
        for level in ("leaf", "middle"):
            ns.wait(f"agentrun/{way}-{level}", state="Cancelled", reason="ParentEnded", incarnation=1)
    ns.wait("agentrun/cancel-top", state="Cancelled", reason="Cancelled")
    ns.wait("agentrun/crash-top", state="Parked", reason="Crashed")
    ns.wait_gone("agentrun/delete-top")
    ns.wait_condition("agentrun/just-before", "Stalled", reason="ParentEnded")
    assert [each["metadata"]["name"] for each in ns.list("pod")] == ["crash-top-run"]  # kept for its log
    deletes = [each for each in audit.writes() if each.startswith("delete pods/")]
    assert len(deletes) == len(set(deletes)) >= 8


def test_timeouts_and_orphans_of_the_operators_absence_are_swept(ns, pods, operator):
    ns.apply(*(on_demand(name, spawns=spawns) for name, spawns in LEVELS.items()))
    ns.apply(agent("mayor", spawns=["leaf"]), city())
    ns.wait_condition("agent/mayor")
    plant(ns, "forced")
    ask(ns, "bereft", "leaf", "mayor-0")
    started_at = seconds(ask(ns, "slow", "leaf", timeout="8s")["startedAt"])
    operator.kill()

    ns.set_finalizers("agentrun/forced-top", ())
    ns.delete("agentrun/forced-top")
    ns.delete("pod/mayor-0")
    wait_until(started_at + 8)
    operator.start()

    ns.wait("agentrun/slow", state="Parked", reason="TimedOut")
    for name in ("bereft", "forced-middle", "forced-leaf"):
        ns.wait(f"agentrun/{name}", state="Cancelled", reason="ParentEnded")
    pods.assert_stopped_in_waves(["forced-leaf-run"], ["forced-middle-run"])
    ns.wait_gone("pod/forced-top-run", "pod/slow-run", "pod/bereft-run")


def test_a_suspension_pauses_a_run_and_deleting_its_agent_or_city_cancels_it(ns, operator):
    ns.apply(on_demand("one"), on_demand("two"), city())
    ask(ns, "first", "one")
    ask(ns, "second", "two")

    ns.patch("agent/one", spec={"suspended": True})
    ns.wait("agentrun/first", state="Stopped", reason="Suspended")
    ns.patch("agent/one", spec={"suspended": False})
    ns.wait("agentrun/first", state="Running", incarnation=2, failedAttempts=None)

    ns.delete("agent/one")
    ns.wait("agentrun/first", state="Cancelled", reason="AgentDeleted")
    ns.delete("city/town")
    ns.wait("agentrun/second", state="Cancelled", reason="CityDeleted")
    ns.wait_gone("agent/one", "city/town", "pod/first-run", "pod/second-run")


def test_finished_runs_go_after_their_ttl_unless_a_person_named_them(ns, operator):
    ttl = 3
    ns.apply(agent("mayor", spawns=["helper"]), on_demand("helper"), city(runTTL=f"{ttl}s"))
    ns.wait_condition("agent/mayor")
    generated = create(ns, run("", agent="helper") | {"metadata": {"generateName": "job-"}})
    ask(ns, "named", "helper")
    finish(ns, "named-run")
    wait_until(seconds(ask(ns, "child", "helper", "mayor-0")["startedAt"]) + ttl)

    for name in ("child", generated):
        ended_at = time.time()
        finish(ns, f"{name}-run")
        ns.wait_gone(f"agentrun/{name}")
        assert time.time() >= ended_at + ttl
        assert not ns.find(f"pod/{name}-run")

    ns.wait("agentrun/named", state="Completed")
    assert ns.find("pod/named-run")
