"""Order: creates AgentRuns when its trigger says so."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, with_config

from city_operator.api.agent import Check
from city_operator.api.rules import WIRE_FORMAT, Model, Rule
from city_operator.api.run import Input
from city_operator.api.scalars import Name, PositiveDuration, Timestamp, matches
from city_operator.api.status import Status
from city_operator.api.vocabulary import EventReason, State

TRIGGERS = ("cooldown", "cron", "condition", "event", "manual")


class Cron(Model):
    schedule: Annotated[
        str,
        Field(max_length=256),
        matches("^ *(@[a-z]+|[^ ]+( +[^ ]+){4,5}) *$", "must have five fields, as in '0 3 * * *', or be like @daily"),
    ]
    """Minute, hour, day of month, month and day of week, with seconds before them if need be."""
    time_zone: Annotated[str, Field(max_length=64)] = "UTC"
    """An IANA name, such as Europe/Berlin."""


class OnEvent(Model):
    type: EventReason
    """The reason of the City's Event."""
    agent: Name | None = None
    """Only Events of this Agent and of its runs."""


class Manual(Model):
    pass


class Trigger(Model):
    cooldown: PositiveDuration | None = None
    """Fires at once, and then this long after each run has ended."""
    cron: Cron | None = None
    """Fires on a schedule. Slots that were missed fire once."""
    condition: Check | None = None
    """Fires when the command exits 0 in a short-lived pod made from the Agent's template."""
    event: OnEvent | None = None
    """Fires on a lifecycle event in the Agent's City, other than one that this Order led to."""
    manual: Manual | None = None
    """Fires only on a new value of the annotation cityoperator.dev/runAt, as every Order does."""

    @property
    def name(self) -> str:
        return next(name for name in TRIGGERS if getattr(self, name) is not None)


class OrderSpec(Model):
    agent: Name
    """The OnDemand Agent to run, in the same namespace."""
    input: Input = ""
    """The input of each run."""
    trigger: Annotated[
        Trigger,
        Rule(
            f"[{', '.join(f'has(self.{name})' for name in TRIGGERS)}].filter(given, given).size() == 1",
            f"set exactly one of {', '.join(TRIGGERS)}",
            lambda trigger: sum(getattr(trigger, name) is not None for name in TRIGGERS) == 1,
        ),
    ]
    """When to fire."""
    timeout: PositiveDuration | None = None
    """Replaces the Agent's task.timeout, up to the City's orders.maxTimeout."""
    suspended: bool = False
    """Holds firing. What falls due meanwhile fires once afterwards."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class Firing:
    firings: int
    """How often the Order has fired."""
    last_run: str | None = None
    """The AgentRun of the latest firing."""
    last_trigger: str | None = None
    """What caused it."""
    last_fired_at: Timestamp | None = None
    """When it fired."""
    last_state: State | None = None
    """How its run ended."""
    last_ended_at: Timestamp | None = None
    """When its run ended."""
    run_is_owed: bool | None = None
    """True between writing a firing down and creating its run."""
    caused_by: tuple[str, ...] | None = None
    """The other Orders that led to the latest firing."""
    run_at: str | None = None
    """The last value of cityoperator.dev/runAt that fired."""
    schedule: str | None = None
    """The schedule to which scheduledSince applies."""
    scheduled_since: Timestamp | None = None
    """Slots up to this time are done with."""
    heard: tuple[str, ...] | None = None
    """The newest events taken in, so that none counts twice."""
    pending_event: tuple[str, ...] | None = None
    """Present while an event waits to fire: the Orders that led to it."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class OrderStatus(Status):
    firing: Firing | None = None
    trigger: str | None = None
    """The kind of trigger."""
    next_at: Timestamp | None = None
    """When it is next due, if that is known."""
