"""Agents that are sized by a check, by a dependent's need, or by an autoscaler."""

import pytest

from e2e.harness.disk import BUSY_CHECK
from e2e.harness.manifests import API_VERSION, agent, city, core, real
from e2e.harness.waiting import Containing

pytestmark = pytest.mark.usefixtures("operator")

CHECK = {"command": ["sh", "-c", 'echo "$CITY_SESSION" >>/shared/checks; . /shared/check'], "interval": "200ms"}


def test_a_failing_check_holds_the_size_and_flapping_demand_stops_nothing(ns, pods, disk, operator):
    disk.write("check", "echo 99")
    ns.apply(agent("worker", disk.template(), pool={"max": 2, "check": CHECK}, busyCheck=BUSY_CHECK), city())
    ns.wait("agent/worker", readyReplicas=2)

    disk.write("check", "echo $(( $(wc -l </shared/checks) % 2 * 2 ))")
    disk.wait_for_more("checks", 12)
    disk.write("check", "echo 0; echo no queue >&2; exit 4")
    ns.wait("agent/worker", message=Containing("stays at 2", "code 4", "no queue"))
    ns.patch("agent/worker", spec={"pool": {"scaleDownAfter": "0s"}})
    operator.restart()
    disk.wait_for_more("checks", 4)

    assert disk.notes("worker-0") == disk.notes("worker-1") == ["started"]
    assert pods.counts("created") == {"worker-0": 1, "worker-1": 1}
    checks = disk.notes("checks")
    assert (checks[0], set(checks[-4:])) == ("worker-check", {"worker-0", "worker-1"})
    assert not pods.events("ready", "worker-check")

    disk.write("check", "echo some chatter; echo 1")

    pods.wait("gone", "worker-1")
    ns.wait("agent/worker", replicas=1, readyReplicas=1, message="")


def test_a_pool_at_zero_gets_one_session_while_a_dependent_needs_it(ns, pods):
    pool = {"max": 3, "check": {"command": ["echo", "0"], "interval": "1h"}}
    ns.apply(agent("model", real(), pool=pool), city())
    ns.wait_condition("agent/model", reason="ScaledToZero")

    ns.apply(agent("api", real(), dependsOn=["model"]))
    pods.assert_started_in_waves(["model-0"], ["api-0"])
    ns.patch("agent/api", spec={"suspended": True})

    pods.assert_stopped_in_waves(["api-0"], ["model-0"])
    assert pods.counts("created") == {"model-0": 1, "api-0": 1}


def test_an_autoscaler_scales_an_agent_without_a_pool(ns, pods):
    ns.apply(agent("api", replicas=2), city())
    ns.wait("agent/api", readyReplicas=2)

    # The cluster serves no metrics, but an HPA enforces its bounds without any.
    spec = {"scaleTargetRef": {"apiVersion": API_VERSION, "kind": "Agent", "name": "api"}, "maxReplicas": 1}
    ns.apply({**core("HorizontalPodAutoscaler", "api", spec=spec), "apiVersion": "autoscaling/v2"})

    pods.wait("gone", "api-1")
    assert pods.counts("deleting") == {"api-1": 1}
