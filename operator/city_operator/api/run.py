"""AgentRun: one run of an OnDemand Agent."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field, with_config

from city_operator.api.rules import WIRE_FORMAT, Model, Rule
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
    """The OnDemand Agent to run, in the same namespace."""
    input: Input = ""
    """Given to the pod, byte for byte, as the file /run/city/input."""
    parent: Annotated[str, Field(max_length=63), matches(DNS_LABEL, "must be the name of a session's pod")] | None = (
        None
    )
    """The pod of the session that asks for this run. The run ends when that session does."""
    timeout: PositiveDuration | None = None
    """Replaces the Agent's task.timeout. A child can only shorten it."""
    cancelled: bool = False
    """Stops the run and everything under it. This is the only field that can be edited, and only to true."""


def _unchanged(name: str) -> str:
    return f"has(self.{name}) == has(oldSelf.{name}) && (!has(self.{name}) || self.{name} == oldSelf.{name})"


SPEC_RULES = (
    Rule(
        " && ".join(map(_unchanged, ("agent", "input", "parent", "timeout"))),
        "only cancelled can be edited: create a new run instead",
    ),
    Rule("self.cancelled || !oldSelf.cancelled", "a cancellation cannot be undone: create a new run instead"),
)


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class Lineage:
    city: str
    """The City that admitted or denied the run."""
    admitted_at: Timestamp | None = None
    """When it was admitted."""
    depth: int = 1
    """1 for a run with no parent, or whose parent is an Agent's session."""
    root: str | None = None
    """The top-level run of its tree, which may be itself."""
    ancestry: tuple[str, ...] = ()
    """The Agents above it, from the top."""
    parent_uid: str | None = None
    """The UID of its parent's pod."""
    orders: tuple[str, ...] | None = None
    """The Orders whose firings led to it. None of them fires on its events."""
    tree_index: int | None = None
    """Its place among the runs admitted in its tree; 1 for the top-level run."""
    tree_size: int | None = None
    """On a top-level run: how many runs were ever admitted in its tree, itself included."""


@with_config(WIRE_FORMAT)
@dataclass(frozen=True, slots=True, kw_only=True)
class AgentRunStatus(Status):
    session: Session | None = None
    lineage: Lineage | None = None
    history: tuple[Record, ...] = ()
    """The newest 20 records."""
