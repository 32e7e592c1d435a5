"""The calls that a step can ask a worker to make. Each gets exactly one CallResult."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from city_operator.api.agent import Workspace
from city_operator.api.status import Session
from city_operator.api.vocabulary import Result
from city_operator.core.model.owned import Anchor, Owned, Pod, Port
from city_operator.core.model.revision import TemplateRevision


@dataclass(frozen=True)
class Action:
    subject: str = field(default="", kw_only=True)  # with the type, the key of the in-flight guard
    after_write: bool = field(default=False, kw_only=True, compare=False)  # status must be stored first
    timeout: float = field(default=30, kw_only=True, compare=False)

    may_hang: ClassVar[bool] = False  # it depends on a user's program or on a node
    remembered_for: ClassVar[float] = 60  # a success; by then it shows in the cluster itself


@dataclass(frozen=True)
class CallResult:
    action: Action
    code: Result
    at: float
    message: str = ""
    value: Any = None
    is_outage: bool = False  # the API server gave no verdict on the call
    ends_outage: bool = False  # it gave none on the one before

    @property
    def ok(self) -> bool:
        return self.code is Result.SUCCESS

    @property
    def refused(self) -> bool:
        return not (self.ok or self.is_outage)


@dataclass(frozen=True)
class AddFinalizer(Action):
    uid: str


@dataclass(frozen=True)
class RemoveFinalizer(Action):
    uid: str


class CreateAnchor(Action):
    """Creates the second owner of the City's pods and Services."""


@dataclass(frozen=True)
class DeleteAnchor(Action):
    anchor: Anchor


@dataclass(frozen=True)
class CheckTemplate(Action):
    """A strict dry run, after which the template is kept. A failed result's value is True if only an edit can help."""

    revision: TemplateRevision
    previous: str | None = field(default=None, compare=False)  # the hash of the one other template to keep


@dataclass(frozen=True)
class LoadTemplate(Action):
    """The value is the kept TemplateRevision, or None if it is gone."""

    hash: str


class DropTemplates(Action):
    remembered_for = float("inf")


@dataclass(frozen=True)
class CreatePod(Action):
    session: Session
    revision: TemplateRevision
    anchor: Anchor
    restart: str | None = None
    deadline: float | None = None  # for Tasks and runs: the seconds after which the kubelet ends it, should we be away
    input: str | None = None


@dataclass(frozen=True)
class FindTraces(Action):
    """The value is whether any Event shows that a pod of the subject's name existed at or after this time."""

    since: float


@dataclass(frozen=True)
class CreateRun(Action):
    """Its subject is the run's name. A failed result's value is True if something else has that name."""

    agent: str
    input: str
    run_timeout: float | None
    orders: tuple[str, ...]


@dataclass(frozen=True)
class DeleteRun(Action):
    uid: str


@dataclass(frozen=True)
class DeletePod(Action):
    uid: str
    session: Session = field(compare=False)


@dataclass(frozen=True)
class RemovePod(Action):
    """Clears away the pod of a failed session. Unlike a stop, this takes no turn and leaves no record."""

    uid: str


@dataclass(frozen=True)
class RereadPod(Action):
    """Brings what is known of the pod up to date, however far behind its watch is."""

    uid: str


@dataclass(frozen=True)
class ReadWarnings(Action):
    """The value is the newest warning among the pod's Events, if any."""

    uid: str


@dataclass(frozen=True)
class ReadLog(Action):
    """The value is the container's last lines."""

    uid: str
    container: str
    may_hang = True


@dataclass(frozen=True)
class ReadLastOutputTime(Action):
    """The value is when the container last printed a line, or None if it never has."""

    uid: str
    container: str
    may_hang = True
    remembered_for = 86400


@dataclass(frozen=True)
class SetDrainNotice(Action):
    uid: str
    notice: str | None


@dataclass(frozen=True)
class Exec(Action):
    """Runs in the pod that is its subject. The value is an ExecOutput."""

    uid: str
    container: str
    command: tuple[str, ...]
    may_hang = True


@dataclass(frozen=True)
class BusyCheck(Exec):
    asked_at: float = field(default=0, compare=False)


@dataclass(frozen=True)
class RunCheck(Action):
    """Runs in `member`, or else in a short-lived pod. The value is an ExecOutput."""

    command: tuple[str, ...]
    command_timeout: float
    revision: TemplateRevision = field(compare=False)
    member: Pod | None = field(default=None, compare=False)
    may_hang = True
    remembered_for = float("inf")


@dataclass(frozen=True)
class ExecOutput:
    exit_code: int
    stdout: str = ""
    stderr: str = ""


@dataclass(frozen=True)
class Interrupt(Exec):
    session: Session


@dataclass(frozen=True)
class EnsureService(Action):
    ports: tuple[Port, ...]
    anchor: Anchor


@dataclass(frozen=True)
class DeleteService(Action):
    uid: str


@dataclass(frozen=True)
class EnsureVolume(Action):
    """Makes the claim that is its subject, or takes over the one that an earlier Agent of the name left."""

    workspace: Workspace


@dataclass(frozen=True)
class DeleteVolume(Action):
    uid: str


@dataclass(frozen=True)
class OwnedAction(Action):
    uid: str
    target: Owned = field(compare=False)


@dataclass(frozen=True)
class Reown(OwnedAction):
    """Gives a pod or a Service both its owners again: its workload and the anchor."""

    anchor: Anchor


class Release(OwnedAction):
    """Marks the target as left behind on purpose, so that it is not swept."""


class Sweep(OwnedAction):
    """Deletes the target if a direct read confirms that its owner is gone."""
