"""Checks, busy checks and interrupts that misbehave are cut off and reported, and delay nobody else."""

import pytest

from e2e.harness.manifests import agent, city, real
from e2e.harness.waiting import Containing

pytestmark = pytest.mark.usefixtures("operator")

HANGS = ["sleep", "86400"]
MISSING = ["no-such-program"]
GARBLES = ["sh", "-c", r"printf '\033[2J\377 what' >&2; exit 9"]
FLOODS = ["sh", "-c", "while seq 2000; do sleep 0.2; done"]


def assert_another_agent_comes_and_goes(ns, pods):
    ns.apply(agent("bystander", real()))
    pods.wait("ready", "bystander-0")
    ns.delete("agent/bystander")
    pods.wait("gone", "bystander-0")


@pytest.mark.parametrize("size", [0, 1], ids=["in a pod of its own", "in a member"])
def test_bad_pool_checks(ns, pods, size):
    checks = {
        "hangs": (HANGS, "2s", "did not finish within 2s"),
        "missing": (MISSING, "1m", "no-such-program"),
        "garbles": (["printf", r"\033[2J\377 3 jobs"], "1m", "not a whole number"),
        "floods": (FLOODS, "1m" if size else "2s", "more than 4096 bytes" if size else "did not finish within 2s"),
    }
    ns.apply(*(agent(name, real(), replicas=size) for name in (*checks, "stuck")), city())
    ns.wait_condition("city/town")

    for name, (command, timeout, _) in {**checks, "stuck": (HANGS, "1h", None)}.items():
        ns.patch(f"agent/{name}", spec={"pool": {"check": {"command": command, "timeout": timeout, "interval": "1h"}}})

    for name, (_, _, complaint) in checks.items():
        status = ns.wait(f"agent/{name}", message=Containing(f"stays at {size}", complaint))
        assert status["message"].isprintable()
        ns.wait_gone(f"pod/{name}-check")
    assert_another_agent_comes_and_goes(ns, pods)
    assert pods.counts("deleting") == {"bystander-0": 1}
    assert pods.counts("created").total() == 1 + 5 * size

    ns.delete("agent/stuck")
    ns.wait_gone("agent/stuck", "pod/stuck-check")


def test_bad_busy_checks_count_as_busy_until_the_drain_times_out(ns, pods):
    checks = {
        "hangs": (HANGS, "did not finish within 10s"),
        "missing": (MISSING, "no-such-program"),
        "garbles": (GARBLES, "code 9"),
        "floods": (FLOODS, "more than 4096 bytes"),
    }
    ns.apply(*(agent(name, real(), busyCheck={"command": command}) for name, (command, _) in checks.items()), city())
    ns.wait_condition("city/town")

    for name in checks:
        ns.patch(f"agent/{name}", spec={"suspended": True})

    assert_another_agent_comes_and_goes(ns, pods)
    for name, (_, complaint) in reversed(checks.items()):
        status = ns.wait(f"agent/{name}", state="Draining", message=Containing("counts as busy", complaint))
        assert status["message"].isprintable()
        assert not pods.events("deleting", f"{name}-0")
        ns.patch(f"agent/{name}", spec={"drainTimeout": "1s"})
    for name in checks:
        pods.wait("gone", f"{name}-0")


def test_bad_interrupts_are_recorded_and_the_stop_goes_on(ns, pods):
    interrupts = {
        "hangs": (HANGS, "hasty", "did not finish within 2s"),
        "missing": (MISSING, "town", "no-such-program"),
        "garbles": (GARBLES, "town", "code 9"),
        "floods": (FLOODS, "town", "more than 4096 bytes"),
    }
    ns.apply(
        *(agent(name, real(), city=home, interrupt={"command": each}) for name, (each, home, _) in interrupts.items()),
        agent("stuck", real(), interrupt={"command": HANGS}),
        city(stop={"interruptGrace": "1h"}),
        city("hasty", stop={"interruptGrace": "2s"}),
    )
    ns.wait_condition("city/town")
    ns.wait_condition("city/hasty")

    for name in ("stuck", *interrupts):
        ns.patch(f"agent/{name}", spec={"suspended": True})

    for name, (_, _, complaint) in interrupts.items():
        record = {"operation": "interrupt", "outcome": "failed", "message": Containing(complaint)}
        status = ns.wait(f"agent/{name}", history=Containing(record))
        assert all(each["message"].isprintable() for each in status["history"])
    pods.wait("gone", "hangs-0")
    ns.apply(agent("bystander", real()))
    pods.wait("ready", "bystander-0")
    assert pods.counts("deleting") == {"hangs-0": 1}

    ns.patch("city/town", spec={"stop": {"interruptGrace": "1s"}})

    for name in ("stuck", *interrupts):
        pods.wait("gone", f"{name}-0")
