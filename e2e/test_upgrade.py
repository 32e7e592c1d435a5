"""What an earlier commit left running, the working tree takes over as it is. UPGRADE_FROM names the commit."""

from contextlib import ExitStack

import pytest

from city_operator.api import stored
from city_operator.api.kinds import KINDS
from e2e.harness import crds, earlier, edits, rbac
from e2e.harness.finite import ask, finish, has_ended, on_demand, task
from e2e.harness.helm import CHART
from e2e.harness.judged import await_no_debts
from e2e.harness.manifests import IMAGE, agent, city, order, real, simulated
from e2e.harness.operator import PROGRAM, Operator
from e2e.harness.outputs import PAUSE, framing
from e2e.harness.plugin import Plugin
from e2e.harness.waiting import PATIENCE, Containing, eventually, matches

pytestmark = pytest.mark.exclusive

REMEMBERED = (
    "state",
    "incarnation",
    "exitCode",
    "output",
    "finishedAt",
    "firings",
    "lastRun",
    "observed",
    "failedAttempts",
    "templateHash",
)
FIRINGS, PODS_KEPT = 5, 3
OPTIONAL_CRDS = ("runoutputs", "agentoutputs")


@pytest.fixture
def earlier_program(cluster, tmp_path):
    program = earlier.unpack(tmp_path)
    with crds.replaced(cluster, crds.read(tmp_path)):
        yield program


def fill_the_city(ns, disk):
    ns.apply(
        agent("db", simulated(ports=[{"containerPort": 80}]), workspace=disk.provision(1), rig="core"),
        agent("pool", real(), dependsOn=["db"], pool={"check": {"command": ["echo", "2"], "interval": "1h"}}),
        task("migrate", real("echo done >/dev/termination-log"), dependsOn=["db"]),
        task("doomed", task={"attempts": 1}),
        task("long"),
        agent("mayor", dependsOn=["migrate"], spawns=["hand"]),
        on_demand("hand"),
        order("daily", agent="hand", trigger={"cooldown": "1d"}),
        city(rigs=[{"name": "core"}]),
    )
    finish(ns, "doomed-0", 3)
    fired = ns.wait("order/daily", firings=1)["lastRun"]
    finish(ns, f"{fired}-run")
    ns.wait("agent/mayor", state="Running")
    ask(ns, "child", "hand", parent="mayor-0", input="some input")
    ask(ns, "finished", "hand")
    finish(ns, "finished-run")

    ns.wait("agentrun/finished", state="Completed")
    ns.delete("pod/finished-run")  # From now on only status says that it has run.
    ns.wait("order/daily", lastState="Completed")
    ns.wait("agent/doomed", state="Parked")
    ns.wait("agent/long", state="Running")
    ns.wait("agent/pool", readyReplicas=2)
    ns.wait("agent/db", workspaces=[{"state": "Bound"}])


def add_what_has_changed_meaning(ns):
    """Templates and states that the operator has come to treat differently since the release."""
    helped = simulated()
    helped["spec"]["containers"].append({"name": "helper", "image": IMAGE, "restartPolicy": "Always"})
    sidecar = {"name": "proxy", "image": IMAGE, "restartPolicy": "Always", "ports": [{"containerPort": 8080}]}
    ns.apply(
        agent("helped", helped),
        agent("meshed", simulated(pod={"initContainers": [sidecar]})),
        agent("halted", replicas=2),
        task("retried"),
        order("often", agent="hand", trigger={"manual": {}}),
    )
    finish(ns, "retried-0", 3)
    ns.wait("agent/retried", sessions=[{"state": "Running", "incarnation": 2, "failedAttempts": 1}])
    for name in ("helped", "meshed", "halted"):
        ns.wait_condition(f"agent/{name}")

    ns.apply(agent("halted", simulated(gated=True), replicas=2))
    ns.wait("agent/halted", sessions=[{"state": "Running"}, {"state": "Starting", "incarnation": 2}])

    for number in range(1, FIRINGS + 2):
        edits.restart(ns, "order/often", "cityoperator.dev/runAt")
        run = ns.wait("order/often", firings=number)["lastRun"]
        ns.wait(f"agentrun/{run}", state="Running")
        if number <= FIRINGS:  # The last run is still under way at the upgrade.
            finish(ns, f"{run}-run")
            ns.wait("order/often", lastState="Completed")


def finished_pods_of_the_order(ns):
    pods = (each for each in ns.list("pod") if each["metadata"]["name"].startswith("often-"))
    return {each["metadata"]["name"] for each in pods if has_ended(each)}


def finish_the_halted_rollout(ns):
    """Its old pod outlasts a moment of unreadiness, and is replaced once the first new pod is Ready."""
    ns.set_ready("halted-0", False)
    ns.wait("agent/halted", sessions=[{"state": "Running", "reason": "PodNotReady", "incarnation": 1}, {}])
    ns.set_ready("halted-0")
    ns.wait("agent/halted", readyReplicas=1, sessions=[{"state": "Running", "incarnation": 1}, {}])
    ns.set_ready("halted-1")
    ns.wait("agent/halted", sessions=[{"state": "Starting", "incarnation": 2}, {"state": "Running"}])


def assert_the_new_plugin_reads_the_old_city(ns):
    plugin = Plugin(ns)
    assert plugin("status").stdout == Containing("doomed", "Parked", "mayor", "Running")
    assert plugin("why", "doomed").stdout == Containing("Parked", "code 3")
    assert "child" in plugin("tree").stdout


def assert_refuses_the_old_crds(ns, operator):
    """They would drop part of each status, so it must leave the City alone and say what to do."""
    before = objects(ns)
    operator.expect_error("the CRDs are older than the operator")
    assert operator.launch().wait(PATIENCE) == 1
    operator.kill()
    assert operator.lines(level="ERROR")[-1]["message"] == Containing("older than the operator", "kubectl city crds")
    assert objects(ns) == before


def assert_only_saving_is_off_without_its_crds(ns, operator):
    """The new chart grants the permissions, as it does with crds.install=false, so only the CRDs are missing."""
    operator.chart = CHART
    operator.authorize()
    creating = {"namespace": ns.name, "group": "cityoperator.dev", "resource": "runoutputs", "verb": "create"}
    rbac.await_access(ns.cluster, rbac.user(operator.account), creating)
    earlier_lines = len(operator.lines())
    operator.start()
    assert any("no log or large result is saved" in line["message"] for line in operator.lines()[earlier_lines:])

    script = real('eval "$(cat /run/city/input)"')
    ns.apply(
        on_demand("script", script),
        task("broken", real(f"echo the cause; {PAUSE}; exit 3"), task={"attempts": 1}),
        city(),
    )
    plugin, off = Plugin(ns), Containing("lacks the CRDs or the permissions")
    assert plugin("run", "script", "--wait", "--input", framing("echo small")).stdout == "small\n"
    assert plugin("run", "script", "--wait", "--input", framing("seq 5000"), code=1).stderr == off
    ns.wait("agent/broken", sessions=[{"state": "Parked", "savedLog": {"message": off}}])
    assert "the cause" in plugin("why", "broken").stdout
    assert "the cause" in plugin("logs", "broken").stdout
    ns.kubectl("delete", "cityoperator", "--all", "--timeout=90s")


def objects(ns):
    return {(kind, each["metadata"]["name"]): each for kind in KINDS for each in ns.list(kind.name)}


def remembered(status):
    kept = {field: status[field] for field in REMEMBERED if field in status}
    sessions = status.get("sessions")
    return kept | ({"sessions": list(map(remembered, sessions))} if isinstance(sessions, list) else {})


def belongings(ns):
    kinds = ("service", "persistentvolumeclaim", "controllerrevision")
    return {each["metadata"]["uid"] for kind in kinds for each in ns.list(kind)}


# New CRDs end the judge's watches of our kinds. The test itself counts the pods that are made and deleted meanwhile.
@pytest.mark.filterwarnings("ignore:the judge missed /apis/cityoperator.dev/")
def test_an_upgrade_loses_nothing_restarts_nothing_and_repeats_nothing(
    earlier_program, ns, pods, judge, disk, tmp_path
):
    crds.remove(ns.cluster, OPTIONAL_CRDS)  # Only now, because the judge cannot begin without them.
    operator = Operator(ns.cluster, ns.name, tmp_path)
    with ExitStack() as stack:
        stack.callback(operator.kill)
        operator.program = earlier_program
        operator.chart = tmp_path / "charts/city-operator"  # The new operator keeps the earlier one's permissions.
        operator.start()
        fill_the_city(ns, disk)
        add_what_has_changed_meaning(ns)
        assert_the_new_plugin_reads_the_old_city(ns)
        await_no_debts(judge)
        operator.stop()
        before, owned, finished = objects(ns), belongings(ns), finished_pods_of_the_order(ns)
        created, deleted = pods.counts("created"), pods.counts("deleting")

        operator.program = PROGRAM
        if earlier.is_the_release():
            assert_refuses_the_old_crds(ns, operator)

        crds.install(ns.cluster, [each for each in crds.read() if each["spec"]["names"]["plural"] not in OPTIONAL_CRDS])
        for (kind, name), body in objects(ns).items():
            read, old = stored.read(kind, body), before[kind, name]
            assert read.invalid is None
            assert matches(body["spec"], old["spec"]), f"the new CRD drops part of {name}'s spec"
            assert matches(stored.dump_status(kind, read.status), old["status"]), f"part of {name}'s status is lost"

        operator.start()
        ns.apply(agent("newcomer", dependsOn=["migrate", "pool", "mayor"], drainOnEviction=True))
        ns.wait_condition("agent/newcomer")
        after = objects(ns)
        assert [name for _, name in after.keys() - before.keys()] == ["newcomer"]
        for key, old in before.items():
            assert matches(after[key]["status"], remembered(old["status"])), key[1]

        ns.wait("agent/newcomer", message=Containing("drainOnEviction is off"))
        if earlier.is_the_release():
            assert any("resourcequotas" in line["message"] for line in operator.lines())
            assert any("runoutputs" in line["message"] for line in operator.lines())
        eventually(lambda: ns.find("service/meshed"), "a Service for the sidecar's port")
        eventually(lambda: len(finished_pods_of_the_order(ns)) == PODS_KEPT, "the Order's older pods to go")
        removed = finished - finished_pods_of_the_order(ns)

        for pod, target in (("long-0", "agent/long"), ("retried-0", "agent/retried"), ("child-run", "agentrun/child")):
            finish(ns, pod)
            ns.wait(target, state="Completed")
        assert pods.counts("created") - created == {"newcomer-0": 1}
        assert (pods.counts("deleting") - deleted).keys() == removed
        assert owned < belongings(ns)

        finish(ns, f"{ns.wait('order/often', firings=FIRINGS + 1)['lastRun']}-run")
        ns.wait("order/often", firings=FIRINGS + 1, lastState="Completed")
        finish_the_halted_rollout(ns)
        await_no_debts(judge)

        ns.kubectl("delete", "cityoperator", "--all", "--timeout=90s")  # It also honours the old finalizers.
        pods.assert_stopped_in_waves(["pool-0", "pool-1", "mayor-0"], ["db-0"])
        await_no_debts(judge)
        operator.stop()

        assert_only_saving_is_off_without_its_crds(ns, operator)
        await_no_debts(judge)
        operator.stop()
    assert not operator.unexpected_errors()
