"""What the steps need to know of the objects that the operator makes."""

from dataclasses import dataclass, field

from city_operator.api.vocabulary import ProblemKind


@dataclass(frozen=True, slots=True, kw_only=True)
class Owned:
    """A pod, a Service or a claim that the operator created for a workload."""

    name: str
    uid: str
    owner_key: str  # the workload that it is named for, which may have been recreated with another uid
    owner_uid: str
    anchor_uid: str | None = None  # its second owner
    released: bool = False  # left behind on purpose by `--cascade=orphan`
    deleted_at: float | None = None


@dataclass(frozen=True, slots=True)
class Port:
    name: str
    number: int
    protocol: str


@dataclass(frozen=True, slots=True, kw_only=True)
class Service(Owned):
    ports: tuple[Port, ...]
    publishes_unready: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class Volume(Owned):
    """A workspace's PersistentVolumeClaim. It has no owner reference, so the garbage collector never deletes it."""

    phase: str
    retain: bool


@dataclass(frozen=True, slots=True)
class Anchor:
    """A second owner for pods and Services, which keeps a foreground deletion from removing them out of order."""

    uid: str


@dataclass(frozen=True, slots=True)
class Exit:
    container: str
    code: int
    reason: str = ""
    message: str = ""

    def __str__(self) -> str:
        why = self.message if self.reason == "StartError" else self.reason
        text = f"container {self.container} exited with code {self.code}"
        return text if why in ("", "Error", "Completed") else f"{text} ({why})"

    @property
    def is_out_of_memory(self) -> bool:
        """Whether the kernel killed a process in the container. If that was not the first, the code may still be 0."""
        return self.reason == "OOMKilled"


@dataclass(frozen=True, slots=True)
class Waiting:
    """The reason that the kubelet or the scheduler gives for a pod that does not run yet."""

    reason: str
    message: str

    def __str__(self) -> str:
        return f"{self.reason}: {self.message}" if self.message else self.reason

    @property
    def for_image(self) -> bool:
        return self.reason in ("ErrImagePull", "ImagePullBackOff", "ErrImageNeverPull", "RegistryUnavailable")


@dataclass(frozen=True, slots=True)
class PodProblem:
    """What holds a pod up. Only `text` is for display."""

    kind: ProblemKind
    text: str
    container: str | None = None
    at: float | None = None  # when the container exited
    hooked: tuple[str, ...] = ()  # the containers that have a postStart hook, and are not shown as running yet


@dataclass(frozen=True, slots=True)
class SpawnFiles:
    """What a pod reads in /run/city/spawns and /run/city/max-fanout. Both are empty if it may spawn nothing."""

    spawns: str | None = None
    max_fanout: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Pod(Owned):
    incarnation: int
    template_hash: str
    tick: int
    wave: int
    queued_at: float
    dispatched_at: float
    created_at: float = 0  # on the API server's clock
    containers: int = 1
    images: tuple[str, ...] = ()
    restart: str | None = None  # the id of the latest restart when it was created
    config_hashes: dict[str, str] = field(default_factory=dict, hash=False)  # of the data that it started with
    drain_notice: str | None = None
    noticed_at: float | None = None  # when the notice was first seen in the pod's annotations
    spawn_files: SpawnFiles = field(default_factory=SpawnFiles)
    container: str = ""  # where commands run
    node: str | None = None
    labels: dict[str, str] = field(default_factory=dict, hash=False)
    grace_period: float = 30
    finalizers: tuple[str, ...] = ()
    restarts_helpers: bool = False  # a container that is not a sidecar has a restart policy of its own
    policies_refusal: str | None = None  # why the API server would not take those policies
    running: bool = False  # whether its first container runs
    running_since: float | None = None  # on the node's clock
    finished: bool = False  # no process is left
    finishing: bool = False  # a container has exited and none runs, though the phase may not say so yet
    ready_since: float | None = None
    waiting: Waiting | None = None
    problem: PodProblem | None = None
    image_missing_since: float | None = None
    exit: Exit | None = None  # of the first container that ended
    exit_seen_at: float | None = None
    disruption: str | None = None  # how the cluster, not the program, ended it
    disrupted: bool = False  # it was evicted, preempted or lost with its node, through no fault of its own
    may_hide_kill: bool = False  # the kubelet may kill it in a way that only its Events show
    hit_deadline: bool = False  # the kubelet ended it at activeDeadlineSeconds

    @property
    def ready(self) -> bool:
        return self.ready_since is not None and self.exit is None and self.deleted_at is None

    @property
    def alive(self) -> bool:
        return self.exit is None and not self.finished

    @property
    def overdue_at(self) -> float | None:
        """When a deleted pod counts as stuck: 10 s after its grace period, plus 1 s as `deleted_at` is rounded down."""
        return None if self.deleted_at is None else self.deleted_at + 1 + self.grace_period + 10

    def overdue(self, now: float) -> bool:
        return self.overdue_at is not None and now >= self.overdue_at

    def is_awaited(self, now: float) -> bool:
        """Whether it may still have a process that others should wait for."""
        return self.alive and not self.overdue(now)
