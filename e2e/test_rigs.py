"""Groups of Agents that are suspended and restarted together."""

import pytest

from e2e.harness.edits import restart
from e2e.harness.manifests import agent, city, real, simulated

pytestmark = pytest.mark.usefixtures("operator")

WEB = (["db-0"], ["api-0"], ["worker-0"])


def test_a_rig_suspends_resumes_and_restarts_in_order_and_alone(ns, pods):
    ns.apply(
        agent("store", real()),
        agent("db", real(), rig="web", dependsOn=["store"]),
        agent("api", real(), rig="web", dependsOn=["db"]),
        agent("worker", real(), rig="web", dependsOn=["api"]),
        agent("audit", real(), rig="office", dependsOn=["db"]),
        city(rigs=[{"name": "web"}, {"name": "office"}]),
    )
    ns.wait_condition("city/town")

    ns.apply(city(rigs=[{"name": "web", "suspended": True}, {"name": "office"}]))
    pods.assert_stopped_in_waves(*reversed(WEB))
    ns.wait_condition("agent/db", reason="RigSuspended")

    ns.apply(city(rigs=[{"name": "web"}, {"name": "office"}]))
    pods.assert_started_in_waves(*WEB, nth=2)
    ns.wait_condition("agent/worker")

    restart(ns, "city/town", "restart.cityoperator.dev/web")

    pods.assert_stopped_in_waves(*reversed(WEB), nth=2)
    pods.assert_started_in_waves(*WEB, nth=3)
    assert pods.counts("deleting") == {"db-0": 2, "api-0": 2, "worker-0": 2}


def test_a_rigs_order_holds_through_an_agent_outside_it_and_a_city_restarts_whole(ns, pods, operator):
    slow = simulated(ready_after="1s", gone_after="1s")
    ns.apply(
        agent("db", slow, rig="web"),
        agent("cache", slow, dependsOn=["db"]),
        agent("api", slow, rig="web", dependsOn=["cache"]),
        city(),
    )
    ns.wait_condition("city/town")

    restart(ns, "city/town", "restart.cityoperator.dev/web")
    pods.wait("deleting", "api-0")
    operator.restart()

    pods.assert_stopped_in_waves(["api-0"], ["db-0"])
    pods.assert_started_in_waves(["db-0"], ["api-0"], nth=2)
    ns.wait_condition("agent/api")

    restart(ns, "city/town")

    assert pods.wait("gone", "api-0", nth=2) < pods.wait("deleting", "cache-0")
    assert pods.wait("gone", "cache-0") < pods.wait("deleting", "db-0", nth=2)
    assert pods.wait("ready", "db-0", nth=3) < pods.wait("created", "cache-0", nth=2)
    assert pods.wait("ready", "cache-0", nth=2) < pods.wait("created", "api-0", nth=3)
    ns.wait_condition("agent/api")
    assert pods.counts("deleting") == {"db-0": 2, "cache-0": 1, "api-0": 2}
