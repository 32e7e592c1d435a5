"""RunOutput and AgentOutput: the objects that hold a result or a log that is too large for status.

The two kinds have one shape. There are two because RBAC tells objects apart only by kind, and a pod that may read what
its runs returned must not be able to read a Service's log.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

from pydantic import Field

from city_operator.api.kinds import AGE, AGENT, RUN, Column, Kind
from city_operator.api.rules import Model

MAX_RESULT_BYTES = 512 * 1024
MAX_LOG_BYTES = 64 * 1024


class OutputType(StrEnum):
    RESULT = "Result"
    LOG = "Log"


class Output(Model):
    type: OutputType
    """Whether this is the result of an attempt that completed, or the end of the log of one that ended badly."""
    session: str
    """The name of the session, which was also the name of its pod."""
    incarnation: int
    """The incarnation number of that pod."""
    container: str
    """The container that printed it."""
    data: Annotated[str, Field(max_length=(MAX_RESULT_BYTES + 2) // 3 * 4, json_schema_extra={"format": "byte"})]
    """The bytes, in base64."""


@dataclass(frozen=True)
class OutputKind:
    name: str
    plural: str
    description: str


COLUMNS = (
    Column("Type", ".type"),
    Column("Session", ".session"),
    Column("Incarnation", ".incarnation", "integer"),
    AGE,
)

# By the kind that owns them.
OUTPUT_KINDS: dict[Kind, OutputKind] = {
    RUN: OutputKind("RunOutput", "runoutputs", "A RunOutput holds the result of an AgentRun, or the end of its log."),
    AGENT: OutputKind(
        "AgentOutput", "agentoutputs", "An AgentOutput holds the result of an Agent's session, or the end of its log."
    ),
}
