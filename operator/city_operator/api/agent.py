"""Agent: a pod template, what it depends on, and how many sessions of it run."""

from enum import StrEnum
from typing import Annotated, Any

from pydantic import Field, WithJsonSchema

from city_operator.api.rules import Model, Rule, immutable, status_model
from city_operator.api.scalars import Duration, Name, PositiveDuration, Timestamp, duration, matches
from city_operator.api.status import Record, Session, Status, WorkspaceStatus
from city_operator.api.vocabulary import Outcome, State
from city_operator.api.wait_for import AwaitedStatus, References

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
                    "description": "The pod's spec. See `kubectl explain pod.spec`.",
                    "properties": {
                        "containers": {
                            "description": "The pod's containers. There must be at least one.",
                            "type": "array",
                            "items": _OPEN,
                        }
                    },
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


class IdleAction(StrEnum):
    RESTART = "Restart"
    SLEEP = "Sleep"


class OutputFormat(StrEnum):
    TEXT = "Text"
    JSON = "JSON"


class OutputSource(StrEnum):
    TERMINATION_MESSAGE = "TerminationMessage"
    LOG = "Log"


class TaskPolicy(Model):
    timeout: PositiveDuration = duration("1h")
    """How long the first container may run in each attempt. After that its pod is deleted, and the attempt has
    failed."""
    attempts: Annotated[int, Field(ge=1, le=1000)] | None = None
    """How many attempts may fail before the session becomes Parked and is not tried again. The default is 3 for a Task
    and 1 for an AgentRun."""
    max_disruptions: Annotated[int, Field(ge=0, le=1000)] = 10
    """How many times a session may lose its pod to an eviction, a preemption or a lost node without using up an
    attempt. Each further disruption counts as a failed attempt."""
    parallelism: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """How many sessions may run at once. The default for a Task is 16. For an OnDemand Agent, only the City's quotas
    limit its runs unless you set this."""
    output: OutputFormat = OutputFormat.TEXT
    """The format of the result. With JSON, an attempt fails if its result is not valid JSON."""
    output_from: OutputSource = OutputSource.TERMINATION_MESSAGE
    """Where the result comes from: the first container's termination message, which must stay under 4 KiB, or all that
    it printed, stderr included, up to 512 KiB. With either, a result that it prints in a frame is taken instead."""


class Command(Model):
    command: Annotated[list[str], Field(min_length=1, max_length=256)]
    """The program and its arguments. It runs in the pod's first container, without a shell."""


class Check(Command):
    interval: PositiveDuration = duration("30s")
    """How long to wait after one check ends before the next one starts."""
    timeout: PositiveDuration = duration("30s")
    """How long the command may run before the check counts as failed."""


Size = Annotated[int, Field(ge=0, le=MAX_REPLICAS)]


class Pool(Model):
    min: Size = 0
    """The pool never has fewer sessions than this, counting those that sleep."""
    max: Size = 10
    """The pool never has more sessions than this."""
    check: Check | None = None
    """A command that prints how many sessions the pool should have. It runs in one of the pool's Ready pods, or in a
    short-lived pod if there is none."""
    scale_down_after: Duration | None = None
    """How long the check must keep asking for fewer sessions before the pool shrinks. The default is three check
    intervals, and at least 10s."""


class Workspace(Model):
    size: Annotated[
        str,
        Field(max_length=24),
        matches("^[0-9]+([.][0-9]+)?([KMGTPE]i|[kMGTPE])?$", "must be a quantity such as 500Mi or 10Gi"),
    ] = "1Gi"
    """How much storage each new claim requests. Changing it does not resize existing claims."""
    mount_path: Annotated[str, Field(max_length=1024), matches("^/[^:]+$", "must be an absolute path")] = "/workspace"
    """Where the volume is mounted in every container."""
    storage_class_name: Annotated[str, Field(max_length=253)] | None = None
    """The StorageClass of each new claim. If it is not set, the cluster's default class is used."""
    retain: bool = True
    """Whether the claims are kept when the Agent is deleted. The operator deletes them in no other case."""


class ServicePolicy(Model):
    enabled: bool | None = None
    """Set this to true for a Service even if no container declares a port, or to false for no Service at all. By
    default there is one if a container or a sidecar declares a port, or if publishNotReadyAddresses is true."""
    publish_not_ready_addresses: bool = False
    """If true, a pod's name resolves before the pod is Ready, so that the members of a quorum can find each other."""


class AgentSpec(Model):
    city: Annotated[Name, immutable("delete the Agent and create it in the other City")]
    """The name of the City that this Agent belongs to, in the same namespace. It cannot be changed."""
    template: PodTemplate
    """The pod that each session runs, written like a Deployment's template. The operator checks it with a server-side
    dry run before using it. It sets the pod's restartPolicy to Never, because it replaces failed pods itself. The
    Agent's status names anything else that it overrides."""
    depends_on: Names | None = None
    """The Agents of the same City that must be ready before this one starts. When they stop together, this one stops
    first."""
    depends_on_as_in_toml: Annotated[Names | None, Field(alias="depends_on")] = None
    """Another spelling of dependsOn, as used in Gas City's city.toml. Set only one of the two."""
    wait_for: References | None = None
    """Other objects of the cluster that must be ready before this Agent starts or rolls out, such as a StatefulSet or a
    Job. The operator only watches them."""
    after: Names | None = None
    """Agents of the same City that this one does not need, but starts after and stops before when they start or stop
    too. It goes ahead without one that is absent, suspended, asleep or has failed."""
    mode: Annotated[Mode, immutable("delete the Agent and create it again")] = Mode.SERVICE
    """How the Agent runs. A Service keeps its sessions running, a Task runs each session to completion, and an OnDemand
    Agent runs only when an AgentRun asks for it. It cannot be changed."""
    replicas: Size = 1
    """How many sessions to run. It is ignored if pool is set, and for an OnDemand Agent."""
    pool: Annotated[Pool, Rule("self.min <= self.max", "min must not exceed max", lambda p: p.min <= p.max)] | None = (
        None
    )
    """Sets the number of sessions from a command's output, in place of replicas. Only a Service can have a pool."""
    rig: Name | None = None
    """The name of the rig that this Agent belongs to. A rig is a group of Agents that can be suspended and restarted
    together."""
    suspended: bool = False
    """Set this to true to stop the Agent's sessions, and back to false to start them again."""
    start_timeout: PositiveDuration | None = None
    """How long a start of this Agent may take. The default is the City's start.timeout."""
    min_ready: Duration | None = None
    """How long a Service's new pod must stay Ready before it counts as started. The default is 2s, or 0s if a container
    has a readiness or startup probe."""
    interrupt: Command | None = None
    """A command that asks the program to finish. The operator runs it in each pod before it deletes the pod."""
    restart_with_dependencies: bool = False
    """If true, this Agent stops before a direct dependency is rolled out or restarted, and starts again afterwards."""
    restart_on_config_change: bool = False
    """If true, a change to the data that the template uses from a ConfigMap or a Secret starts a rollout. Only a
    Service can have it. For Secrets, the operator must be installed with rbac.secrets=true."""
    busy_check: Command | None = None
    """A command that says whether a session is working, so that a stop can wait for it. Exit code 1 means that the
    session is free, and any other result means that it is busy. Deleting the Agent or its City does not wait."""
    drain_timeout: Duration = duration("5m")
    """How long a stop waits for a busy session before it goes ahead anyway."""
    drain_on_eviction: bool = False
    """If true, `kubectl drain` waits up to drainTimeout for a busy session. The operator gives each pod a
    PodDisruptionBudget, and drains and replaces the session when its node is cordoned. The operator must be installed
    with rbac.drainOnEviction=true."""
    idle_timeout: PositiveDuration | None = None
    """If set, a session is idle when its first container has logged nothing for this long, unless it is busy."""
    idle_action: IdleAction | None = None
    """What happens to an idle session. Restart, the default, replaces its pod. Sleep stops it until a dependent or a
    run needs it, or `kubectl city wake` asks for it. Sleep needs a busyCheck."""
    max_age: PositiveDuration | None = None
    """If set, a session is restarted when it has run this long, unless it is busy. Each session gets up to 10% longer,
    so that they do not all restart at once."""
    workspace: Workspace | None = None
    """Gives each session its own PersistentVolumeClaim, which is kept when the pod is replaced. An OnDemand Agent
    cannot have one."""
    service: ServicePolicy | None = None
    """Settings for the headless Service that gives the Agent and its pods their names in DNS. Changing them replaces no
    pod."""
    task: TaskPolicy | None = None
    """The timeout, retries and parallelism of a Task's sessions, or of an OnDemand Agent's runs. A Service cannot have
    this field."""
    spawns: Names | None = None
    """The OnDemand Agents that this Agent's sessions may run as their children."""

    @property
    def dependencies(self) -> list[str]:
        return self.depends_on or self.depends_on_as_in_toml or []

    @property
    def needs_others(self) -> bool:
        return bool(self.dependencies or self.wait_for)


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
        "self.mode == 'Service' || !self.restartOnConfigChange",
        "restartOnConfigChange needs mode: Service, so that a rotated key cannot repeat finished work",
        lambda spec: spec.mode is Mode.SERVICE or not spec.restart_on_config_change,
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
    Rule(
        "!has(self.idleAction) || self.idleAction != 'Sleep' || (self.mode == 'Service' && has(self.busyCheck))",
        "idleAction: Sleep needs a busyCheck and mode: Service",
        lambda spec: spec.idle_action is not IdleAction.SLEEP or (spec.mode is Mode.SERVICE and spec.busy_check),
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


@status_model
class RefusedTemplate:
    hash: str
    """The hash of the template."""
    message: str
    """The API server's reason for refusing the pod."""
    since: Timestamp
    """When the first pod was refused."""
    rolled_back: bool = False
    """Whether the Agent has gone back to the last template that became Ready."""


@status_model
class ObservedConfig:
    template_hash: str
    """The hash of the template that new pods are built from."""
    hashes: dict[str, str]
    """A hash of the data that this template uses from each ConfigMap and Secret. A Secret's hash is an HMAC."""


@status_model
class ObservedPrefetch:
    images: str
    """A hash of the images, and of the template's fields that are needed to pull them."""
    pending: tuple[str, ...] = ()
    """The nodes that have yet to pull the images. No old pod is stopped while there is one."""
    done: tuple[str, ...] = ()
    """The nodes that have pulled the images, or on which the prefetch was skipped."""
    failure: str | None = None
    """Why a pull has failed."""


@status_model
class ObservedState:
    template_hash: str | None = None
    """The hash of the last template that the API server accepted."""
    edited_at: Timestamp | None = None
    """When the API server last accepted an edit of a Service's template, or its configuration last changed. The City's
    rolloutDelay counts from then."""
    config: ObservedConfig | None = None
    """The configuration that the pods should have, if restartOnConfigChange is set."""
    ready_template_hash: str | None = None
    """The hash of the last template that became Ready, or with which a Task completed. While a Service's rollout cannot
    go on, a pod that dies is replaced from this template."""
    previous_ready_template_hash: str | None = None
    """The hash that readyTemplateHash held before. `kubectl city undo` goes back to it if the current template has
    become Ready."""
    refused_template: RefusedTemplate | None = None
    """Set when a new template passed its dry run, but the API server then refused to create a pod from it."""
    prefetch: ObservedPrefetch | None = None
    """How far a rollout has come with pulling its images, if the City has start.prefetchImages."""
    size: int | None = None
    """How many sessions the spec last asked for."""
    pool_size: int | None = None
    """The size that the pool's check last set."""
    restart_requests: dict[str, str] | None = None
    """The last value that the operator saw in each restart annotation."""
    restart: str | None = None
    """An identifier of the latest restart. Pods that were created before that restart are replaced."""
    restart_in_order: bool | None = None
    """Whether the latest restart is of a City or a rig. In such a restart, every session stops before any starts
    again."""
    wake_request: str | None = None
    """The last value of the annotation cityoperator.dev/wokenAt that the operator has acted on."""
    pool_woken_at: Timestamp | None = None
    """When that annotation woke the pool. While this is set, the pool has at least one session."""


@status_model
class AgentStatus(Status):
    state: State | None = None
    """The state of the session that most needs attention."""
    ready: str | None = None
    """The number of ready sessions and the number wanted, for display, as in 1/2."""
    wave: int | None = None
    """The Agent's depth in the graph of dependsOn and after. An Agent that has neither is in wave 1."""
    replicas: int = 0
    """How many sessions are wanted or still have a pod. Those that sleep do not count."""
    ready_replicas: int = 0
    """How many sessions have started and have a Ready pod. For a Task, it is how many have completed."""
    selector: str | None = None
    """The label selector that matches this Agent's pods. Autoscalers read it."""
    outcome: Outcome | None = None
    """The latest outcome of the session that most needs attention."""
    blocked_by: tuple[str, ...] | None = None
    """The dependencies that this Agent is waiting for or, if it is OnDemand, that a run would wait for. An object from
    waitFor is written as Kind/name."""
    wait_for: tuple[AwaitedStatus, ...] | None = None
    """Whether each object in the spec's waitFor is ready, in the same order."""
    sessions: tuple[Session, ...] = ()
    """The status of each session, in order of the number in its name."""
    history: tuple[Record, ...] = ()
    """The 20 newest records of starts, interrupts and stops, in the order in which they were planned."""
    workspaces: tuple[WorkspaceStatus, ...] | None = None
    """The state of each session's volume claim."""
    observed: ObservedState = ObservedState()
    """The operator's notes on what it has already acted on, so that it repeats nothing after a restart."""
