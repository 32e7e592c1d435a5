"""What the judge keeps of the objects that the operator makes."""

from dataclasses import dataclass
from typing import Self

from e2e.harness.api import Object
from e2e.judge.fields import ALWAYS, OURS, annotation, field, label, moment
from e2e.judge.usage import Usage, of_containers

BY_HAND = "e2e/deleted-by-hand"
"""No stream says who deleted a pod, so a test that does puts this annotation on it first."""
SURVIVOR_AFTER = 10.0
BUDGET_SUFFIX = ".drain.cityoperator.dev"
"""A PodDisruptionBudget of the operator's has its pod's name, followed by this."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Made:
    kind: str
    name: str
    uid: str
    city: str
    agent: str
    owner: str
    """The UID of its Agent, run or Order."""
    ours: bool
    kept: bool
    """Released by an orphaning delete, or a claim that is retained."""
    deleting: bool

    @property
    def target(self) -> str:
        return f"{self.kind}/{self.name}"


def read(kind: str, resource: Object) -> Made:
    return Made(**_made(kind, resource))


def _made(kind: str, resource: Object) -> Object:
    meta = resource["metadata"]
    anchored = any(".anchor." in each["name"] for each in meta.get("ownerReferences", ()))
    owner = annotation(resource, "owner-uid") or label(resource, "owner-uid")
    # Anyone can copy labels and annotations, so pods and Services must also be tied to the anchor.
    needs_anchor = kind in ("pod", "service") and not (label(resource, "check") or label(resource, "prefetch"))
    released = bool(annotation(resource, "released"))
    released |= kind.endswith("output") and not meta.get("ownerReferences")  # by an orphaning delete
    is_budget = kind == "poddisruptionbudget" and meta["name"].endswith(BUDGET_SUFFIX)
    return {
        "kind": kind,
        "name": meta["name"],
        "uid": meta["uid"],
        "city": label(resource, "city"),
        "agent": label(resource, "agent"),
        "owner": owner,
        "ours": (anchored or released) if needs_anchor else bool(owner or label(resource, "anchor") or is_budget),
        "kept": released or annotation(resource, "retain") == "true",
        "deleting": "deletionTimestamp" in meta,
    }


@dataclass(frozen=True, slots=True, kw_only=True)
class Pod(Made):
    is_session: bool
    prefetches_for: str
    """The Agent whose images it pulls, if it is a prefetch pod."""
    incarnation: str
    template: str
    """The hash that the operator gave its template."""
    main: str
    """The name of the template's first container."""
    usage: Usage
    """The most that it can count for in a ResourceQuota."""
    node: str
    unschedulable: bool
    created_at: float
    deleted_at: float
    overdue_at: float
    taken_by_hand: bool
    """Deleted or evicted by a test or by the cluster."""
    evicted: bool
    """Deleted by an eviction, by preemption or for a lost node."""
    forced: bool
    """Deleted with no grace, as any pod is in the end. The operator does that to none that runs."""
    finite: bool
    up: bool
    """Ready; or, for a Task or a run, its first container runs."""
    ended: bool
    exit_code: int | None
    output: str
    lacks_image: bool
    killed: bool
    """Its status says that Kubernetes ended it, so that its exit code is no result."""
    has_killer: bool
    """Its first container has a probe or a hook that can kill it. Only Events tell of such a kill."""

    @classmethod
    def read(cls, resource: Object) -> Self:
        meta, status, finite = resource["metadata"], resource["status"], bool(annotation(resource, "finite"))
        conditions = status.get("conditions", ())
        true = {each["type"] for each in conditions if each["status"] == "True"}
        states = {each["name"]: each.get("state", {}) for each in status.get("containerStatuses", ())}
        main = states.get(annotation(resource, "main-container"), {})
        specs = {each["name"]: each for each in field(resource, "spec.containers", list[Object]())}
        main_spec = specs.get(annotation(resource, "main-container"), {})
        lasting = [state for name, state in states.items() if not _is_restarted(specs.get(name, {}), state)]
        exited = any("terminated" in each for each in ([main] if finite else lasting))
        ended = exited or status["phase"] in ("Succeeded", "Failed")
        deadline, grace = moment(meta, "deletionTimestamp"), meta.get("deletionGracePeriodSeconds", ALWAYS)
        return cls(
            **_made("pod", resource),
            is_session=meta.get("labels", {}).get(OURS + "session") == meta["name"],
            prefetches_for=label(resource, "prefetch"),
            incarnation=annotation(resource, "incarnation"),
            template=annotation(resource, "template-hash"),
            main=annotation(resource, "main-container"),
            usage=of_containers([*specs.values(), *field(resource, "spec.initContainers", list[Object]())]),
            node=field(resource, "spec.nodeName", ""),
            unschedulable=any(each["type"] == "PodScheduled" for each in conditions) and "PodScheduled" not in true,
            created_at=moment(meta, "creationTimestamp"),
            deleted_at=deadline - grace if "deletionTimestamp" in meta else ALWAYS,
            overdue_at=deadline + SURVIVOR_AFTER,
            taken_by_hand=BY_HAND in meta.get("annotations", ()) or "DisruptionTarget" in true,
            evicted="DisruptionTarget" in true and "deletionTimestamp" in meta,
            forced=grace == 0,
            finite=finite,
            up=not ended and ("running" in main if finite else "Ready" in true),
            ended=ended,
            exit_code=main.get("terminated", {}).get("exitCode"),
            output=field(main, "terminated.message", ""),
            lacks_image=any("Image" in field(each, "waiting.reason", "") for each in states.values()),
            killed=bool(status.get("reason")) or "DisruptionTarget" in true or _was_killed(main),
            has_killer=bool(main_spec.keys() & {"livenessProbe", "startupProbe", "lifecycle"}),
        )

    @property
    def alive(self) -> bool:
        return not (self.ended or self.deleting)

    @property
    def ordinal(self) -> int:
        suffix = self.name.rpartition("-")[2]
        return int(suffix) if suffix.isdigit() else 0


def _is_restarted(container: Object, state: Object) -> bool:
    """Whether the kubelet may restart this container after its exit, by the container's own policy."""
    policy, failed = container.get("restartPolicy"), field(state, "terminated.exitCode", 0) != 0
    return policy == "Always" or (policy == "OnFailure" and failed) or "restartPolicyRules" in container


def _was_killed(state: Object) -> bool:
    reason, code = field(state, "terminated.reason", ""), field(state, "terminated.exitCode", 0)
    return "Unknown" in reason or (reason == "OOMKilled" and code == 0)
