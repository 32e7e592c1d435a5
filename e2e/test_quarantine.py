"""Crashes, what is not a crash, and the rest that a session gets after too many."""

from contextlib import closing

import pytest

from e2e.harness.api import path
from e2e.harness.edits import UNTIL_CRASH, crash, restart
from e2e.harness.finite import seconds
from e2e.harness.manifests import IDLE, agent, city, real
from e2e.harness.outputs import PAUSE
from e2e.harness.waiting import Containing, eventually
from e2e.harness.watch import Watch

pytestmark = pytest.mark.usefixtures("operator")

CRASH = f"echo reading the key; echo no such key >&2; {PAUSE}; exit 7"
CRASH_WHEN_TOLD = f"{UNTIL_CRASH}; {CRASH}"


@pytest.fixture
def first_quarantine(ns):
    """Gives a session's status as it was then, which may be over by the time that a test on a busy machine asks."""
    with closing(Watch(ns.api, "agent", ns.name)) as watch:

        def find(name):
            sessions = (each for change in watch.changes for each in change.object["status"].get("sessions", ()))
            return next((each for each in sessions if (each["name"], each["state"]) == (name, "Quarantined")), None)

        yield lambda name: eventually(lambda: find(name), f"{name} to be quarantined")


def test_early_and_late_crashes_quarantine_across_an_operator_restart(ns, pods, operator, first_quarantine):
    ns.apply(
        agent("early", real(CRASH), minReady="1h"),
        agent("late", real(CRASH_WHEN_TOLD)),
        city(crashLoop={"maxRestarts": 1, "quarantine": "15s"}),
    )
    for incarnation in (1, 2):
        ns.wait("agent/late", sessions=[{"state": "Running", "incarnation": incarnation}])
        if incarnation == 2:
            operator.restart()  # The first crash must still count.
        crash(ns, "late-0")
    first_quarantine("late-0")

    operator.restart()

    for name, reason in (("early", "StartFailed"), ("late", "Crashed")):
        returned = pods.wait("created", f"{name}-0", nth=3)
        session = first_quarantine(f"{name}-0")
        assert (session["incarnation"], session["exitCode"], session["failure"]["reason"]) == (2, 7, reason)
        assert sorted(session["lastLog"]) == ["no such key", "reading the key"]
        created = seconds(returned.pod["metadata"]["creationTimestamp"])
        assert created >= int(seconds(session["failure"]["at"]) + 15)
    ns.wait_condition("agent/late")


def test_a_restart_request_or_a_new_template_lifts_a_quarantine_at_once(ns, pods):
    ns.apply(
        agent("api", real(CRASH), minReady="1h"),
        agent("worker", real(), dependsOn=["api"]),
        city(crashLoop={"maxRestarts": 1, "quarantine": "1h"}),
    )
    ns.wait("agent/worker", message=Containing("api", "quarantined", "code 7"))
    assert pods.counts("created") == {"api-0": 2}
    eventually(lambda: ns.get("pod/api-0")["status"]["phase"] == "Failed", "the pod to stay until it has failed")
    assert "no such key" in ns.kubectl("logs", "api-0")
    assert pods.counts("deleting") == {"api-0": 1}

    restart(ns, "agent/api")

    ns.wait("agent/api", sessions=[{"state": "Quarantined", "incarnation": 4}])

    ns.apply(agent("api", real()))

    ns.wait_condition("city/town")
    pods.wait("ready", "worker-0")
    assert pods.counts("created") == {"api-0": 5, "worker-0": 1}


def test_deleted_and_evicted_pods_and_deferred_starts_never_count(ns, pods, operator):
    dies_loudly = real("trap 'exit 143' TERM; sleep 86400 & wait")
    ns.apply(
        agent("api", dies_loudly, replicas=2),
        city(crashLoop={"maxRestarts": 1, "quarantine": "1h"}, patrolInterval="2s", start={"wakeBudget": 1}),
    )
    operator.wait_outcome("api-1", "deferred_by_wake_budget")
    eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": "api-1"}}

    for incarnation in (1, 2):
        ns.wait("agent/api", sessions=[{"state": "Running", "incarnation": incarnation}] * 2)
        ns.delete("pod/api-0")
        ns.api.call("POST", path("pod/api-1/eviction", ns.name), eviction)

    ns.wait("agent/api", sessions=[{"state": "Running", "incarnation": 3, "crashes": None, "exitCode": None}] * 2)
    pods.wait("ready", "api-0", nth=3)
    pods.wait("ready", "api-1", nth=3)


def test_a_crash_of_one_container_among_several_replaces_the_pod(ns, pods):
    template = real(IDLE)
    template["spec"]["containers"] += real(CRASH_WHEN_TOLD, name="helper")["spec"]["containers"]
    ns.apply(agent("api", template), city())
    ns.wait_condition("agent/api")

    crash(ns, "api-0", "helper")

    assert pods.wait("gone", "api-0") < pods.wait("ready", "api-0", nth=2)
    crashed = {"state": "Running", "exitCode": 7, "lastLog": Containing("no such key"), "crashes": [{"count": 1}]}
    ns.wait("agent/api", sessions=[crashed])
    eventually(lambda: "container helper exited with code 7" in ns.kubectl("get", "events"), "the Crashed Event")


def test_a_suspended_agent_stays_suspended_whatever_timer_expires(ns, pods):
    timers = {"idleTimeout": "1s", "maxAge": "1s", "pool": {"min": 1, "max": 1}}
    ns.apply(
        agent("api", real("exit 7"), minReady="1h", **timers),
        city(crashLoop={"maxRestarts": 1, "quarantine": "6s"}, patrolInterval="1s"),
    )
    ns.wait("agent/api", state="Quarantined")
    ns.patch("agent/api", spec={"suspended": True})
    ns.wait_condition("agent/api", reason="Suspended")
    created = ns.get("agent/api")["status"]["sessions"][0]["incarnation"]

    # An Agent that takes longer to start than any of those timers runs is the clock.
    ns.apply(agent("clock", minReady="8s"))
    ns.wait_condition("agent/clock")

    assert pods.counts("created")["api-0"] == pods.counts("gone")["api-0"] == created
    ns.wait("agent/api", state="Stopped")
