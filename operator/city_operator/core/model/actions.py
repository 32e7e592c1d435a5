"""The calls that a step can ask a worker to make. Each gets exactly one CallResult."""

from dataclasses import dataclass, field
from typing import Any, ClassVar

from city_operator.api.agent import OutputFormat, Workspace
from city_operator.api.status import Saved, Session
from city_operator.api.vocabulary import Reason, Result
from city_operator.core.model.owned import Anchor, Owned, Pod, Port, SpawnFiles
from city_operator.core.model.prefetch import Images
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.model.saved_outputs import SavedOutput

OVER_QUOTA = "exceeded quota"  # the API server tells a ResourceQuota's refusal from others only by these words


@dataclass(frozen=True)
class Action:
    """A call to make. Only one call of each type can be in flight for a `subject`, which is usually a pod's name."""

    subject: str = field(default="", kw_only=True)
    after_write: bool = field(default=False, kw_only=True, compare=False)  # status must be stored first
    timeout: float = field(default=30, kw_only=True, compare=False)

    may_hang: ClassVar[bool] = False  # it waits on a user's program or on a node
    remembered_for: ClassVar[float] = 60  # seconds to keep a successful result; by then the watches show its effect

    @property
    def skips_queue(self) -> bool:
        """Whether it is sent at once, however many of its City's other calls are waiting for a worker."""
        return False


@dataclass(frozen=True)
class CallResult:
    """How a call ended. A failure is either a refusal, or an outage, after which the call may still have worked."""

    action: Action
    code: Result
    at: float
    message: str = ""
    value: Any = None
    is_outage: bool = False  # the API server neither accepted nor refused the call
    ends_outage: bool = False  # this call succeeded, and the previous one met an outage
    refusals: int = 0  # how often this call has been refused since it last succeeded

    @property
    def ok(self) -> bool:
        return self.code is Result.SUCCESS

    @property
    def refused(self) -> bool:
        return not (self.ok or self.is_outage)


@dataclass(frozen=True)
class AddFinalizer(Action):
    uid: str
    is_for_city: bool = False

    @property
    def skips_queue(self) -> bool:
        return self.is_for_city  # every pod waits for that one


@dataclass(frozen=True)
class RemoveFinalizer(Action):
    uid: str


class CreateAnchor(Action):
    """Creates the second owner of the City's pods and Services."""

    skips_queue = True  # every pod waits for it


@dataclass(frozen=True)
class DeleteAnchor(Action):
    anchor: Anchor


@dataclass(frozen=True)
class CheckTemplate(Action):
    """Dry-runs a pod with strict validation and, if it passes, stores the template in a ControllerRevision.

    A failed result's value is True if the template itself is invalid, so that only an edit can help.
    """

    revision: TemplateRevision
    keep: frozenset[str] = field(default=frozenset(), compare=False)  # other templates' hashes; if none, all stay
    is_stored: bool = field(default=False, compare=False)  # by StoreTemplate, so only the dry run is needed


@dataclass(frozen=True)
class StoreTemplate(Action):
    """Stores a new Agent's template in a ControllerRevision, for a first pod that stands in for the dry run."""

    revision: TemplateRevision


@dataclass(frozen=True)
class Replacement:
    """Pods of one Agent that would be stopped, and the template that they would come back with."""

    agent: str
    revision: TemplateRevision
    pods: tuple[str, ...]
    has_deadline: bool = False  # as a Task's pods have, which puts them in a quota's Terminating scope
    is_follower: bool = False  # if an edit of its own does not fit, it comes back with the template that it had


@dataclass(frozen=True)
class CheckReplacement(Action):
    """Asks whether the API server would admit new pods once the old ones have gone. It fails if it would not.

    A successful result's value is True if a new pod fits in the quotas even while the old ones are there.
    """

    about: tuple[str | None, ...]  # identifies the template and the pods, so that an older result is not reused
    replacements: tuple[Replacement, ...] = field(compare=False)  # the Agent's own first, and then its followers'
    needs_smaller_pods: bool = False  # fail unless the Agent's new pods ask for less of what a quota is short of
    remembered_for = float("inf")


@dataclass(frozen=True)
class LoadTemplate(Action):
    """Reads a stored template. The result's value is the TemplateRevision, or None if it is gone."""

    hash: str


class DropTemplates(Action):
    """Deletes the workload's stored templates."""

    remembered_for = float("inf")


@dataclass(frozen=True)
class CreatePod(Action):
    session: Session
    revision: TemplateRevision
    anchor: Anchor
    restart: str | None = None
    deadline: float | None = None  # activeDeadlineSeconds, for Tasks and runs
    input: str | None = None
    config_hashes: dict[str, str] = field(default_factory=dict, hash=False)
    spawn_files: SpawnFiles = field(default_factory=SpawnFiles)
    checks_template: bool = False  # no dry run came first, so the create is strict
    skips_queue = True  # start.maxParallel bounds it


@dataclass(frozen=True)
class CreatePrefetchPod(Action):
    """Creates the pod named by `subject`, which makes a node pull these images."""

    images: Images
    node: str


@dataclass(frozen=True)
class FindTraces(Action):
    """Searches Events for a sign that the pod existed at or after `since`. The result's value is True if one does."""

    since: float


@dataclass(frozen=True)
class FindKill(Action):
    """Searches a pod's Events for a kill of this container. The result's value is the cause, or None."""

    uid: str
    container: str


@dataclass(frozen=True)
class CreateRun(Action):
    """Creates the AgentRun named by `subject`. A failed result's value is True if something else has that name."""

    agent: str
    input: str
    run_timeout: float | None
    orders: tuple[str, ...]


@dataclass(frozen=True)
class DeleteRun(Action):
    uid: str


@dataclass(frozen=True)
class DeletePod(Action):
    """Deletes the pod of a Stopping session."""

    uid: str
    session: Session = field(compare=False)
    skips_queue = True  # stop.maxParallel bounds it


@dataclass(frozen=True)
class RemovePod(Action):
    """Deletes a prefetch pod, or that of a failed or finished session. It waits for nothing and leaves no record."""

    uid: str


@dataclass(frozen=True)
class RereadPod(Action):
    """Reads the pod directly and updates the CityState, in case the watch is behind."""

    uid: str


@dataclass(frozen=True)
class ReadEvents(Action):
    """Reads the pod's Events. The result's value is a PodProblem for each that may explain a delay, newest first."""

    uid: str


@dataclass(frozen=True)
class ReadLog(Action):
    """Reads a container's log. The result's value is its last lines."""

    uid: str
    container: str
    may_hang = True


@dataclass(frozen=True)
class SaveOutput(Action):
    """Reads a container's log, and may save a part in a RunOutput or an AgentOutput. The result's value is a Kept."""

    uid: str
    container: str
    session: Session = field(compare=False)
    may_hang = True


class SaveLog(SaveOutput):
    """Saves the end of the log."""


@dataclass(frozen=True, kw_only=True)
class SaveResult(SaveOutput):
    """Finds the result in the log, and saves it unless it fits in the status of an Agent with this many replicas."""

    termination_message: str
    format: OutputFormat
    replicas: int
    why_off: str | None  # why it must not be saved


@dataclass(frozen=True)
class Kept:
    """What has been kept of a result or a log: text for status, or an object. `fault` makes the attempt fail."""

    output: str | None = None
    saved: Saved | None = None
    fault: tuple[Reason, str] | None = None


class ListOutputs(Action):
    """Lists the City's RunOutputs and AgentOutputs. The result's value is a SavedOutput for each, oldest first."""

    remembered_for = 0


@dataclass(frozen=True)
class DeleteOutput(Action):
    output: SavedOutput


@dataclass(frozen=True)
class ReadLastOutputTime(Action):
    """Reads a container's log. The result's value is the time of its last line, or None if it is empty."""

    uid: str
    container: str
    may_hang = True
    remembered_for = 86400


@dataclass(frozen=True)
class SetDrainNotice(Action):
    """Sets the pod annotation that the program sees as its drain notice. None removes it."""

    uid: str
    notice: str | None


@dataclass(frozen=True)
class SetSpawnFiles(Action):
    """Sets the pod annotations that tell the program what it may spawn."""

    uid: str
    files: SpawnFiles


@dataclass(frozen=True)
class SetConfigHashes(Action):
    """Sets the pod annotation that says which configuration the pod has. With no hashes, it removes it."""

    uid: str
    hashes: dict[str, str] = field(hash=False)


@dataclass(frozen=True)
class Exec(Action):
    """Runs a command in the pod named by `subject`. The result's value is an ExecOutput."""

    uid: str
    container: str
    command: tuple[str, ...]
    may_hang = True


@dataclass(frozen=True)
class BusyCheck(Exec):
    asked_at: float = field(default=0, compare=False)


@dataclass(frozen=True)
class RunCheck(Action):
    """Runs a check in the pod `member`, or else in a short-lived pod. The result's value is an ExecOutput."""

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
    skips_queue = True  # stop.maxParallel bounds it


@dataclass(frozen=True)
class EnsureService(Action):
    ports: tuple[Port, ...]
    anchor: Anchor
    publishes_unready: bool = False


@dataclass(frozen=True)
class DeleteService(Action):
    uid: str


@dataclass(frozen=True)
class CreateBudget(Action):
    """Creates the PodDisruptionBudget that refuses the eviction of the pod named by `subject`."""

    pod_uid: str


@dataclass(frozen=True)
class DeleteBudget(Action):
    uid: str


@dataclass(frozen=True)
class EnsureVolume(Action):
    """Creates the claim named by `subject`, or adopts and updates the one that exists."""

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
    """Marks the target as left behind on purpose, so that Sweep does not delete it."""


class Sweep(OwnedAction):
    """Deletes the target if a direct read confirms that its owner is gone."""
