"""What an earlier commit left running, the working tree takes over as it is. UPGRADE_FROM names the commit."""

from contextlib import ExitStack

import pytest

from city_operator.api import stored
from city_operator.api.kinds import KINDS
from e2e.harness import crds, earlier
from e2e.harness.finite import ask, finish, on_demand, task
from e2e.harness.judged import await_no_debts
from e2e.harness.manifests import agent, city, order, real, simulated
from e2e.harness.operator import PROGRAM, Operator
from e2e.harness.waiting import matches

pytestmark = [pytest.mark.exclusive] if earlier.has_other_crds() else []

REMEMBERED = ("state", "incarnation", "exitCode", "output", "finishedAt", "firings", "lastRun", "observed")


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


def objects(ns):
    return {(kind, each["metadata"]["name"]): each for kind in KINDS for each in ns.list(kind.name)}


def remembered(status):
    kept = {field: status[field] for field in REMEMBERED if field in status}
    sessions = status.get("sessions")
    return kept | ({"sessions": list(map(remembered, sessions))} if isinstance(sessions, list) else {})


def belongings(ns):
    kinds = ("service", "persistentvolumeclaim", "controllerrevision")
    return {each["metadata"]["uid"] for kind in kinds for each in ns.list(kind)}


def test_an_upgrade_loses_nothing_restarts_nothing_and_repeats_nothing(
    earlier_program, ns, pods, judge, disk, tmp_path
):
    operator = Operator(ns.cluster, ns.name, tmp_path)
    with ExitStack() as stack:
        stack.callback(operator.kill)
        operator.program = earlier_program
        operator.chart = tmp_path / "charts/city-operator"  # The new operator keeps the earlier one's permissions.
        operator.start()
        fill_the_city(ns, disk)
        await_no_debts(judge)
        operator.stop()
        before, owned = objects(ns), belongings(ns)

        if earlier.has_other_crds():
            crds.install(ns.cluster, crds.read())
        for (kind, name), body in objects(ns).items():
            read, old = stored.read(kind, body), before[kind, name]
            assert read.invalid is None
            assert matches(body["spec"], old["spec"]), f"the new CRD drops part of {name}'s spec"
            assert matches(stored.dump_status(kind, read.status), old["status"]), f"part of {name}'s status is lost"

        operator.program = PROGRAM
        operator.start()
        ns.apply(agent("newcomer", dependsOn=["migrate", "pool", "mayor"]))
        ns.wait_condition("agent/newcomer")
        after = objects(ns)
        assert [name for _, name in after.keys() - before.keys()] == ["newcomer"]
        for key, old in before.items():
            assert matches(after[key]["status"], remembered(old["status"])), key[1]

        for pod, target in (("long-0", "agent/long"), ("child-run", "agentrun/child")):
            finish(ns, pod)
            ns.wait(target, state="Completed")
        assert set(pods.counts("created").values()) == {1}
        assert pods.counts("deleting") == {"finished-run": 1}
        assert owned < belongings(ns)
        await_no_debts(judge)

        ns.kubectl("delete", "cityoperator", "--all", "--timeout=90s")  # It also honours the old finalizers.
        pods.assert_stopped_in_waves(["pool-0", "pool-1", "mayor-0"], ["db-0"])
        await_no_debts(judge)
        operator.stop()
    assert not operator.unexpected_errors()
