"""Reduces pods, Services, claims, budgets and Nodes to the facts that `core` needs.

The result is None for a pod, a Service or a claim that has our labels but was not made by the operator.
"""

import json
import sys
from collections.abc import Iterator
from typing import Any, TypedDict

from city_operator.api import names
from city_operator.api.scalars import parse_time, plausible_tick
from city_operator.core.model import restart_policies
from city_operator.core.model.budget import BUDGET_SUFFIX, Budget
from city_operator.core.model.keys import owner_key
from city_operator.core.model.owned import Exit, Pod, Port, Service, SpawnFiles, Volume, Waiting
from city_operator.core.model.pending_status import ordinal
from city_operator.core.model.workspace_table import claim_name
from city_operator.kube import kills, pod_manifests, pod_problems
from city_operator.kube.manifests import anchor_name
from city_operator.kube.resources import REVISIONS, Body

_UNTRACKED = ("ContainerStatusUnknown", "Unknown")  # the kubelet's word, and containerd's after a reboot
# The reasons with which a node ends or rejects a pod because of its own state. OutOf is followed by a resource's name.
_NODE_TROUBLE = ("Evicted", "Preempting", "Terminated", "Node", "Shutdown", "OutOf", "UnexpectedAdmissionError")
# The kubelet also evicts a pod that exceeds one of its own storage limits. Only the message tells that apart.
_OWN_LIMITS = (
    "exceeds the total limit of containers",
    "exceeded its local ephemeral storage limit",
    "Usage of EmptyDir",
)


def city_of(body: Body) -> str:
    return str((body["metadata"].get("labels") or {}).get(names.CITY_LABEL, ""))


def _owned(body: Body, key: str | None = None) -> dict[str, Any]:
    """Read the fields that all objects made by the operator have. Raises KeyError if one is missing."""
    meta = body["metadata"]
    anchor = REVISIONS.kind, anchor_name(meta["labels"][names.CITY_LABEL])
    anchors = (each["uid"] for each in meta.get("ownerReferences") or () if (each["kind"], each["name"]) == anchor)
    deleted_at = meta.get("deletionTimestamp")
    return {
        "name": meta["name"],
        "uid": meta["uid"],
        "owner_key": key or meta["labels"][names.AGENT_LABEL],
        "owner_uid": meta["annotations"][names.OWNER_UID],
        "anchor_uid": next(anchors, None),
        "released": names.RELEASED in meta["annotations"],
        # deletionTimestamp is the end of the grace period, not the time of the request.
        "deleted_at": deleted_at and parse_time(deleted_at) - (meta.get("deletionGracePeriodSeconds") or 0),
    }


def service(body: Body) -> Service | None:
    try:
        spec = body["spec"]
        ports = tuple(Port(each.get("name", ""), each["port"], each["protocol"]) for each in spec.get("ports") or ())
        found = Service(**_owned(body), ports=ports, publishes_unready=spec.get("publishNotReadyAddresses", False))
    except KeyError:
        return None
    return found if found.name == found.owner_key else None


def volume(body: Body) -> Volume | None:
    try:
        retain = body["metadata"]["annotations"][names.RETAIN] != "false"
        found = Volume(**_owned(body), phase=body.get("status", {}).get("phase", "Pending"), retain=retain)
    except KeyError:
        return None
    return found if found.name == claim_name(f"{found.owner_key}-{ordinal(found.name)}") else None


def budget(body: Body) -> Budget:
    meta = body["metadata"]
    session = (meta.get("labels") or {}).get(names.SESSION_LABEL, "")
    pod_uid = (meta.get("annotations") or {}).get(names.OWNER_UID)
    if pod_uid and city_of(body) and meta["name"] == session + BUDGET_SUFFIX:
        return Budget(meta["name"], meta["uid"], city=city_of(body), pod_uid=pod_uid)
    return Budget(meta["name"], meta["uid"], (body.get("spec") or {}).get("selector"))


def cordoned_at(node: Body) -> float | None:
    """When the Node was cordoned, from the taint that Kubernetes adds just afterwards."""
    taints = (each for each in node["spec"].get("taints") or () if each["key"] == "node.kubernetes.io/unschedulable")
    return next((parse_time(each["timeAdded"]) for each in taints if each.get("timeAdded")), None)


def config_hashes(annotations: dict[str, str]) -> dict[str, str]:
    """The hashes of the configuration that a pod started with. An annotation that was tampered with counts as none."""
    try:
        found = json.loads(annotations[names.CONFIG_HASHES])
    except (KeyError, ValueError):
        return {}
    return found if isinstance(found, dict) and all(isinstance(each, str) for each in found.values()) else {}


def pod(body: Body) -> Pod | None:
    meta, spec = body["metadata"], body["spec"]
    try:
        labels, annotations = meta["labels"], meta["annotations"]
        if labels[names.SESSION_LABEL] != meta["name"]:
            return None
        record: dict[str, Any] = _owned(body, owner_key(meta["name"])) | {
            "incarnation": int(annotations[names.INCARNATION]),
            "template_hash": annotations[names.TEMPLATE_HASH],
            "tick": plausible_tick(int(annotations[names.TICK])),
            "wave": int(annotations[names.WAVE]),
            "queued_at": parse_time(annotations[names.QUEUED_AT]),
            "dispatched_at": parse_time(annotations[names.DISPATCHED_AT]),
            "container": annotations[names.MAIN_CONTAINER],
        }
    except (KeyError, ValueError):
        return None
    return Pod(
        **record,
        **progress(body, record["container"]),
        created_at=parse_time(meta["creationTimestamp"]),
        containers=sum(len(spec.get(key) or ()) for key in ("containers", "initContainers", "ephemeralContainers")),
        images=tuple(sys.intern(each.get("image", "")) for _, _, each in restart_policies.containers(spec)),
        restart=annotations.get(names.RESTART),
        config_hashes=config_hashes(annotations),
        drain_notice=annotations.get(names.DRAIN),
        spawn_files=SpawnFiles(annotations.get(names.SPAWNS), annotations.get(names.MAX_FANOUT)),
        node=spec.get("nodeName"),
        may_hide_kill=kills.may_be_hidden(spec, record["container"]),
        labels=labels,
        grace_period=spec.get("terminationGracePeriodSeconds", 30),
        finalizers=tuple(meta.get("finalizers") or ()),
        problem=pod_problems.from_status(body),
        restarts_helpers=bool(restart_policies.of_helpers(spec)),
        policies_refusal=annotations.get(names.POLICIES_REFUSAL),
    )


class Progress(TypedDict):
    running: bool
    running_since: float | None
    finished: bool
    finishing: bool
    ready_since: float | None
    waiting: Waiting | None
    exit: Exit | None
    disruption: str | None
    disrupted: bool
    hit_deadline: bool


def progress(body: Body, main: str) -> Progress:
    """Read from a pod's status how far it has come. `main` names its main container."""
    status = body.get("status") or {}
    conditions = {each["type"]: each for each in status.get("conditions") or ()}
    states = {each["name"]: each.get("state") or {} for each in status.get("containerStatuses") or ()}
    ready, ended = conditions.get("Ready", {}), _exit(body, status, main)
    since = (states.get(main, {}).get("running") or {}).get("startedAt")
    is_evicted = conditions.get("DisruptionTarget", {}).get("status") == "True"
    return Progress(
        running="running" in states.get(main, ()),
        running_since=since and parse_time(since),
        finished=status.get("phase") in ("Succeeded", "Failed"),
        finishing=ended is not None and not any(_may_run(each, states) for each in body["spec"]["containers"]),
        ready_since=_since(ready, body["metadata"]) if ready.get("status") == "True" else None,
        waiting=_waiting(status, conditions),
        exit=ended,
        disruption=_disruption(status, conditions, ended),
        disrupted=_is_disrupted(body, status, ended, is_marked=is_evicted),
        hit_deadline=(status.get("phase"), status.get("reason")) == ("Failed", "DeadlineExceeded") and not is_evicted,
    )


def _may_run(container: Body, states: dict[str, Body]) -> bool:
    """Whether a regular container runs, or has a policy by which the kubelet may yet restart it."""
    state = states.get(container["name"], {})
    if "terminated" in state:
        return restart_policies.restarts(container, state["terminated"]["exitCode"])
    return "running" in state or state.get("waiting", {}).get("reason") == "CrashLoopBackOff"


def _since(condition: Body, meta: Body) -> float:
    return parse_time(condition.get("lastTransitionTime") or meta["creationTimestamp"])


def _exit(body: Body, status: Body, main: str) -> Exit | None:
    """Return the first container exit that ends the session, if any.

    An init container that fails ends it. So does any regular container, except in a Task or a run, where only the main
    one does. An exit after which the kubelet restarts the container ends nothing.
    """
    runs_to_completion = names.FINITE in (body["metadata"].get("annotations") or ())

    def final_exits(key: str) -> Iterator[tuple[str, Body]]:
        for each in status.get(key) or ():
            if ended := (each.get("state") or {}).get("terminated"):
                container = pod_manifests.container_named(body, each["name"])
                if each["name"] == main or not restart_policies.restarts(container, ended["exitCode"]):
                    yield each["name"], ended

    failed_inits = [(name, ended) for name, ended in final_exits("initContainerStatuses") if ended["exitCode"]]
    regular = [
        (name, ended) for name, ended in final_exits("containerStatuses") if name == main or not runs_to_completion
    ]
    if not (exits := failed_inits or regular):
        return None
    name, ended = min(exits, key=lambda pair: (pair[1].get("finishedAt") or "~", pair[0] != main))
    return Exit(name, ended["exitCode"], ended.get("reason", ""), ended.get("message", ""))


def _waiting(status: Body, conditions: dict[str, Body]) -> Waiting | None:
    """Return why the pod is not scheduled or a container has not started, unless that is routine."""
    scheduled = conditions.get("PodScheduled", {})
    if scheduled.get("status") == "False":
        return Waiting(scheduled.get("reason", "Unschedulable"), scheduled.get("message", ""))
    for each in (*(status.get("initContainerStatuses") or ()), *(status.get("containerStatuses") or ())):
        waiting = (each.get("state") or {}).get("waiting")
        if waiting and waiting.get("reason") and waiting["reason"] not in pod_problems.ROUTINE:
            return Waiting(waiting["reason"], waiting.get("message", ""))
    return None


def _is_disrupted(body: Body, status: Body, ended: Exit | None, *, is_marked: bool) -> bool:
    """Whether the cluster took the pod away through no fault of its own. `is_marked` is its DisruptionTarget."""
    if any(text in status.get("message", "") for text in _OWN_LIMITS):
        return False
    over, deleted = status.get("phase") in ("Succeeded", "Failed"), "deletionTimestamp" in body["metadata"]
    if is_marked and (over or ended or deleted):
        return True
    if over and status.get("reason"):
        return str(status["reason"]).startswith(_NODE_TROUBLE)
    return ended is not None and ended.reason in _UNTRACKED and not deleted


def _disruption(status: Body, conditions: dict[str, Body], ended: Exit | None) -> str | None:
    """Describe what ended the pod from outside, such as an eviction, if anything did."""
    over = status.get("phase") in ("Succeeded", "Failed")
    target = conditions.get("DisruptionTarget", {})
    if target.get("status") == "True" and (over or ended):  # the condition alone may still be withdrawn
        return str(Waiting(target.get("reason", "Disrupted"), target.get("message", "")))
    if over and (status.get("reason") or not ended):
        return str(Waiting(status.get("reason", "Failed"), status.get("message", "")))
    if ended and ended.reason in _UNTRACKED:
        return "its node lost track of it"
    return None
