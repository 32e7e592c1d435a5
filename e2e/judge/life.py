"""What the judge remembers of one pod, beyond its latest version."""

from dataclasses import dataclass, field

from e2e.judge.configs import Use, Values
from e2e.judge.fields import ALWAYS, NEVER
from e2e.judge.made import Pod


@dataclass(slots=True)
class Tree:
    planted_at: float
    runs: set[str] = field(default_factory=set)


@dataclass(frozen=True, slots=True)
class Lineage:
    """Worked out from the pods, whatever the run's status claims."""

    tree: Tree
    asked_at: float
    """When the run was created."""
    depth: int = 1
    ancestry: tuple[str, ...] = ()
    pods_above: tuple[str, ...] = ()
    """The UIDs of the pods of the runs above it."""


@dataclass(slots=True, eq=False)
class Life:
    pod: Pod
    previous: "Life | None"
    """The last pod of this session. Only one is kept."""
    lineage: Lineage | None = None
    up_at: float = ALWAYS
    blemished: bool = False
    """It lacked its image, stopped being Ready, or started during a gap."""
    down_since: float = ALWAYS
    """From when its session has had this template and no pod that is up, for want of a start or after a crash."""
    running_until: float = NEVER
    """When status first showed its Running session as draining or stopping. NEVER if it shows it as not started."""
    recipe: int | None = None
    """The `AgentSpec.recipe` that it was made from, if that is beyond doubt."""
    config: dict[Use, Values] = field(default_factory=dict)
    """What its Agent's ConfigMaps and Secrets held when it was made, if the judge saw that."""
    was_unschedulable: bool = False
    was_evicted: bool = False
    """While it was healthy."""
    cut_short: bool = False
    """By the time that its first container's exit showed, it had been deleted or killed."""
    outdated: bool = False
    """While it lived, its Agent's status named another template as the one to use."""
    exit_code: int | None = None
    """Of an exit that nobody provoked."""
    crashes_before: int = 0
    """How many pods of this session in a row, just before it, exited with an error, with nothing edited."""
    reported: str = ""
    """The final state that status gave its session, if any."""

    @property
    def born_at(self) -> float:
        return self.pod.created_at

    @property
    def healthy(self) -> bool:
        return self.pod.up and not self.blemished

    @property
    def starting(self) -> bool:
        return self.up_at == ALWAYS and self.pod.alive

    @property
    def claim(self) -> tuple[str, float]:
        """For `Violation.unless_refused`."""
        return self.pod.name, self.born_at

    def advance(self, pod: Pod, at: float) -> None:
        self.was_evicted |= pod.evicted and self.healthy and not self.pod.deleting
        if self.pod.exit_code is None and pod.exit_code is not None:
            self.cut_short = pod.deleting or pod.killed
        self.blemished |= pod.lacks_image or (self.pod.up and not pod.up)
        self.was_unschedulable |= pod.unschedulable
        if pod.up:
            self.up_at, self.down_since = min(self.up_at, at), ALWAYS
        if not (pod.deleting or pod.taken_by_hand):
            self.exit_code = pod.exit_code
        if self.exit_code is not None:
            self.down_since = min(self.down_since, at)
        self.pod = pod

    def take_state(self, state: str, at: float) -> None:
        """Notes the state that status gives its session."""
        if state in ("Draining", "Stopping"):
            self.running_until = min(self.running_until, at)
        else:
            self.running_until = ALWAYS if state == "Running" else NEVER
