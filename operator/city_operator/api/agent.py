"""Agent: a pod template, what it depends on, and how many sessions of it run."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

from pydantic import Field, WithJsonSchema, with_config

from city_operator.api.rules import WIRE_FORMAT, Model, Rule, immutable
from city_operator.api.scalars import Duration, Name, PositiveDuration, duration, matches
from city_operator.api.status import Record, Session, Status, WorkspaceStatus
from city_operator.api.vocabulary import Outcome, State

MAX_REPLICAS = 500

_OPEN = {"type": "object", "x-kubernetes-preserve-unknown-fields": True}


def _has_containers(template: dict[str, Any]) -> bool:
    spec = template.get("spec")
    containers = spec.get("containers") if isinstance(spec, dict) else None
    return isinstance(containers, list) and bool(containers) and all(isinstance(each, dict) for each in containers)


# The full schema of a pod is too big for `kubectl apply`, so a server-side dry run checks the rest.
PodTemplate = Annotated[
    dict[str, Any],
    WithJsonSchema(
        _OPEN
        | {
            "properties": {
                "spec": _OPEN
                | {
                    "description": "A PodSpec: see `kubectl explain pod.spec`.",
                    "properties": {"containers": {"description": "At least one.", "type": "array", "items": _OPEN}},
                }
            }
        }
    ),
    Rule(
        "has(self.spec) && has(self.spec.containers) && size(self.spec.containers) > 0",
        "must list at least one container under spec.containers",
        _has_containers,
    ),
]
Names = Annotated[list[Name], Field(max_length=256)]


class Mode(StrEnum):
    SERVICE = "Service"
    TASK = "Task"
    ON_DEMAND = "OnDemand"


class OutputFormat(StrEnum):
    TEXT = "Text"
    JSON = "JSON"


class TaskPolicy(Model):
    timeout: PositiveDuration = duration("1h")
    """How long the first container may run before it is killed, which counts as one failure."""
    attempts: Annotated[int, Field(ge=1, le=1000)] | None = None
    """The failures after which a session is parked. Defaults to 3 for a Task, and to 1 for a run."""
    parallelism: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """Sessions that run at once. Defaults to 16 for a Task; runs are otherwise bounded by the City's quotas alone."""
    output: OutputFormat = OutputFormat.TEXT
    """With JSON, a termination message that does not parse counts as one failure."""


class Command(Model):
    command: Annotated[list[str], Field(min_length=1, max_length=256)]
    """The program and its arguments, run in the pod's first container without a shell."""


class Check(Command):
    interval: PositiveDuration = duration("30s")
    """The time from the end of one check to the start of the next."""
    timeout: PositiveDuration = duration("30s")
    """How long the command may run."""


Size = Annotated[int, Field(ge=0, le=MAX_REPLICAS)]


class Pool(Model):
    min: Size = 0
    """The fewest sessions."""
    max: Size = 10
    """The most sessions."""
    check: Check | None = None
    """Prints the wanted number of sessions. It runs in a ready member or, if there is none, in a short-lived pod."""
    scale_down_after: Duration | None = None
    """How long demand must stay lower before the pool shrinks. Defaults to three check intervals, at least 10s."""


class Workspace(Model):
    size: Annotated[
        str,
        Field(max_length=24),
        matches("^[0-9]+([.][0-9]+)?([KMGTPE]i|[kMGTPE])?$", "must be a quantity such as 500Mi or 10Gi"),
    ] = "1Gi"
    """What each new claim requests."""
    mount_path: Annotated[str, Field(max_length=1024), matches("^/[^:]+$", "must be an absolute path")] = "/workspace"
    """Where every container finds the volume."""
    storage_class_name: Annotated[str, Field(max_length=253)] | None = None
    """The class of each new claim. Defaults to the cluster's."""
    retain: bool = True
    """If false, the claims are deleted when the Agent is. Nothing else ever deletes them."""


class AgentSpec(Model):
    city: Annotated[Name, immutable("delete the Agent and create it in the other City")]
    """The City, in the same namespace, that this Agent belongs to."""
    template: PodTemplate
    """The pod of each session. The operator owns restarts, so restartPolicy is always Never."""
    depends_on: Names | None = None
    """Agents of the same City that must be ready before this one starts, and that stop after it."""
    depends_on_as_in_toml: Annotated[Names | None, Field(alias="depends_on")] = None
    """dependsOn as city.toml spells it. Set only one of the two."""
    mode: Annotated[Mode, immutable("delete the Agent and create it again")] = Mode.SERVICE
    """Service keeps its sessions running. Task runs each to completion. OnDemand runs only as AgentRuns."""
    replicas: Size = 1
    """How many sessions to run. Ignored under pool."""
    pool: Annotated[Pool, Rule("self.min <= self.max", "min must not exceed max", lambda p: p.min <= p.max)] | None = (
        None
    )
    """Sizes the Agent by a command's output."""
    rig: Name | None = None
    """The group, among the City's rigs, with which this Agent is suspended and restarted."""
    suspended: bool = False
    """Stops this Agent's sessions. Clearing it starts them again."""
    start_timeout: PositiveDuration | None = None
    """Overrides the City's start.timeout."""
    min_ready: Duration | None = None
    """How long a pod must stay Ready before its start counts. Defaults to 2s, or to 0s when a container has a
    readiness or startup probe."""
    interrupt: Command | None = None
    """Run in each pod before a stop, to ask its process to finish."""
    restart_with_dependencies: bool = False
    """Stop before a dependency's pods are replaced, and start again afterwards."""
    busy_check: Command | None = None
    """Run in a pod before it is stopped for any reason but deletion. Exit code 1 means free; anything else means
    that it holds work."""
    drain_timeout: Duration = duration("5m")
    """How long a stop waits for a busy session."""
    idle_timeout: PositiveDuration | None = None
    """Restart a session that is not busy and whose first container has printed nothing for this long."""
    max_age: PositiveDuration | None = None
    """Restart a session that is not busy once it is this old, plus up to a tenth so that not all go at once."""
    workspace: Workspace | None = None
    """Gives each session a volume claim that outlives its pods."""
    task: TaskPolicy | None = None
    """Bounds the sessions of a Task, or the runs of an OnDemand Agent."""
    spawns: Names | None = None
    """The OnDemand Agents that this Agent's sessions may run as their children."""

    @property
    def dependencies(self) -> list[str]:
        return self.depends_on or self.depends_on_as_in_toml or []


SPEC_RULES = (
    Rule(
        "!(has(self.dependsOn) && has(self.depends_on))",
        "set dependsOn or depends_on, not both",
        lambda spec: spec.depends_on is None or spec.depends_on_as_in_toml is None,
    ),
    Rule(
        "self.mode == 'Service' || !has(self.pool)",
        "pool needs mode: Service",
        lambda spec: spec.mode is Mode.SERVICE or spec.pool is None,
    ),
    Rule(
        "self.mode != 'Service' || !has(self.task)",
        "task needs mode: Task or mode: OnDemand",
        lambda spec: spec.mode is not Mode.SERVICE or spec.task is None,
    ),
    Rule(
        "self.mode != 'OnDemand' || !has(self.workspace)",
        "a run has no slot to keep a workspace in: mount a volume in the template instead",
        lambda spec: spec.mode is not Mode.ON_DEMAND or spec.workspace is None,
    ),
)
OBJECT_RULES = (
    Rule(
        "!(has(self.spec.dependsOn) && self.metadata.name in self.spec.dependsOn) && "
        "!(has(self.spec.depends_on) && self.metadata.name in self.spec.depends_on)",
        "an Agent cannot depend on itself: remove its own name from dependsOn",
        lambda agent: agent.metadata.name not in agent.spec.dependencies,
    ),
)


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class Memory:
    template_hash: str | None = None
    """Identifies the last template that the API server accepted."""
    size: int | None = None
    """How many sessions were last asked for."""
    pool_size: int | None = None
    """The size that the pool's check last set."""
    restart_requests: dict[str, str] | None = None
    """The latest value seen of each restart annotation."""
    restart: str | None = None
    """Identifies the latest restart. Pods that do not carry it are replaced."""
    restart_in_order: bool | None = None
    """Whether that restart is of a City or rig, which stops whole before it starts again."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class AgentStatus(Status):
    state: State | None = None
    """The state of the session that most needs attention."""
    ready: str | None = None
    """Ready sessions out of those wanted."""
    wave: int | None = None
    """Depth in the dependency graph, from 1."""
    replicas: int = 0
    """Sessions that are wanted or still have a pod."""
    ready_replicas: int = 0
    """Sessions that have started and whose pod is Ready."""
    selector: str | None = None
    """The label selector of this Agent's pods, for autoscalers."""
    outcome: Outcome | None = None
    """The latest outcome of the session that most needs attention."""
    blocked_by: tuple[str, ...] | None = None
    """The dependencies that this Agent is waiting for."""
    sessions: tuple[Session, ...] = ()
    """One entry for each slot, by ordinal."""
    history: tuple[Record, ...] = ()
    """The newest 20 records, in planned order."""
    workspaces: tuple[WorkspaceStatus, ...] | None = None
    """The sessions' volume claims."""
    observed: Memory = Memory()
    """What the operator has already acted on, kept here so that it outlives the operator."""
