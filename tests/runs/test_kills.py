"""Work that Kubernetes killed has failed, whatever its exit code."""

from dataclasses import replace

import pytest

from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.actions import FindKill
from city_operator.core.model.owned import Exit
from city_operator.kube import kills
from tests.simulation import agent, city, task
from tests.simulation.judge import Judge


def migrate(sim, *, attempts=1, probed=True):
    sim.behave("migrate", probed=probed)
    sim.apply(
        city(), task("migrate", task={"attempts": attempts, "parallelism": 1}), agent("app", dependsOn=["migrate"])
    )
    sim.run(5)


@pytest.mark.parametrize("is_down", [False, True])
def test_work_that_a_probe_killed_has_failed(sim, is_down):
    Judge(sim)
    migrate(sim)
    if is_down:
        sim.kill_operator()
    sim.fail_probe("migrate-0")
    if is_down:
        sim.restart_operator()
    sim.settle()

    session = sim.session("migrate-0")
    assert (session.state, session.reason, session.exit_code) == (State.PARKED, Reason.CRASHED, 0)
    assert "was killed, although it exited with code 0: Liveness probe failed" in sim.status("app").message
    assert "app-0" not in sim.pods


@pytest.mark.parametrize("probed", [False, True])
def test_events_are_read_only_if_they_could_show_a_kill(sim, probed):
    migrate(sim, probed=probed)
    sim.exit("migrate-0", 0)
    sim.settle()

    assert sim.session("migrate-0").state is State.COMPLETED
    assert len(sim.calls(FindKill)) == probed


def test_nothing_completes_until_the_events_can_be_read(sim):
    migrate(sim)
    sim.fail(FindKill, "etcd is slow", is_outage=True)
    sim.exit("migrate-0", 0)
    sim.run(100)
    assert sim.session("migrate-0").state is State.RUNNING
    assert "cannot read the Events of migrate-0" in sim.status("migrate").message

    sim.heal()
    sim.run_until(lambda: "app-0" in sim.pods, within=35)


@pytest.mark.parametrize(("end", "state"), [("exit", State.COMPLETED), ("kill", State.STOPPED)])
def test_a_stop_waits_to_learn_how_the_work_ended(sim, end, state):
    migrate(sim)
    sim.weather.latency = lambda action: 2 if isinstance(action, FindKill) else 0.01
    sim.exit("migrate-0", 0) if end == "exit" else sim.fail_probe("migrate-0")
    sim.edit("migrate", suspended=True)
    sim.settle()

    assert sim.session("migrate-0").state is state


def test_an_exit_after_running_out_of_memory_has_failed(sim):
    migrate(sim, probed=False)
    ended = {"exit": Exit("main", 0, "OOMKilled"), "running": False, "finished": True}
    sim.facts.put("Pod", "migrate-0", replace(sim.pods["migrate-0"], **ended))
    sim.settle()

    assert sim.session("migrate-0").state is State.PARKED
    assert "out of memory" in sim.status("migrate").message


def test_an_eviction_that_is_reported_just_after_the_exit_is_no_success(sim):
    migrate(sim, attempts=2, probed=False)
    ended = {"exit": Exit("main", 0), "running": False, "finishing": True}
    sim.facts.put("Pod", "migrate-0", replace(sim.pods["migrate-0"], **ended))
    sim.run(0.5)
    sim.facts.end(sim.pods["migrate-0"], 0, disruption="Evicted")
    sim.run(10)

    assert (sim.session("migrate-0").state, sim.session("migrate-0").incarnation) == (State.RUNNING, 2)


def event(reason, message, container=None):
    about = {"fieldPath": f"spec.containers{{{container}}}"} if container else {}
    return {"metadata": {"resourceVersion": "1"}, "involvedObject": about, "reason": reason, "message": message}


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([event("Unhealthy", "Liveness probe failed: once", "main")], None),
        ([event("Unhealthy", "Liveness probe failed", "proxy"), event("Killing", "Stopping", "proxy")], None),
        ([event("Killing", "Stopping container main", "main")], "the kubelet stopped it"),
        ([event("Unhealthy", "Startup probe failed: ", "main"), event("Killing", "", "main")], "Startup probe failed"),
        ([event("Evicted", "Too much disk. "), event("Killing", "", "main")], "Too much disk."),
    ],
)
def test_only_a_kill_of_the_first_container_counts(events, cause):
    assert kills.cause(events, "main") == cause
