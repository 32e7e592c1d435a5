"""`why` on pods that a real kubelet and scheduler hold up. tests/cli/test_why_pods.py has every way, without them."""

import shlex

import pytest

from e2e.harness.edits import UNTIL_CRASH, crash
from e2e.harness.manifests import IDLE, IMAGE, MISSING_IMAGE, agent, city, real, simulated
from e2e.harness.outputs import PAUSE
from e2e.harness.plugin import Plugin
from e2e.harness.waiting import eventually, matches

pytestmark = pytest.mark.usefixtures("operator")

FAILS = {"exec": {"command": ["false"]}, "periodSeconds": 3, "failureThreshold": 1000}
SAYS_SO = f"echo the culprit; {IDLE}"


def culprit(script=SAYS_SO, **fields):
    return {"name": "culprit", "image": IMAGE, "command": ["sh", "-c", script], **fields}


def before_main(container):
    return real(pod={"initContainers": [container]})


def beside_main(container):
    template = real()
    template["spec"]["containers"].append(container)
    return template


def mounting(**source):
    return real(pod={"volumes": [{"name": "data", **source}]}, volumeMounts=[{"name": "data", "mountPath": "/data"}])


# By the kind of problem that each has.
OF_THE_POD = {
    "SchedulingGate": real(pod={"schedulingGates": [{"name": "example.com/queue"}]}),
    "SchedulerSilent": real(pod={"schedulerName": "absent"}),
    "Unschedulable": real(pod={"nodeSelector": {"disk": "none"}}),
    "UnboundClaim": mounting(persistentVolumeClaim={"claimName": "absent"}),
    "MissingConfig": mounting(secret={"secretName": "absent"}),
    "Mount": mounting(hostPath={"path": "/absent", "type": "Directory"}),
    "Sandbox": real(pod={"hostname": "h" * 60, "setHostnameAsFQDN": True}),
    "ReadinessGate": real(pod={"readinessGates": [{"conditionType": "example.com/open"}]}),
}
OF_A_CONTAINER = {
    "ImageError": before_main(culprit(image=MISSING_IMAGE, imagePullPolicy="Never")),
    "KubeletError": before_main(culprit(securityContext={"runAsNonRoot": True})),
    "PostStartHook": beside_main(culprit(lifecycle={"postStart": {"exec": {"command": ["sleep", "45"]}}})),
}
WITH_A_LOG = {
    "InitContainer": before_main(culprit()),
    "StartupProbe": before_main(culprit(restartPolicy="Always", startupProbe=FAILS)),
    "ReadinessProbe": beside_main(culprit(readinessProbe=FAILS)),
    "Restarting": before_main(culprit("echo the culprit; exit 1", restartPolicy="Always", startupProbe=FAILS)),
}


def wait_for_problem(ns, name, kind):
    def stored():
        problem = ns.get(f"agent/{name}")["status"]["sessions"][0].get("problem", {})
        assert problem.get("kind") == kind, problem
        return problem

    ns.wait(f"agent/{name}", replicas=1)
    return eventually(stored, f"{name} to have the problem {kind}")


def test_why_names_what_holds_each_pod_up(ns):
    stuck = OF_THE_POD | OF_A_CONTAINER | WITH_A_LOG
    roomy = city(start={"maxParallel": len(stuck), "wakeBudget": 100, "timeout": "5m"})
    ns.apply(*(agent(kind.lower(), template) for kind, template in stuck.items()), roomy)

    for kind in sorted(stuck, key=lambda each: each != "PostStartHook"):  # That one passes, so it is looked for first.
        assert wait_for_problem(ns, kind.lower(), kind).get("container") == (None if kind in OF_THE_POD else "culprit")

    for kind in WITH_A_LOG:
        said = Plugin(ns).data("why", kind.lower())
        assert "culprit" in said["cause"]["message"]
        assert ns.kubectl(*shlex.split(said["next"]["command"])[1:]).strip() == "the culprit"


def test_why_names_a_crash_after_the_restart(ns):
    ns.apply(agent("db", real(f"{UNTIL_CRASH}; echo disk full; {PAUSE}; exit 7")), city())
    ns.wait_condition("agent/db")
    crash(ns, "db-0")
    ns.wait("agent/db", sessions=[{"state": "Running", "incarnation": 2}])

    said = Plugin(ns).data("why", "db")

    assert "container main exited with code 7" in said["cause"]["message"]
    assert said["lastLog"] == ["disk full"]
    eventually(lambda: "Crashed" in ns.kubectl(*shlex.split(said["next"]["command"])[1:]), "the Crashed Event")


def test_why_names_a_lost_node(ns):
    ns.apply(agent("db", simulated()), city())
    ns.wait_condition("agent/db")

    # This is all that the node controller does to the pods of a node that has stopped reporting.
    conditions = ns.get("pod/db-0")["status"]["conditions"]
    marked = [each | {"status": "False"} if each["type"] == "Ready" else each for each in conditions]
    ns.patch("pod/db-0/status", status={"conditions": marked})
    wait_for_problem(ns, "db", "NodeLost")

    said = Plugin(ns).data("why", "db")
    assert matches(said, {"cause": {"reason": "PodNotReady"}, "problem": {"kind": "NodeLost"}})
    assert "node simulated has stopped reporting" in said["cause"]["message"]
