"""Order without need (`after`), and sessions that sleep when idle."""

import json

import pytest

from e2e.harness.crashes import dying_after_each_write, gist
from e2e.harness.disk import BUSY_CHECK, WORKER
from e2e.harness.edits import restart, run_in
from e2e.harness.finite import ask, on_demand
from e2e.harness.manifests import agent, city, real, simulated
from e2e.harness.plugin import Plugin
from e2e.harness.waiting import Containing, eventually

WOKEN_AT = "cityoperator.dev/wokenAt"
SLEEPS = {"idleAction": "Sleep", "idleTimeout": "2s", "busyCheck": {"command": ["false"]}}

pytestmark = pytest.mark.usefixtures("operator")


def test_after_orders_starts_and_stops_but_needs_nothing(ns, pods, operator):
    ns.apply(
        city(start={"barrierTimeout": "0s"}, rolloutDelay="5s"),
        agent("api", simulated(gone_after="500ms"), after=["tracing", "absent", "paused", "broken", "web"]),
        agent("tracing", simulated(gated=True)),
        agent("paused", suspended=True),
        agent("broken", simulated(pod={"nodeSelectr": {}})),
        agent("web", dependsOn=["api"]),
    )
    ns.wait("agent/api", state="Blocked", blockedBy=["tracing"], message=Containing("tracing", "ignored for web"))
    ns.wait("agent/tracing", state="Starting")
    assert [each["name"] for each in Plugin(ns).data("why", "api")["chain"]] == ["api", "tracing"]
    operator.restart()

    ns.set_ready("tracing-0")

    pods.assert_started_in_waves(["tracing-0"], ["api-0"], ["web-0"])
    ns.wait_condition("agent/api")

    ns.patch("city/town", spec={"suspended": True})

    pods.assert_stopped_in_waves(["web-0"], ["api-0"], ["tracing-0"])


def test_an_idle_agent_sleeps_keeps_its_workspace_and_wakes_after_its_dependency(ns, pods, disk):
    plugin, talks_once = Plugin(ns), disk.template("echo hello;" + WORKER)
    ns.apply(
        agent("db", real(), **SLEEPS),
        agent("api", talks_once, dependsOn=["db"], busyCheck=BUSY_CHECK, workspace=disk.provision(1)),
        city(patrolInterval="1s"),
    )
    ns.wait_condition("city/town")
    run_in(ns, "api-0", "echo kept >/workspace/note")
    disk.give_job("api-0")

    ns.patch("agent/api", spec={"idleAction": "Sleep", "idleTimeout": "2s"})
    disk.wait_for_more("api-0.asked", 2)
    assert not pods.events("deleting")
    disk.end_job("api-0")

    for name in ("api", "db"):
        ns.wait_condition(f"agent/{name}", reason="Sleeping")
    pods.assert_stopped_in_waves(["api-0"], ["db-0"])
    assert pods.wait("deleting", "api-0").pod["metadata"]["annotations"]["cityoperator.dev/drain"] == "Sleeping"
    ns.wait_condition("city/town")
    assert [each["state"] for each in plugin.data("status")["items"][0]["agents"]] == ["Sleeping"] * 2

    ns.patch("agent/api", spec={"idleTimeout": "1h"})
    assert plugin("wake", "api", "--wait").stdout.endswith("agent/api woken\n")

    assert run_in(ns, "api-0", "cat /workspace/note") == "kept\n"
    pods.assert_started_in_waves(["db-0"], ["api-0"], nth=2)


def test_sleep_costs_no_write_and_a_run_or_a_woken_pool_ends_it(ns, pods, audit, operator):
    plugin = Plugin(ns)
    ns.apply(
        agent("db", real(), **SLEEPS),
        on_demand("job", dependsOn=["db"], after=["absent"]),
        agent("standby", pool={"scaleDownAfter": "3s"}, dependsOn=["db"]),
        agent("fixed", replicas=0),
        agent("clock", real(), city="elsewhere", minReady="4s"),
        city(patrolInterval="1s"),
    )
    ns.wait_condition("agent/db", reason="Sleeping")
    ns.wait("city/town", sessions={"Stopped": 1})
    ns.wait_condition("city/town")

    def writes():
        return [each for each in audit.writes() if not any(word in each for word in ("clock", "elsewhere", "events"))]

    eventually(lambda: all(each.get("closedAt") for each in ns.get("city/town")["status"]["ticks"]), "the last tick")
    before = writes()
    operator.restart()
    ns.apply(city("elsewhere"))  # its Agent's start lasts for several of the first City's patrols
    ns.wait_condition("agent/clock")
    assert writes() == before

    ask(ns, "once", "job")
    assert pods.wait("ready", "db-0", nth=2) < pods.wait("created", "once-run")
    ns.patch("agentrun/once", spec={"cancelled": True})
    assert pods.wait("gone", "once-run") < pods.wait("deleting", "db-0", nth=2)

    plugin("wake", "standby", "--wait")

    assert pods.wait("ready", "db-0", nth=3) < pods.wait("created", "standby-0")
    ns.wait_condition("agent/standby", reason="ScaledToZero")
    assert plugin.error("wake", "fixed") == "error: cannot wake agent/fixed: its replicas is 0"


def finer_gist(call):
    """Tells apart the status writes of each wake, and those that differ only in their reason."""
    if call.verb == "patch" and call.target.startswith("agents/") and call.target.endswith("/status"):
        status = json.loads(call.body)[-1]["value"]
        reasons = [each.get("reason") for each in status["sessions"]]
        return f"{gist(call)} {status['observed'].get('wakeRequest')} {reasons}"
    return str(call) if call.kind == "patch pods" else gist(call)


@pytest.mark.timeout(900)
def test_the_operator_dies_after_each_write_of_a_sleep_a_wake_and_an_ordered_start(ns, pods, proxy, operator):
    ns.apply(
        agent("db", real(), busyCheck=SLEEPS["busyCheck"]),
        agent("tracing", simulated(ready_after="1s"), suspended=True, rig="front"),
        agent("web", simulated(gone_after="200ms"), after=["tracing"], suspended=True, rig="front"),
        city(rigs=[{"name": "front", "suspended": True}], start={"barrierTimeout": "0s"}),
    )
    for name in ("tracing", "web"):
        ns.patch(f"agent/{name}", spec={"suspended": False})
        ns.wait_condition(f"agent/{name}", reason="RigSuspended")
    ns.wait_condition("city/town")

    with dying_after_each_write(operator, proxy, finer_gist) as fatal:
        ns.patch("agent/db", spec=SLEEPS)
        ns.wait_condition("agent/db", reason="Sleeping")
        assert pods.counts("created") == {"db-0": 1}

        restart(ns, "agent/db", WOKEN_AT)
        pods.wait("gone", "db-0", nth=2)
        ns.wait_condition("agent/db", reason="Sleeping")

        ns.patch("city/town", spec={"rigs": []})
        pods.assert_started_in_waves(["tracing-0"], ["web-0"])
        ns.patch("city/town", spec={"rigs": [{"name": "front", "suspended": True}]})
        pods.assert_stopped_in_waves(["web-0"], ["tracing-0"])

    ns.wait_condition("city/town")
    assert pods.counts("created") == {"db-0": 2, "tracing-0": 1, "web-0": 1}
    assert {call.kind for call in fatal} >= {"create pods", "patch pods", "delete pods", "patch agents/status"}
