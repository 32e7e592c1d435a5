"""Sessions that hold work: drains, and the restarts of idle and aged sessions."""

import time

import pytest

from e2e.harness.disk import BUSY_CHECK, WORKER
from e2e.harness.edits import restart, revise
from e2e.harness.manifests import agent, city
from e2e.harness.waiting import Containing

pytestmark = pytest.mark.usefixtures("operator")


def test_a_busy_session_sees_the_notice_finishes_its_job_and_only_then_stops(ns, pods, disk, operator):
    causes = {
        "scaled": ("ScaledToZero", lambda: ns.patch("agent/scaled", spec={"replicas": 0})),
        "suspended": ("Suspended", lambda: ns.patch("agent/suspended", spec={"suspended": True})),
        "edited": ("TemplateChanged", lambda: revise(ns, "edited")),
        "restarted": ("Restarted", lambda: restart(ns, "agent/restarted")),
    }
    ns.apply(*(agent(name, disk.template(), busyCheck=BUSY_CHECK) for name in causes), city())
    ns.wait_condition("city/town")
    disk.give_job(*(f"{name}-0" for name in causes))

    for _, cause in causes.values():
        cause()
    for name in causes:
        ns.wait(f"agent/{name}", state="Draining", message=Containing("it is busy"))
    operator.restart()
    disk.wait_for_more("restarted-0.asked", 4)

    assert not pods.events("deleting")
    for name, (word, _) in causes.items():
        disk.wait(f"{name}-0", f"drain={word}")
        disk.end_job(f"{name}-0")
    for name, (word, _) in causes.items():
        pods.wait("gone", f"{name}-0")
        assert disk.notes(f"{name}-0")[:5] == ["started", "working", f"drain={word}", "finished", "stopped"]


def test_the_free_go_first_demand_cancels_a_drain_and_the_timeout_ends_one(ns, pods, disk):
    ns.apply(agent("api", disk.template(), replicas=2, busyCheck=BUSY_CHECK), city())
    ns.wait_condition("city/town")
    disk.give_job("api-1")

    ns.patch("agent/api", spec={"replicas": 1})
    pods.wait("gone", "api-0")
    ns.patch("agent/api", spec={"replicas": 0})
    disk.wait("api-1", "drain=ScaledToZero")
    ns.patch("agent/api", spec={"replicas": 1})

    disk.wait("api-1", "drain=")
    ns.wait("agent/api", sessions=[{"name": "api-1", "state": "Running", "incarnation": 1}])
    assert pods.counts("deleting") == {"api-0": 1}

    began = time.monotonic()
    ns.patch("agent/api", spec={"replicas": 0, "drainTimeout": "4s"})

    assert pods.wait("deleting", "api-1").at - began >= 4
    pods.wait("gone", "api-1")
    assert "finished" not in disk.notes("api-1")


def test_a_job_taken_during_min_ready_is_finished_but_a_deletion_does_not_wait(ns, pods, disk):
    ns.apply(
        agent("young", disk.template(), busyCheck=BUSY_CHECK, minReady="1h"),
        agent("deleted", disk.template(), busyCheck=BUSY_CHECK),
        city(),
    )
    disk.give_job("young-0", "deleted-0")
    pods.wait("ready", "young-0")
    ns.wait_condition("agent/deleted")

    ns.delete("agent/deleted")
    ns.wait_gone("agent/deleted")
    ns.patch("city/town", spec={"suspended": True})

    assert disk.notes("deleted-0") == ["started", "working", "stopped"]
    ns.wait("agent/young", state="Draining", message=Containing("it is busy"))
    disk.wait("young-0", "drain=CitySuspended")
    disk.end_job("young-0")
    pods.wait("gone", "young-0")
    assert disk.notes("young-0") == ["started", "working", "drain=CitySuspended", "finished", "stopped"]


def test_a_dependency_that_exits_on_its_notice_outlasts_the_job_of_a_dependent(ns, pods, disk):
    db = disk.template("until [ -s /run/city/drain ]; do sleep 0.2; done")
    ns.apply(
        agent("db", db, busyCheck={"command": ["true"]}),
        agent("api", disk.template(), dependsOn=["db"], busyCheck=BUSY_CHECK),
        city(),
    )
    ns.wait_condition("city/town")
    disk.give_job("api-0")

    ns.patch("city/town", spec={"suspended": True})
    ns.wait("agent/api", message=Containing("it is busy"))
    disk.end_job("api-0")

    assert pods.wait("gone", "api-0") < pods.wait("unready", "db-0")
    ns.wait("agent/db", sessions=[{"state": "Stopped", "crashes": None}])


def test_idle_and_aged_sessions_restart_but_never_while_busy(ns, pods, disk):
    talkative = disk.template("while true; do echo thinking; sleep 0.2; done &" + WORKER)
    guarded = {"busyCheck": BUSY_CHECK, "drainTimeout": "1s"}
    began = time.monotonic()
    ns.apply(
        agent("idle", disk.template(), **guarded),
        agent("aged", talkative, **guarded),
        agent("talking", talkative, idleTimeout="6s"),
        agent("silent", disk.template(), idleTimeout="6s"),
        city(),
    )
    disk.give_job("idle-0", "aged-0")

    ns.patch("agent/idle", spec={"idleTimeout": "2s"})
    ns.patch("agent/aged", spec={"maxAge": "2s"})

    assert pods.wait("deleting", "silent-0").at - began >= 6
    disk.wait_for_more("idle-0.asked", 1)
    disk.wait_for_more("aged-0.asked", 1)
    assert pods.counts("deleting").keys() == {"silent-0"}

    disk.end_job("idle-0")
    disk.end_job("aged-0")

    for name, word in (("idle-0", "Idle"), ("aged-0", "MaxAge")):
        pods.wait("ready", name, nth=2)
        assert pods.wait("deleting", name).pod["metadata"]["annotations"]["cityoperator.dev/drain"] == word
        notes = [note for note in disk.notes(name) if not note.startswith("drain=")]
        assert notes[:4] == ["started", "working", "finished", "stopped"]
    pods.wait("ready", "silent-0", nth=2)
    assert "talking-0" not in pods.counts("deleting")
