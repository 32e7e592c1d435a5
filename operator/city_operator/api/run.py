"""AgentRun: one run of an OnDemand Agent."""

from typing import Annotated

from pydantic import Field

from city_operator.api.rules import Model, Rule, status_model
from city_operator.api.scalars import DNS_LABEL, Name, PositiveDuration, Timestamp, matches
from city_operator.api.status import Record, Session, Status

MAX_INPUT_BYTES = 64 * 1024
MAX_RUN_NAME_LENGTH = 59

Input = Annotated[
    str,
    Field(max_length=MAX_INPUT_BYTES),
    Rule(
        f"size(bytes(self)) <= {MAX_INPUT_BYTES}",
        "must be at most 64 KiB: pass larger input by reference",
        lambda text: len(text.encode(errors="replace")) <= MAX_INPUT_BYTES,
    ),
]


class AgentRunSpec(Model):
    agent: Name
    """The name of the OnDemand Agent to run, in the same namespace."""
    input: Input = ""
    """Up to 64 KiB of text, which the pod can read unchanged from the file /run/city/input."""
    parent: Annotated[str, Field(max_length=63), matches(DNS_LABEL, "must be the name of a session's pod")] | None = (
        None
    )
    """The pod name of the session that asks for this run. It makes this run a child of that session, and the run is
    cancelled when the session ends."""
    timeout: PositiveDuration | None = None
    """How long each attempt may run. The default is the Agent's task.timeout. A run that has a parent can only shorten
    that."""
    cancelled: bool = False
    """Set this to true to stop the run and all runs below it. It is the only field that can be edited, and it cannot be
    set back to false."""


def _unchanged(name: str) -> str:
    """Return the CEL expression that forbids setting, removing or changing an optional field."""
    return f"has(self.{name}) == has(oldSelf.{name}) && (!has(self.{name}) || self.{name} == oldSelf.{name})"


SPEC_RULES = (
    Rule(
        " && ".join(map(_unchanged, ("agent", "input", "parent", "timeout"))),
        "only cancelled can be edited: create a new run instead",
    ),
    Rule("self.cancelled || !oldSelf.cancelled", "a cancellation cannot be undone: create a new run instead"),
)


@status_model
class Exceeded:
    quota: str
    """The name of the field in the City's quotas, such as maxFanout."""
    limit: int
    """The quota, or the operator's ceiling for it if that is lower."""
    requested: int
    """What the number would have been with this run."""


@status_model
class Lineage:
    city: str
    """The City that admitted or denied the run."""
    admitted_at: Timestamp | None = None
    """When the City admitted the run."""
    depth: int = 1
    """The run's level in its tree. It is 1 if the run has no parent, or if its parent is a session of a Service or a
    Task."""
    root: str | None = None
    """The name of the top-level run of this run's tree. A top-level run names itself."""
    ancestry: tuple[str, ...] = ()
    """The Agents above this run in its tree, from the top down."""
    parent_uid: str | None = None
    """The UID of the parent's pod."""
    orders: tuple[str, ...] | None = None
    """The Orders whose firings led to this run. Events about this run fire none of them."""
    tree_index: int | None = None
    """The run's number among the runs admitted in its tree. The top-level run is number 1."""
    tree_size: int | None = None
    """How many runs have been admitted in this run's tree, counting this one. Only a top-level run has this field."""
    exceeded: Exceeded | None = None
    """The quota for which the run was denied, with the numbers."""


@status_model
class AgentRunStatus(Status):
    session: Session | None = None
    lineage: Lineage | None = None
    history: tuple[Record, ...] = ()
    """The 20 newest records of the run's starts, interrupts and stops."""
