"""Order: creates AgentRuns when its trigger says so."""

from typing import Annotated

from pydantic import Field

from city_operator.api.agent import Check
from city_operator.api.rules import Model, Rule, status_model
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
    """A cron schedule: minute, hour, day of month, month and day of week. You can put seconds in front as a sixth
    field, or write a name such as @daily."""
    time_zone: Annotated[str, Field(max_length=64)] = "UTC"
    """The schedule's time zone, as an IANA name such as Europe/Berlin."""


class OnEvent(Model):
    type: EventReason
    """The reason of the Event to fire on."""
    agent: Name | None = None
    """If set, only Events about this Agent and its runs fire the Order."""


class Manual(Model):
    pass


class Trigger(Model):
    cooldown: PositiveDuration | None = None
    """Fires as soon as the Order is created, and then this long after each run has ended."""
    cron: Cron | None = None
    """Fires on a schedule. If scheduled times were missed, the Order fires once for all of them."""
    condition: Check | None = None
    """Fires when a command exits with code 0. The command runs in a short-lived pod made from the Agent's template."""
    event: OnEvent | None = None
    """Fires when something happens in the Agent's City, such as a crash. Events that this Order's own runs led to are
    ignored."""
    manual: Manual | None = None
    """Write manual: {} for an Order that fires only on request. You can fire any Order by giving the annotation
    cityoperator.dev/runAt a new value."""

    @property
    def name(self) -> str:
        return next(name for name in TRIGGERS if getattr(self, name) is not None)


class OrderSpec(Model):
    agent: Name
    """The name of the OnDemand Agent to run, in the same namespace. The Order belongs to that Agent's City."""
    input: Input = ""
    """The text that each run gets as its input, up to 64 KiB."""
    trigger: Annotated[
        Trigger,
        Rule(
            f"[{', '.join(f'has(self.{name})' for name in TRIGGERS)}].filter(given, given).size() == 1",
            f"set exactly one of {', '.join(TRIGGERS)}",
            lambda trigger: sum(getattr(trigger, name) is not None for name in TRIGGERS) == 1,
        ),
    ]
    """When the Order fires. Set exactly one of cooldown, cron, condition, event and manual."""
    timeout: PositiveDuration | None = None
    """The timeout of each run. The default is the Agent's task.timeout. Either is capped by the City's
    orders.maxTimeout as it stands when the Order fires."""
    suspended: bool = False
    """Set this to true to keep the Order from firing. If it becomes due in the meantime, it fires once when you set
    this back to false."""


@status_model
class Firing:
    firings: int
    """How many times the Order has fired."""
    last_run: str | None = None
    """The name of the AgentRun that the latest firing created."""
    last_trigger: str | None = None
    """The kind of trigger that caused the latest firing."""
    last_fired_at: Timestamp | None = None
    """When the Order last fired."""
    last_state: State | None = None
    """The state in which the latest run ended. It is absent until that run ends."""
    last_ended_at: Timestamp | None = None
    """When the latest run ended. It is absent until that run ends."""
    run_is_owed: bool | None = None
    """True while the latest firing has been recorded but its run has not yet been created."""
    caused_by: tuple[str, ...] | None = None
    """The other Orders whose runs led to the latest firing."""
    run_at: str | None = None
    """The last value of the annotation cityoperator.dev/runAt that fired the Order."""
    schedule: str | None = None
    """The cron schedule that scheduledSince refers to. The operator uses it to notice an edit."""
    scheduled_since: Timestamp | None = None
    """Scheduled times up to this one have been dealt with, and will not fire the Order."""
    heard: tuple[str, ...] | None = None
    """Identifiers of the last 32 events that matched the trigger, kept so that no event counts twice."""
    pending_event: tuple[str, ...] | None = None
    """This is present while a matching event waits to fire the Order. It lists the other Orders whose runs led to that
    event."""


@status_model
class OrderStatus(Status):
    firing: Firing | None = None
    trigger: str | None = None
    """The kind of trigger that the Order has, such as cron."""
    next_at: Timestamp | None = None
    """When the Order is next due to fire, if that is known."""
