"""Kubernetes' own daemons going away."""

import pytest

from e2e.harness import lifetime
from e2e.harness.cluster import SpareApiServer, frozen_kubelet
from e2e.harness.faults import Fault
from e2e.harness.judged import await_no_debts
from e2e.harness.manifests import agent, city, real
from e2e.harness.waiting import Containing, eventually

pytestmark = pytest.mark.exclusive


def test_the_api_server_restarts_in_the_middle_of_a_stop(ns, pods, judge, proxy, operator):
    """The operator's is a second one on the same etcd, so that the test's own watches miss nothing."""
    with SpareApiServer(ns.cluster) as first:
        first.await_ready()
        proxy.upstream = first.address
        proxy.strike_watches(Fault.WATCH_CUT)
        ns.apply(*lifetime.manifests())
        lifetime.start(ns, pods)
        deleting = proxy.inject(Fault.HUNG, "delete pods/api-0", times=None)
        ns.delete("city/town")
        deleting.wait()
    proxy.heal()
    eventually(lambda: operator.lines("watch interrupted", detail=Containing("connection")), "it to be missed")

    with SpareApiServer(ns.cluster) as second:
        proxy.upstream = second.address  # at once, so that the operator hears all that it says while it starts
        lifetime.stop(ns, pods)
        await_no_debts(judge)  # while it still has a server to write to
        proxy.await_watches()

    assert set(pods.counts("created").values()) == {1}


def test_the_kubelet_stops(ns, pods, operator):
    brief = real(pod={"terminationGracePeriodSeconds": 1})
    ns.apply(agent("db", rig="web"), agent("api", brief, dependsOn=["db"], rig="web"), agent("bystander", real()))
    ns.apply(city(rigs=[{"name": "web"}]))
    ns.wait_condition("city/town")

    with frozen_kubelet():
        ns.patch("city/town", spec={"rigs": [{"name": "web", "suspended": True}]})
        ns.wait("agent/api", outcome="stop_slow_survivor", message=Containing("node", "has not confirmed"))
        ns.wait("agent/db", state="Stopped")
        ns.patch("city/town", spec={"rigs": [{"name": "web"}]})
        ns.wait("agent/db", state="Running")
        assert not pods.events("gone", "api-0"), "it was deleted by force"

    pods.assert_started_in_waves(["db-0"], ["api-0"], nth=2)
    ns.wait_condition("city/town")
    assert pods.names("deleting") == ["api-0", "db-0"]
    assert pods.counts("created") == {"db-0": 2, "api-0": 2, "bystander-0": 1}
