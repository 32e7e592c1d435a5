"""City: the limits under which a group of Agents starts and stops."""

from dataclasses import field
from typing import Annotated, Any

from pydantic import Field

from city_operator.api.rules import KeyedBy, Model, status_model
from city_operator.api.scalars import Duration, Name, PositiveDuration, TickNumber, Timestamp, duration
from city_operator.api.status import Status, StoredReason
from city_operator.api.vocabulary import Operation

Slots = Annotated[int, Field(ge=1, le=10_000)]


def _no_items() -> list[Any]:
    """In place of `list`, whose signature pydantic is slow to inspect."""
    return []


class StartPolicy(Model):
    max_parallel: Slots = 16
    """How many sessions may be starting at once. A session is starting from when its pod is created until it has
    started or failed."""
    wake_budget: Annotated[int, Field(ge=0, le=1_000_000)] = 256
    """How many sessions may begin to start within any one patrolInterval. 0 means no limit."""
    timeout: PositiveDuration = duration("5m")
    """How long a session may take to start. After that the start has failed, and its pod is deleted."""
    barrier_timeout: Duration = duration("60s")
    """How long the next wave waits for slow sessions in the current wave. With 0s, each Agent starts as soon as its own
    dependencies are ready."""
    prefetch_images: bool = False
    """If true, a rollout pulls its images on each old pod's node before it stops that pod. A pull that fails halts the
    rollout, and the old pods keep running."""


class StopPolicy(Model):
    max_parallel: Slots = 16
    """How many sessions may be stopping at once. A session counts from when its pod is deleted until the pod is
    gone."""
    interrupt_grace: Duration = duration("5s")
    """How long sessions get to exit after their interrupt command, before the first pod is deleted. With 0s, no
    interrupt commands are run."""
    dependents_timeout: Duration = duration("30s")
    """How long a deleted Agent keeps running while Agents that depend on it are still running and are not being
    stopped."""


class CrashLoopPolicy(Model):
    max_restarts: Annotated[int, Field(ge=0, le=1_000_000)] = 5
    """A session is quarantined when it has more crashes and failed starts than this within the window. 0 turns
    quarantine off."""
    window: PositiveDuration = duration("1h")
    """How long a crash or a failed start counts towards maxRestarts."""
    quarantine: PositiveDuration = duration("5m")
    """How long a quarantined session waits before it is started again."""


class Rig(Model):
    name: Name
    """The rig's name. An Agent joins the rig by giving this name in spec.rig."""
    suspended: bool = False
    """Set this to true to stop the rig's Agents, dependents first. Remove it, or set it to false, to start them."""


Quota = Annotated[int, Field(ge=1, le=1_000_000)]


class Quotas(Model):
    max_depth: Quota = 3
    """How many levels a tree of runs may have. A top-level run is at level 1."""
    max_fanout: Quota = 8
    """How many unfinished children one parent may have."""
    max_tree_size: Quota = 64
    """How many runs one tree may have in total, counting its top-level run and the runs that have finished."""
    max_concurrent: Quota = 32
    """How many admitted runs the City may have unfinished at once."""
    max_runs_per_hour: Quota | None = None
    """How many runs the City may admit in any one hour, counting those that have finished or been deleted. Without it,
    there is no such limit."""


# The operator's own, unless its flags say otherwise.
CEILINGS = Quotas.model_validate({"maxDepth": 10, "maxFanout": 256, "maxTreeSize": 4096, "maxConcurrent": 1024})


class OrderPolicy(Model):
    skip: Annotated[list[Name], Field(max_length=1024)] = Field(default_factory=_no_items)
    """The names of Orders that must not fire."""
    max_timeout: PositiveDuration | None = None
    """If set, no run that an Order creates gets a longer timeout than this."""


class OutputPolicy(Model):
    save_results: bool = True
    """Whether to save a result that does not fit in status. If not, the attempt that returns one fails."""
    save_logs: bool = True
    """Whether to save the last 64 KiB of the log of an attempt that ends badly."""
    max_size: Annotated[str, Field(pattern="^[1-9][0-9]{0,5}[MG]i$")] = "64Mi"
    """How much the City's saved results and logs may take together, in Mi or Gi. Beyond that, the oldest expire."""


class CitySpec(Model):
    suspended: bool = False
    """Set this to true to stop every session, dependents first, and back to false to start them again."""
    patrol_interval: PositiveDuration = duration("30s")
    """How often the operator rechecks the City's objects, 500 at a time, even if nothing has changed. It is also the
    period of start.wakeBudget, and the longest wait before a failed session is retried."""
    start: StartPolicy = Field(default_factory=StartPolicy)
    """How quickly sessions may start, and how long they may take."""
    stop: StopPolicy = Field(default_factory=StopPolicy)
    """How quickly sessions may stop, and how long a stop waits for them."""
    rollout_delay: Duration = duration("1s")
    """How long a Service's rollout waits after its template or its configuration changes. Set it to more than one
    apply of your manifests takes, so that the edits of its dependencies arrive in time to be rolled out first."""
    crash_loop: CrashLoopPolicy = Field(default_factory=CrashLoopPolicy)
    """When to quarantine a session that keeps failing, and for how long."""
    rigs: Annotated[list[Rig], Field(max_length=256), KeyedBy("name")] = Field(default_factory=_no_items)
    """The City's rigs. A rig is a group of Agents that can be suspended and restarted together."""
    quotas: Quotas = Field(default_factory=Quotas)
    """The limits on AgentRuns. The operator has its own limits for all Cities, and the lower of the two applies."""
    orders: OrderPolicy = Field(default_factory=OrderPolicy)
    """Settings for the Orders that run this City's Agents."""
    outputs: OutputPolicy = Field(default_factory=OutputPolicy)
    """Which results and logs are saved in RunOutputs and AgentOutputs, and how much room they get."""
    run_ttl: Annotated[Duration, Field(alias="runTTL")] = duration("24h")
    """How long a finished AgentRun is kept before it is deleted. This applies only to runs that have a parent, an Order
    or a generated name. 0s keeps them for ever."""


@status_model
class Wave:
    wave: int
    """The wave's number, which is its depth in the dependency graph, counted from 1."""
    size: int
    """How many Agents are in this wave."""
    agents: tuple[str, ...]
    """The names of the first 10 Agents in this wave."""


@status_model
class WaveTime:
    operation: Operation
    """Whether the wave started or stopped sessions."""
    wave: int
    """The wave's number within the tick."""
    seconds: float
    """The time from the wave's first request to its last outcome."""


@status_model
class TickSummary:
    id: TickNumber
    """The tick's number."""
    operation: Operation
    """Whether the tick began with a start or a stop."""
    opened_at: Timestamp
    """When the tick began, because a session needed to start or stop."""
    closed_at: Timestamp | None = None
    """When the tick ended, because no start or stop was queued or under way any more."""
    waves: tuple[WaveTime, ...] = ()
    """How long each wave took, for up to the first 32 waves."""
    outcomes: dict[str, int] = field(default_factory=dict)
    """How many times each outcome occurred in the tick."""


@status_model
class AgentProblem:
    agent: str
    """The name of the Agent that has the problem."""
    reason: StoredReason
    """The cause, in one word."""
    message: str
    """The cause, in a sentence."""


@status_model
class Admissions:
    runs: int
    """How many runs were admitted in this minute."""
    last_at: Timestamp
    """When the last of them was admitted. They all count until an hour after that."""


@status_model
class CityStatus(Status):
    agents: int = 0
    """How many Agents belong to this City."""
    ready_agents: int = 0
    """How many of the City's Agents have the Ready condition."""
    sessions: dict[str, int] = field(default_factory=dict)
    """How many sessions are in each state."""
    depth: int = 0
    """How many waves the dependency graph has."""
    waves: tuple[Wave, ...] = ()
    """The first 32 waves of the dependency graph."""
    ticks: tuple[TickSummary, ...] = ()
    """The last 10 ticks, oldest first. A tick is one numbered round of starts and stops."""
    problems: tuple[AgentProblem, ...] = ()
    """The first 20 Agents that have a problem, with root causes first."""
    recent_runs: tuple[Admissions, ...] | None = None
    """The runs that were admitted in the hour up to the latest one, by minute and oldest first. Only a City with
    quotas.maxRunsPerHour has this field."""
