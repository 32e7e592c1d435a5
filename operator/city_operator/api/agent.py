"""Agent: a pod template, what it depends on, and how many sessions of it run."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

from pydantic import Field, WithJsonSchema, with_config

from city_operator.api.rules import WIRE_FORMAT, Model, Rule, immutable
from city_operator.api.scalars import Duration, Name, PositiveDuration
from city_operator.api.status import Record, Session, Status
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


class Command(Model):
    command: Annotated[list[str], Field(min_length=1, max_length=256)]
    """The program and its arguments, run in the pod's first container without a shell."""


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
    """Service keeps its sessions running."""
    replicas: Annotated[int, Field(ge=0, le=MAX_REPLICAS)] = 1
    """How many sessions to run."""
    suspended: bool = False
    """Stops this Agent's sessions. Clearing it starts them again."""
    start_timeout: PositiveDuration | None = None
    """Overrides the City's start.timeout."""
    min_ready: Duration | None = None
    """How long a pod must stay Ready before its start counts. Defaults to 2s, or to 0s when a container has a
    readiness or startup probe."""
    interrupt: Command | None = None
    """Run in each pod before a stop, to ask its process to finish."""

    @property
    def dependencies(self) -> list[str]:
        return self.depends_on or self.depends_on_as_in_toml or []


SPEC_RULES = (
    Rule(
        "!(has(self.dependsOn) && has(self.depends_on))",
        "set dependsOn or depends_on, not both",
        lambda spec: spec.depends_on is None or spec.depends_on_as_in_toml is None,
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
    observed: Memory = Memory()
    """What the operator has already acted on, kept here so that it outlives the operator."""
