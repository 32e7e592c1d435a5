"""City: the limits under which a group of Agents starts and stops."""

from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field, with_config

from city_operator.api.rules import WIRE_FORMAT, KeyedBy, Model
from city_operator.api.scalars import Duration, Name, PositiveDuration, TickNumber, Timestamp, duration
from city_operator.api.status import Status, StoredReason
from city_operator.api.vocabulary import Operation

Slots = Annotated[int, Field(ge=1, le=10_000)]


class StartPolicy(Model):
    max_parallel: Slots = 16
    """Starts in flight at once. A start is in flight from its pod's creation until it is ready or has failed."""
    wake_budget: Annotated[int, Field(ge=0, le=1_000_000)] = 256
    """Starts within any one patrolInterval; 0 means no limit."""
    timeout: PositiveDuration = duration("5m")
    """How long a start may take before it fails and its pod is removed."""
    barrier_timeout: Duration = duration("60s")
    """How long a wave's stragglers hold the next wave; 0s lets each Agent go as soon as its dependencies are ready."""


class StopPolicy(Model):
    max_parallel: Slots = 16
    """Stops in flight at once. A stop is in flight from its pod's deletion until the pod is gone."""
    interrupt_grace: Duration = duration("5s")
    """How long interrupted sessions get to exit before the first pod is deleted; 0s sends no interrupts."""
    dependents_timeout: Duration = duration("30s")
    """How long a deleted Agent waits for dependents that are not being stopped."""


class CrashLoopPolicy(Model):
    max_restarts: Annotated[int, Field(ge=0, le=1_000_000)] = 5
    """More crashes and failed starts than this within the window quarantine a session; 0 means no limit."""
    window: PositiveDuration = duration("1h")
    """How long a crash counts."""
    quarantine: PositiveDuration = duration("5m")
    """How long a quarantined session is left without a pod."""


class Rig(Model):
    name: Name
    """What its Agents give as spec.rig."""
    suspended: bool = False
    """Stops the rig's Agents, dependents first."""


Quota = Annotated[int, Field(ge=1, le=1_000_000)]


class Quotas(Model):
    max_depth: Quota = 3
    """How deep runs may nest. A top-level run has depth 1."""
    max_fanout: Quota = 8
    """Unfinished children of one parent."""
    max_tree_size: Quota = 64
    """Runs ever admitted in one tree, its top-level run included."""
    max_concurrent: Quota = 32
    """Unfinished runs in the City."""


# The operator's own, unless its flags say otherwise.
CEILINGS = Quotas.model_validate({"maxDepth": 10, "maxFanout": 256, "maxTreeSize": 4096, "maxConcurrent": 1024})


class OrderPolicy(Model):
    skip: Annotated[list[Name], Field(max_length=1024)] = Field(default_factory=list)
    """Orders that do not fire."""
    max_timeout: PositiveDuration | None = None
    """The longest timeout of any Order's run."""


class CitySpec(Model):
    suspended: bool = False
    """Stops every session, dependents first. Clearing it starts them again."""
    patrol_interval: PositiveDuration = duration("30s")
    """How often objects are checked even if nothing changed, 500 at a time. Also the wake budget's window and the
    longest back-off."""
    start: StartPolicy = Field(default_factory=StartPolicy)
    """Limits on starting."""
    stop: StopPolicy = Field(default_factory=StopPolicy)
    """Limits on stopping."""
    crash_loop: CrashLoopPolicy = Field(default_factory=CrashLoopPolicy)
    """When a session that keeps failing is given a rest."""
    rigs: Annotated[list[Rig], Field(max_length=256), KeyedBy("name")] = Field(default_factory=list)
    """Groups of Agents that are suspended or restarted together."""
    quotas: Quotas = Field(default_factory=Quotas)
    """Limits on AgentRuns. The operator's own ceilings may be lower."""
    orders: OrderPolicy = Field(default_factory=OrderPolicy)
    """Limits on Orders."""
    run_ttl: Annotated[Duration, Field(alias="runTTL")] = duration("24h")
    """How long a finished run is kept if it has a parent, an Order or a generated name; 0s keeps it for good."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class Wave:
    wave: int
    """Depth in the dependency graph, from 1."""
    size: int
    """How many Agents are at this depth."""
    agents: tuple[str, ...]
    """The first few of them."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class WaveTime:
    operation: Operation
    """Whether the wave started or stopped sessions."""
    wave: int
    """Its number within the tick."""
    seconds: float
    """From its first dispatch to its last outcome."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class TickSummary:
    id: TickNumber
    """The tick's number."""
    operation: Operation
    """The operation that opened it."""
    opened_at: Timestamp
    """When something first needed starting or stopping."""
    closed_at: Timestamp | None = None
    """When nothing was queued or in flight any more."""
    waves: tuple[WaveTime, ...] = ()
    """How long its first waves took."""
    outcomes: dict[str, int] = field(default_factory=dict)
    """How many records have each outcome."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    agent: str
    """The Agent in trouble."""
    reason: StoredReason
    """The cause, in one word."""
    message: str
    """The cause, in a sentence."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class CityStatus(Status):
    agents: int = 0
    """How many Agents name this City."""
    ready_agents: int = 0
    """How many of them are as their spec asks."""
    sessions: dict[str, int] = field(default_factory=dict)
    """How many sessions are in each state."""
    depth: int = 0
    """How many waves the dependency graph has."""
    waves: tuple[Wave, ...] = ()
    """The first of those waves."""
    ticks: tuple[TickSummary, ...] = ()
    """The last 10 rounds of work, oldest first."""
    problems: tuple[Problem, ...] = ()
    """The first 20 Agents in trouble, root causes first."""
