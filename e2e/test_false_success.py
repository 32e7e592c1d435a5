"""Nothing reports a success that was not one."""

from e2e.harness.finite import finish, on_demand, task
from e2e.harness.manifests import IDLE, IMAGE, agent, city, core, order, real, simulated
from e2e.harness.plugin import Plugin
from e2e.harness.waiting import Containing, eventually

FAILS = {"exec": {"command": ["false"]}, "periodSeconds": 1, "failureThreshold": 2}


def test_work_that_kubernetes_killed_has_failed_although_it_exits_with_zero(ns, pods, operator):
    hook = {"postStart": {"exec": {"command": ["sh", "-c", "sleep 1; false"]}}}
    killed = {
        "liveness": (real(livenessProbe=FAILS), "Crashed", "Liveness probe failed"),
        "startup": (real(startupProbe=FAILS), "Crashed", "Startup probe failed"),
        "hook": (real(lifecycle=hook), "Crashed", "PostStartHook failed"),
        "deadline": (real(pod={"activeDeadlineSeconds": 10}), "TimedOut", ""),
    }
    # Its probe fails, but not often enough, and the kubelet kills only its sidecar.
    sidecar = {"name": "proxy", "image": IMAGE, "command": ["sh", "-c", IDLE], "restartPolicy": "Always"}
    honest = real("sleep 3", livenessProbe=FAILS | {"failureThreshold": 1000}, pod={"initContainers": [sidecar]})
    ns.apply(*(task(name, template, task={"attempts": 1}) for name, (template, *_) in killed.items()))
    ns.apply(task("honest", honest), agent("app", dependsOn=["liveness"]), city())

    for name, (_, reason, words) in killed.items():
        ns.wait_condition(f"agent/{name}", "Stalled", reason=reason, message=Containing(words))
    assert ns.get("agent/liveness")["status"]["sessions"][0]["exitCode"] == 0
    ns.wait_condition("agent/honest", reason="Completed")
    ns.wait("agent/app", state="Blocked", message=Containing("Liveness probe failed"))
    assert pods.counts("created") == {f"{name}-0": 1 for name in (*killed, "honest")}


def test_a_condition_whose_pod_is_deleted_does_not_fire(ns, operator):
    condition = {"command": ["sh", "-c", IDLE], "interval": "1h", "timeout": "5m"}
    ns.apply(city(), on_demand("job", real()), order("poll", agent="job", trigger={"condition": condition}))
    eventually(lambda: (ns.find("pod/poll-condition") or {}).get("status", {}).get("phase") == "Running", "it to run")

    ns.delete("pod/poll-condition")

    status = ns.wait("order/poll", message=Containing("its pod was deleted"))
    assert not status.get("firings")


def test_an_order_says_when_it_is_stuck_and_its_old_pods_make_way(ns, operator):
    def fire(number):
        ns.patch("order/sweep", metadata={"annotations": {"cityoperator.dev/runAt": str(number)}})
        return ns.wait("order/sweep", firings=number)["lastRun"]

    def complete(name):
        finish(ns, f"{name}-run")
        ns.wait(f"agentrun/{name}", state="Completed")
        return name

    def set_quota(most):
        ns.apply(core("ResourceQuota", "few", spec={"hard": {"count/pods": str(most)}}))
        eventually(lambda: ns.get("resourcequota/few")["status"].get("hard") == {"count/pods": str(most)}, "the quota")

    ns.apply(city(), on_demand("job", simulated()), order("sweep", agent="job", trigger={"manual": {}}))
    runs = [complete(fire(number)) for number in range(1, 5)]
    ns.wait_gone(f"pod/{runs[0]}-run")
    assert len(ns.list("pod")) == 3

    set_quota(3)
    runs.append(complete(fire(5)))

    set_quota(0)
    runs.append(fire(6))
    for target in ("order/sweep", "agent/job", "city/town"):
        ns.wait_condition(target, "Reconciling", reason="OrderStuck", message=Containing("exceeded quota: few"))
    assert Plugin(ns).data("why", "order/sweep")["cause"]["reason"] == "CreateRefused"

    ns.delete("resourcequota/few")
    complete(runs[-1])
    ns.wait_condition("city/town")
    assert [each["status"]["state"] for each in ns.list("agentrun")] == ["Completed"] * 6


def test_a_city_says_when_a_dependency_of_a_running_agent_is_deleted(ns, pods, operator):
    ns.apply(agent("db"), agent("api", dependsOn=["db"]), city(stop={"dependentsTimeout": "0s"}))
    ns.wait_condition("agent/api")

    ns.delete("agent/db")

    ns.wait_condition("city/town", "Reconciling", reason="DependencyMissing", message=Containing("api", "no Agent db"))
    ns.apply(agent("db"))
    ns.wait_condition("city/town")
    assert pods.names("deleting") == ["db-0"]


def test_commands_that_start_no_pod_say_so(ns, pods, operator):
    cli = Plugin(ns)
    ns.apply(city(), agent("worker", pool={"max": 0}, suspended=True))
    ns.wait_condition("agent/worker")

    assert cli("resume", "worker", "--wait").stdout == Containing("scaled to zero, so no pod was started")
    assert cli("restart", "worker", "--wait").stdout == Containing("nothing was restarted")
    assert cli("restart", "town", "-o", "json").stderr == Containing("nothing was restarted")
    ns.kubectl("scale", "cityagent/worker", "--replicas", "3")
    ns.wait("agent/worker", message=Containing("kubectl scale have no effect on a pool"))
    ns.patch("city/town", spec={"suspended": True})
    assert cli("resume", "worker").stdout == Containing("stays stopped because City town is suspended")
    assert not pods.names("created")
