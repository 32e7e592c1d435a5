"""`why` for each way in which a pod can be stuck, from the pod's status and Events to the screen."""

from dataclasses import replace

import pytest

from city_operator.api.scalars import format_time
from city_operator.api.status import MAX_PROBLEMS
from city_operator.api.vocabulary import ProblemKind as Kind
from city_operator.cli.views.advice import PROBLEMS
from city_operator.core.model.actions import ReadEvents
from city_operator.core.model.owned import Exit
from city_operator.kube import pod_problems
from tests.cli.test_why import ask
from tests.simulation import CITY_NAME, agent, city, task

PROBE = {"tcpSocket": {"port": 80}}
HOOK = {"lifecycle": {"postStart": {"sleep": {"seconds": 999}}}}
SIDECAR = {"restartPolicy": "Always"}


def running(name="main", spec=None, *, ready=True, started=True, **more):
    return {"name": name, **(spec or {})}, {"state": {"running": {}}, "ready": ready, "started": started, **more}


def waiting(reason="ContainerCreating", message="", name="main", spec=None, **more):
    return {"name": name, **(spec or {})}, {"state": {"waiting": {"reason": reason, "message": message}}, **more}


def ended(name, code, spec=None):
    return {"name": name, **(spec or {})}, {"state": {"terminated": {"exitCode": code}}}


def pod(*containers, init=(), conditions=(), deleted=False, **spec):
    def statuses(listed):
        return [{"name": each["name"], **status} for each, status in listed]

    spec = {"nodeName": "n1", "containers": [c for c, _ in containers], "initContainers": [c for c, _ in init], **spec}
    status = {
        "conditions": conditions,
        "containerStatuses": statuses(containers),
        "initContainerStatuses": statuses(init),
    }
    return {"metadata": {"deletionTimestamp": "now"} if deleted else {}, "spec": spec, "status": status}


def unscheduled(reason, message="", **spec):
    refusal = {"type": "PodScheduled", "status": "False", "reason": reason, "message": message}
    return pod(conditions=[refusal], nodeName=None, **spec)


def event(reason, message="", container=None):
    """Events with a message are warnings."""
    about = {"fieldPath": f"spec.containers{{{container}}}"} if container else {}
    return {"reason": reason, "message": message, "type": "Warning" if message else "Normal", "involvedObject": about}


def show(sim, body, events=(), name="db-0", **facts):
    """Have the simulated pod show this status, and these Events, oldest first."""
    numbered = [each | {"metadata": {"resourceVersion": str(n)}} for n, each in enumerate(events)]
    sim.answer(ReadEvents, lambda _: tuple(pod_problems.from_events(numbered)))
    sim.facts.put("Pod", name, replace(sim.pods[name], problem=pod_problems.from_status(body), **facts))


def logs(container):
    return f"kubectl logs db-0 -c {container} -n test"


LATER = waiting("PodInitializing")
CRASHED = {"lastState": {"terminated": {"exitCode": 3}}}
CONTAINERS_READY = {"type": "ContainersReady", "status": "True"}
LOST = pod(running(), conditions=[CONTAINERS_READY, {"type": "Ready", "status": "False"}])
DEAD_SIDECAR = pod(running(), init=[waiting("CrashLoopBackOff", name="proxy", spec=SIDECAR, **CRASHED)])
UNREADY_HELPER = pod(running(spec={"readinessProbe": PROBE}), running("cache", {"readinessProbe": PROBE}, ready=False))
GATED = pod(
    running(),
    conditions=[CONTAINERS_READY, {"type": "Ready", "status": "False", "reason": "ReadinessGatesNotReady"}],
    readinessGates=[{"conditionType": "lb.io/in"}],
)

# The pod, its Events, the kind of problem, and words that the screen must have.
STARTS = {
    "scheduling gate": (
        unscheduled("SchedulingGated", schedulingGates=[{"name": "a.io/queue"}]),
        [],
        Kind.SCHEDULING_GATE,
        "waits for a.io/queue",
    ),
    "no scheduler": (pod(nodeName=None, schedulerName="typo"), [], Kind.SCHEDULER_SILENT, "scheduler typo"),
    "no room": (unscheduled("Unschedulable", "Insufficient cpu"), [], Kind.UNSCHEDULABLE, "add a node"),
    "no claim": (unscheduled("Unschedulable", 'persistentvolumeclaim "a" not found'), [], Kind.UNBOUND_CLAIM, "pvc"),
    "silent node": (pod(), [], Kind.NODE_SILENT, "node n1 has not reported"),
    "volume": (
        pod(waiting()),
        [event("FailedAttachVolume", "Multi-Attach"), event("MissingClusterDNS", "no DNS")],
        Kind.MOUNT,
        "Multi-Attach",
    ),
    "secret volume": (pod(waiting()), [event("FailedMount", 'secret "a" not found')], Kind.MISSING_CONFIG, "Create"),
    "sandbox": (pod(waiting()), [event("FailedCreatePodSandBox", "no IP left")], Kind.SANDBOX, "no IP left"),
    "slow pull, after a mount that was mended": (
        pod(waiting(), waiting(name="big")),
        [event("FailedMount", "not yet"), event("Started", container="main"), event("Pulling", container="big")],
        Kind.PULLING_IMAGE,
        "image of container big is still being pulled",
    ),
    "a helper's image": (
        pod(running(), waiting("ErrImagePull", "not found", "cache")),
        [],
        Kind.IMAGE_ERROR,
        "container cache: ErrImagePull: not found",
    ),
    "secret variable": (
        pod(LATER, init=[waiting("CreateContainerConfigError", 'secret "a" not found', "fetch")]),
        [],
        Kind.MISSING_CONFIG,
        "init container fetch: CreateContainerConfigError",
    ),
    "root": (pod(waiting("CreateContainerConfigError", "runs as root")), [], Kind.KUBELET_ERROR, "runs as root"),
    "no word": (pod(waiting()), [event("Started", container="main")], Kind.CREATING, "main is still being created"),
    "hung init container": (
        pod(LATER, init=[ended("first", 0), running("proxy", SIDECAR), running("fetch", ready=False)]),
        [event("FailedScheduling", "long ago")],
        Kind.INIT_CONTAINER,
        logs("fetch"),
    ),
    "init container that is retried": (
        pod(LATER, init=[ended("fetch", 1, {"restartPolicy": "OnFailure"})]),
        [],
        Kind.RESTARTING,
        logs("fetch"),
    ),
    "hung hook": (
        pod(waiting(spec=HOOK), waiting(name="cache", spec=HOOK)),
        [event("Started", container="main"), event("Started", container="cache")],
        Kind.POST_START_HOOK,
        "postStart hook of container cache",
    ),
    "a sidecar's startup probe": (
        pod(LATER, init=[running("proxy", SIDECAR | {"startupProbe": PROBE}, ready=False, started=False)]),
        [event("Unhealthy", "Startup probe failed: refused", "proxy")],
        Kind.STARTUP_PROBE,
        "sidecar proxy has not passed its startup probe: Unhealthy: Startup probe failed: refused",
    ),
    "an unready sidecar holds up no init container": (
        pod(LATER, init=[running("proxy", SIDECAR | {"readinessProbe": PROBE}, ready=False), running("fetch")]),
        [],
        Kind.INIT_CONTAINER,
        logs("fetch"),
    ),
    "unready helper": (
        UNREADY_HELPER,
        [event("Unhealthy", "cold", "cache"), event("Unhealthy", "once", "main")],
        Kind.READINESS_PROBE,
        "container cache fails its readiness probe: Unhealthy: cold",
    ),
    "readiness gate": (GATED, [], Kind.READINESS_GATE, "readiness gate lb.io/in"),
    "dead sidecar": (DEAD_SIDECAR, [], Kind.RESTARTING, logs("proxy")),
    "lost node": (LOST, [], Kind.NODE_LOST, "node n1 has stopped reporting"),
    "no explanation": (pod(running(ready=False)), [], Kind.NOT_READY, "runs but is not Ready"),
}


def test_every_kind_of_problem_has_advice():
    assert set(Kind) == PROBLEMS.keys()


@pytest.mark.parametrize(("body", "events", "kind", "words"), STARTS.values(), ids=STARTS)
def test_each_way_in_which_a_start_is_held_up(sim, body, events, kind, words):
    sim.behave("db", ready_after=None, gone_after=None if body is LOST else 0)
    sim.apply(city(), agent("db", startTimeout="40s"), agent("api", dependsOn=["db"]))
    sim.run(1)
    show(sim, body, events)

    for seconds, reason in ((20, "StartDragging"), (21, "StartFailed")):  # the timeout removes the pod
        sim.run(seconds)
        links, screen = ask(sim, "api")
        assert (links[-1].reason, links[-1].problem.kind) == (reason, kind)
        assert words in screen


def test_a_step_that_every_start_takes_is_no_problem_at_first(sim):
    sim.behave("db", ready_after=None)
    sim.apply(city(), agent("db"))
    sim.run(1)
    show(sim, STARTS["hung init container"][0], running=False)
    sim.run(13)

    assert (sim.session("db-0").reason, sim.session("db-0").problem) == ("Progressing", None)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (DEAD_SIDECAR, ("sidecar proxy exited with code 3", logs("proxy"))),
        (pod(running(), ended("cache", 0, {"restartPolicy": "Always"})), ("waits to be restarted", logs("cache"))),
        (UNREADY_HELPER, ("container cache fails its readiness probe", logs("cache"))),
        (GATED, ("lb.io/in", "gate's controller")),
        (LOST, ("node n1 has stopped reporting", "out-of-service")),
    ],
)
def test_each_way_in_which_a_started_pod_stops_being_ready(sim, body, words):
    sim.apply(city(), agent("db"))
    sim.settle()
    show(sim, body, ready_since=None)
    sim.run(1)

    assert [each for each in words if each not in ask(sim, "db")[1]] == []

    show(sim, pod(running()), ready_since=sim.now)
    sim.run(1)
    assert "Nothing to do" in ask(sim, "db")[1]


@pytest.mark.parametrize(("body", "words"), [(LOST, "out-of-service"), (DEAD_SIDECAR, logs("proxy"))])
def test_a_task_need_not_be_ready_but_its_trouble_is_named(sim, body, words):
    sim.apply(city(), task("db"))
    sim.run(5)
    show(sim, body, ready_since=None)
    sim.run(1)

    assert words in ask(sim, "db")[1]


@pytest.mark.parametrize(
    ("exit_", "words"),
    [
        (Exit("fetch", 1), logs("fetch")),
        (Exit("cache", 137, "OOMKilled"), "Raise the memory limit of cache"),
        (Exit("main", 128, "StartError", "no such file"), "Correct the command of main"),
    ],
)
def test_each_way_in_which_a_container_ends_a_start(sim, exit_, words):
    sim.behave("db", ready_after=None)
    sim.apply(city(), agent("db"))
    sim.run(1)
    sim.facts.put("Pod", "db-0", replace(sim.pods["db-0"], exit=exit_, running=False, finished=True))

    for seconds in (0.5, 5):  # before and after its pod is replaced
        sim.run(seconds)
        assert words in ask(sim, "db")[1]


@pytest.mark.parametrize("stop", [lambda sim: sim.edit("db", suspended=True), lambda sim: sim.delete_pod("db-0")])
@pytest.mark.parametrize(
    ("body", "finalizers", "words"),
    [
        (pod(deleted=True), ("a.io/hold",), "kubectl edit pod db-0"),
        (pod(running(), deleted=True), (), "out-of-service"),
        (LOST, ("a.io/hold",), "out-of-service"),
    ],
)
def test_each_way_in_which_a_pod_outlives_its_deletion(sim, stop, body, finalizers, words):
    sim.behave("db", gone_after=None)
    sim.apply(city(), agent("db"))
    sim.settle()
    stop(sim)
    sim.run(1)
    show(sim, body, finalizers=finalizers)
    sim.run(45)

    assert words in ask(sim, "db")[1].partition("Next")[2]


def test_the_container_that_is_slow_to_exit_is_named(sim):
    sim.behave("db", gone_after=None)
    sim.apply(city(), agent("db"))
    sim.settle()
    sim.edit("db", suspended=True)
    sim.run(1)
    show(sim, pod(ended("main", 0), running("cache"), init=[running("proxy", SIDECAR)], deleted=True))
    sim.run(6)

    assert logs("cache") in ask(sim, "db")[1]


@pytest.mark.parametrize("name", ["db", "db-1", CITY_NAME])
def test_a_crash_is_still_named_once_the_session_is_ready_again(sim, name):
    sim.behave("db", log=("disk full",))
    sim.apply(city(), agent("db", replicas=2))
    sim.settle()
    for _ in range(2):
        sim.exit("db-1", 7)
        sim.run(10)
    sim.restart_operator()
    sim.run(1)

    screen = ask(sim, name)[1]
    assert "db-1 runs again after it crashed 11s ago: container main exited with code 7; that makes 2" in screen
    assert "Log disk full" in screen
    assert "Nothing to do" in ask(sim, "db-0")[1]
    sim.run(3600)
    assert "Nothing to do" in ask(sim, name)[1]


def test_a_tasks_failed_attempt_is_named_during_the_next(sim):
    sim.apply(city(), task("db"))
    sim.run(5)
    sim.exit("db-0", 7)
    sim.run(10)

    assert "container main exited with code 7" in ask(sim, "db")[1]


def test_a_probe_that_killed_the_container_is_named(sim):
    sim.behave("db", ready_after=None)
    sim.apply(city(), agent("db"))
    sim.run(2)
    sim.fail_probe("db-0")
    sim.run(0.5)

    assert "after it was killed: Liveness probe failed" in ask(sim, "db")[1]


def test_a_sidecar_that_was_restarted_is_named_though_the_pod_is_ready(sim):
    sim.apply(city(), agent("db"))
    sim.settle()
    before = {"terminated": {"exitCode": 1, "finishedAt": format_time(sim.now)}}
    show(sim, pod(running(), init=[running("proxy", SIDECAR, lastState=before)]))
    sim.run(5)

    assert "kubectl logs db-0 -c proxy --previous" in ask(sim, "db")[1]


def test_of_many_stuck_sessions_a_few_store_their_problem(sim):
    sim.behave("db", waiting="Unschedulable")
    sim.apply(city(start={"maxParallel": 30, "wakeBudget": 30}), agent("db", replicas=30))
    sim.run(5)

    assert sum(each.problem is not None for each in sim.status("db").sessions) == MAX_PROBLEMS
    assert "add a node" in ask(sim, "db")[1]
