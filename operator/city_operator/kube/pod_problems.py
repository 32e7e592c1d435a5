"""Works out what holds a pod up, from its status and from its Events."""

import re
from collections.abc import Iterator

from city_operator.api.scalars import parse_time
from city_operator.api.vocabulary import ProblemKind as Kind
from city_operator.core.model import restart_policies
from city_operator.core.model.owned import PodProblem, Waiting
from city_operator.core.text import listing
from city_operator.kube.resources import Body

ROUTINE = ("ContainerCreating", "PodInitializing")
_KUBELETS_REASONS = ("ContainersNotReady", "ReadinessGatesNotReady", "PodCompleted", "PodFailed")
# Warnings that a pod can get and still start, and one that its status tells better.
_HARMLESS = ("MissingClusterDNS", "DNSConfigForming", "FailedToRetrieveImagePullSecret", "FailedScheduling")
_BY_REASON = {
    "SchedulingGated": Kind.SCHEDULING_GATE,
    **dict.fromkeys(("Unschedulable", "SchedulerError"), Kind.UNSCHEDULABLE),
    **dict.fromkeys(("InvalidImageName", "ImageInspectError", "SignatureValidationFailed"), Kind.IMAGE_ERROR),
    **dict.fromkeys(("FailedMount", "FailedAttachVolume", "FailedMapVolume"), Kind.MOUNT),
    **dict.fromkeys(("FailedCreatePodSandBox", "NetworkNotReady"), Kind.SANDBOX),
    "Unhealthy": Kind.READINESS_PROBE,
}


def from_report(report: Waiting, container: str | None = None, subject: str = "") -> PodProblem:
    """Classify what the scheduler or the kubelet reports. `subject` is how the message should name the container."""
    kind = Kind.IMAGE_ERROR if report.for_image else _BY_REASON.get(report.reason, Kind.KUBELET_ERROR)
    # Kubernetes has no reason of its own for these two, so only its message tells them apart.
    if kind is Kind.UNSCHEDULABLE and "persistentvolumeclaim" in report.message.lower():
        kind = Kind.UNBOUND_CLAIM
    elif re.search('(secret|configmap) "[^"]*" not found', report.message):
        kind = Kind.MISSING_CONFIG
    return PodProblem(kind, f"{subject}: {report}" if subject else str(report), container)


def from_events(events: list[Body]) -> Iterator[PodProblem]:
    """Say what each Event means for a pod that got no further, newest first."""
    for event in sorted(events, key=lambda each: -int(each["metadata"]["resourceVersion"])):
        report = Waiting(event.get("reason", ""), event.get("message", ""))
        name = event["involvedObject"].get("fieldPath", "").partition("{")[2].removesuffix("}") or None
        if event.get("type") == "Warning" and report.reason not in _HARMLESS:
            yield from_report(report, name)
        elif name and report.reason == "Pulling":
            yield PodProblem(Kind.PULLING_IMAGE, f"the image of container {name} is still being pulled", name)
        elif name and report.reason == "Started":
            yield PodProblem(Kind.POST_START_HOOK, f"the postStart hook of container {name} has not finished", name)
        elif name and report.reason in ("Pulled", "Created"):
            yield PodProblem(Kind.CREATING, f"container {name} is still being created", name)


class _Container:
    """One container's spec and status."""

    def __init__(self, section: str, spec: Body, status: Body) -> None:
        self.name: str = spec["name"]
        self.spec, self.status = spec, status
        self.state: Body = status.get("state") or {}
        is_sidecar = restart_policies.is_sidecar(section, spec)
        self.must_finish = section == "initContainers" and not is_sidecar
        self.title = f"{'sidecar' if is_sidecar else 'init container' if self.must_finish else 'container'} {self.name}"
        self.last_exit: Body = self.state.get("terminated") or (status.get("lastState") or {}).get("terminated") or {}

    def problem(self, kind: Kind, text: str) -> PodProblem:
        return PodProblem(kind, f"{self.title} {text}", self.name)

    @property
    def exited(self) -> str:
        cause = " (OOMKilled)" if self.last_exit.get("reason") == "OOMKilled" else ""
        return f"exited with code {self.last_exit.get('exitCode')}{cause}"


def from_status(body: Body) -> PodProblem | None:
    """Return what the pod's status shows to be wrong or unfinished, however briefly it has been so."""
    spec, status = body["spec"], body.get("status") or {}
    if status.get("phase") in ("Succeeded", "Failed"):
        return None
    conditions = {each["type"]: each for each in status.get("conditions") or ()}
    listed = (*(status.get("initContainerStatuses") or ()), *(status.get("containerStatuses") or ()))
    statuses = {each["name"]: each for each in listed}
    containers = [
        _Container(section, each, statuses[each["name"]])
        for section, _, each in restart_policies.containers(spec)
        if each["name"] in statuses
    ]
    return next(_problems(body, conditions, containers), None)


def _problems(body: Body, conditions: dict[str, Body], containers: list[_Container]) -> Iterator[PodProblem]:
    """Yield the pod's problems, the one that explains the most first."""
    spec, ready = body["spec"], conditions.get("Ready", {})
    true = {name for name, each in conditions.items() if each.get("status") == "True"}
    # When a node stops reporting, the control plane marks its pods as not Ready, and leaves the rest of their status.
    if ready.get("status") == "False" and "ContainersReady" in true and ready.get("reason") not in _KUBELETS_REASONS:
        yield PodProblem(Kind.NODE_LOST, f"node {spec.get('nodeName')} has stopped reporting")
    if "deletionTimestamp" in body["metadata"]:
        # Sidecars are stopped last, so they are to blame only when nothing else runs.
        running = [each for each in reversed(containers) if "running" in each.state]
        yield from (each.problem(Kind.SLOW_EXIT, "has not exited yet") for each in running)
        return
    if (scheduled := conditions.get("PodScheduled", {})).get("status") == "False":
        gates = [each["name"] for each in spec.get("schedulingGates") or ()]
        message = f"the pod waits for {listing(gates)}" if gates else scheduled.get("message", "")
        yield from_report(Waiting(scheduled.get("reason", "Unschedulable"), message))
    if not containers and spec.get("nodeName"):
        yield PodProblem(Kind.NODE_SILENT, f"node {spec['nodeName']} has not reported on the pod")
    elif not containers:
        yield PodProblem(Kind.SCHEDULER_SILENT, f"scheduler {spec.get('schedulerName')} has not looked at the pod")
    yield from _errors(containers)
    yield from _unfinished(containers)
    if gates := [name for each in spec.get("readinessGates") or () if (name := each["conditionType"]) not in true]:
        yield PodProblem(Kind.READINESS_GATE, f"the pod waits for its readiness gate {listing(gates)}")
    restarted = (each for each in containers if "running" in each.state and each.last_exit.get("finishedAt"))
    if last := max(restarted, key=lambda each: each.last_exit["finishedAt"], default=None):
        text = f"{last.title} {last.exited} and was restarted"
        yield PodProblem(Kind.RESTARTED, text, last.name, at=parse_time(last.last_exit["finishedAt"]))


def _errors(containers: list[_Container]) -> Iterator[PodProblem]:
    """Yield a problem for each container that cannot be started, or is down until the kubelet restarts it."""
    for each in containers:
        waiting, ended = each.state.get("waiting") or {}, each.state.get("terminated")
        is_done = ended is not None and each.must_finish and ended["exitCode"] == 0
        comes_back = ended and not is_done and restart_policies.restarts(each.spec, ended["exitCode"])
        if comes_back or waiting.get("reason") == "CrashLoopBackOff":
            yield each.problem(Kind.RESTARTING, f"{each.exited}, and waits to be restarted")
        elif waiting.get("reason") and waiting["reason"] not in ROUTINE:
            report = Waiting(waiting["reason"], waiting.get("message", ""))
            yield from_report(report, each.name, each.title if len(containers) > 1 else "")


def _unfinished(containers: list[_Container]) -> Iterator[PodProblem]:
    """Yield a problem for each container that is not ready yet, in the order in which the kubelet starts them."""
    waiting = [each for each in containers if "waiting" in each.state]
    for each in containers:
        if "waiting" in each.state:
            hooked = tuple(other.name for other in waiting if (other.spec.get("lifecycle") or {}).get("postStart"))
            yield PodProblem(Kind.CREATING, f"{each.title} is still being created", each.name, hooked=hooked)
        elif "running" in each.state and each.must_finish:
            yield each.problem(Kind.INIT_CONTAINER, "is still running")
        elif "running" in each.state and each.spec.get("startupProbe") and not each.status.get("started"):
            yield each.problem(Kind.STARTUP_PROBE, "has not passed its startup probe")
    # These come last, because a readiness probe holds up no other container.
    for each in containers:
        if "running" in each.state and each.spec.get("readinessProbe") and not each.status.get("ready"):
            yield each.problem(Kind.READINESS_PROBE, "fails its readiness probe")
