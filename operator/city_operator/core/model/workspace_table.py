"""The one place where a workspace's state changes."""

from dataclasses import dataclass

from city_operator.api.status import WorkspaceStatus
from city_operator.api.vocabulary import WorkspaceState
from city_operator.core.model.transitions import ABSENT, NoOp

W = WorkspaceState


def claim_name(session_name: str) -> str:
    return f"workspace-{session_name}"


@dataclass(frozen=True)
class WorkspaceEvent:
    name: str
    message: str = ""


class ClaimRequested(WorkspaceEvent):
    """The claim is needed, and does not exist yet."""


class ClaimUnbound(WorkspaceEvent):
    """The claim exists, and has no volume yet."""


class ClaimBound(WorkspaceEvent):
    """The claim has its volume."""


class ClaimLost(WorkspaceEvent):
    """The claim, or its volume, is gone."""


class ClaimDeleting(WorkspaceEvent):
    """The claim is being deleted."""


class ClaimForgotten(WorkspaceEvent):
    """The claim neither exists nor is needed, and leaves status."""


TABLE: dict[type[WorkspaceEvent], dict[W | None, W | None]] = {
    ClaimRequested: dict.fromkeys((ABSENT, W.REQUESTED, W.LOST), W.REQUESTED),
    ClaimUnbound: dict.fromkeys((ABSENT, *W), W.UNBOUND),
    ClaimBound: dict.fromkeys((ABSENT, *W), W.BOUND),
    ClaimLost: dict.fromkeys((ABSENT, *W), W.LOST),
    ClaimDeleting: dict.fromkeys((ABSENT, *W), W.DELETING),
    ClaimForgotten: dict.fromkeys((W.REQUESTED, W.LOST), ABSENT),
}


def apply(workspace: WorkspaceStatus | None, event: WorkspaceEvent) -> WorkspaceStatus | NoOp | None:
    row, source = TABLE[type(event)], workspace.state if workspace else ABSENT
    if source not in row:
        return NoOp.ILLEGAL_TRANSITION if workspace else NoOp.NOT_FOUND
    target = row[source]
    return None if target is None else WorkspaceStatus(name=event.name, state=target, message=event.message)
