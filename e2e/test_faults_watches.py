"""Watches that lag, go silent, break off or lose events."""

import pytest

from e2e.harness import lifetime
from e2e.harness.faults import Fault
from e2e.harness.finite import finish, task
from e2e.harness.manifests import agent, city, simulated
from e2e.harness.waiting import Containing


def test_watches_that_end_badly_in_each_phase(ns, pods, proxy, operator):
    endings = [Fault.WATCH_GONE, Fault.WATCH_ERROR, Fault.WATCH_CUT]
    proxy.await_watches()
    refusals = proxy.inject(Fault.NO_ROUTE, "watch agents"), proxy.inject(Fault.THROTTLED, "watch cities")
    for _ in lifetime.phases(ns, pods):
        for ending in endings:
            proxy.strike_watches(ending)

    assert all(each.hits for each in refusals)
    proxy.await_watches()  # and no more than one of each


@pytest.mark.parametrize("behind", ["pods", "agents|agentruns|orders|cities"])
def test_some_watches_lag_behind_the_others(ns, pods, proxy, operator, behind):
    lag = proxy.inject(Fault.WATCH_LAGS, f"watch ({behind})", times=None)

    lifetime.live(ns, pods)

    assert {call.target for call in lag.hits} == set(behind.split("|"))


def test_a_hung_request_and_silent_watches_are_given_up(ns, pods, proxy, operator):
    proxy.await_watches()
    # The three waits overlap: db's pod is made on the second try, and is seen Ready by the next watch.
    faults = [
        proxy.inject(Fault.HUNG, "create pods/db-0"),
        proxy.inject(Fault.WATCH_SILENT, "watch pods"),
        proxy.inject(Fault.WATCH_SILENT, "watch orders"),
    ]

    lifetime.live(ns, pods)

    assert all(each.hits for each in faults)
    assert operator.lines("watch interrupted", resource="pods", detail=Containing("did not answer"))
    assert operator.get("/healthz").status == 200
    proxy.await_watches()


def test_no_deadline_is_judged_by_a_silent_watch(ns, pods, proxy, operator):
    ns.apply(task("job", task={"timeout": "1h"}), agent("db", simulated(gated=True)), city())
    ns.wait("agent/job", state="Running")
    proxy.inject(Fault.WATCH_SILENT, "watch pods", times=None).wait()
    finish(ns, "job-0")
    ns.set_ready("db-0")

    ns.patch("agent/job", spec={"task": {"timeout": "1s"}})
    ns.patch("agent/db", spec={"startTimeout": "1s"})

    ns.wait("agent/job", state="Completed")
    ns.wait("agent/db", state="Running")
    assert not pods.events("deleting")


def test_what_happened_in_a_gap_is_caught_up_with(ns, pods, proxy, operator):
    ns.apply(agent("kept"), agent("hit"), agent("dropped"), city())
    ns.wait_condition("city/town")
    proxy.strike_watches(Fault.WATCH_SILENT)
    ns.delete("pod/hit-0")
    ns.set_finalizers("agent/dropped", ())
    ns.delete("agent/dropped")
    ns.apply(agent("added"))
    pods.wait("gone", "hit-0")

    proxy.strike_watches(Fault.WATCH_GONE)

    pods.wait("ready", "hit-0", nth=2)
    pods.wait("gone", "dropped-0")
    ns.wait("city/town", waves=[{"agents": ["added", "hit", "kept"]}])
    ns.wait_condition("city/town")
    assert pods.counts("created") == {"kept-0": 1, "hit-0": 2, "dropped-0": 1, "added-0": 1}
