"""What the judge keeps of the objects that the operator makes."""

from dataclasses import dataclass
from typing import Self

from e2e.harness.api import Object
from e2e.judge.fields import ALWAYS, OURS, annotation, field, label, moment

BY_HAND = "e2e/deleted-by-hand"
"""No stream says who deleted a pod, so a test that does puts this annotation on it first."""
SURVIVOR_AFTER = 10.0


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
    needs_anchor = kind in ("pod", "service") and not label(resource, "check")
    released = bool(annotation(resource, "released"))
    return {
        "kind": kind,
        "name": meta["name"],
        "uid": meta["uid"],
        "city": label(resource, "city"),
        "agent": label(resource, "agent"),
        "owner": owner,
        "ours": (anchored or released) if needs_anchor else bool(owner or label(resource, "anchor")),
        "kept": released or annotation(resource, "retain") == "true",
        "deleting": "deletionTimestamp" in meta,
    }


@dataclass(frozen=True, slots=True, kw_only=True)
class Pod(Made):
    is_session: bool
    incarnation: str
    created_at: float
    deleted_at: float
    overdue_at: float
    taken_by_hand: bool
    """Deleted or evicted by a test or by the cluster."""
    forced: bool
    """Deleted with no grace, as any pod is in the end. The operator does that to none that runs."""
    finite: bool
    up: bool
    """Ready; or, for a Task or a run, its first container runs."""
    ended: bool
    exit_code: int | None
    output: str
    lacks_image: bool

    @classmethod
    def read(cls, resource: Object) -> Self:
        meta, status, finite = resource["metadata"], resource["status"], bool(annotation(resource, "finite"))
        true = {each["type"] for each in status.get("conditions", ()) if each["status"] == "True"}
        states = {each["name"]: each.get("state", {}) for each in status.get("containerStatuses", ())}
        main = states.get(annotation(resource, "main-container"), {})
        exited = any("terminated" in each for each in ([main] if finite else states.values()))
        ended = exited or status["phase"] in ("Succeeded", "Failed")
        deadline, grace = moment(meta, "deletionTimestamp"), meta.get("deletionGracePeriodSeconds", ALWAYS)
        return cls(
            **_made("pod", resource),
            is_session=meta.get("labels", {}).get(OURS + "session") == meta["name"],
            incarnation=annotation(resource, "incarnation"),
            created_at=moment(meta, "creationTimestamp"),
            deleted_at=deadline - grace if "deletionTimestamp" in meta else ALWAYS,
            overdue_at=deadline + SURVIVOR_AFTER,
            taken_by_hand=BY_HAND in meta.get("annotations", ()) or "DisruptionTarget" in true,
            forced=grace == 0,
            finite=finite,
            up=not ended and ("running" in main if finite else "Ready" in true),
            ended=ended,
            exit_code=main.get("terminated", {}).get("exitCode"),
            output=field(main, "terminated.message", ""),
            lacks_image=any("Image" in field(each, "waiting.reason", "") for each in states.values()),
        )

    @property
    def alive(self) -> bool:
        return not (self.ended or self.deleting)

    @property
    def ordinal(self) -> int:
        suffix = self.name.rpartition("-")[2]
        return int(suffix) if suffix.isdigit() else 0
