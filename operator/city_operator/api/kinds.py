"""The custom resources: each kind's names, models and printer columns."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, create_model

from city_operator.api import agent, city, order, run
from city_operator.api.rules import Model, Rule
from city_operator.api.scalars import DNS_LABEL, MAX_NAME_LENGTH
from city_operator.api.status import Status


@dataclass(frozen=True)
class Column:
    name: str
    path: str
    type: str = "string"
    wide: bool = False


class Metadata(Model, extra="allow"):
    name: str


@dataclass(frozen=True, eq=False)
class Kind:
    """Everything that defines one custom resource, for its CRD and for reading its objects."""

    name: str
    plural: str
    description: str
    spec: type[Model]
    status: type[Status]
    columns: tuple[Column, ...]
    spec_rules: tuple[Rule, ...] = ()
    object_rules: tuple[Rule, ...] = ()
    short_names: tuple[str, ...] = ()
    max_name_length: int = MAX_NAME_LENGTH
    scalable: bool = False
    inline: tuple[tuple[str, str], ...] = ()  # parts stored flat in status, each with a field that shows it is there

    @cached_property
    def manifest(self) -> TypeAdapter[Any]:
        """A validator for a whole manifest, which checks `metadata` and `spec` as the API server does."""
        optional = not any(field.is_required() for field in self.spec.model_fields.values())
        about = "The state that you ask for."
        spec = Field(default_factory=self.spec, description=about) if optional else Field(description=about)
        spec_type: Any = Annotated[self.spec, *self.spec_rules, spec]
        model = create_model(self.name, __base__=Model, metadata=Metadata, spec=spec_type)
        return TypeAdapter(Annotated[model, self._name_rule, *self.object_rules])

    @cached_property
    def status_format(self) -> TypeAdapter[Any]:
        """The reader and writer of this kind's status."""
        return TypeAdapter(self.status)

    @property
    def _name_rule(self) -> Rule:
        limit = self.max_name_length
        return Rule(
            f"size(self.metadata.name) <= {limit} && self.metadata.name.matches('{DNS_LABEL}')",
            f"metadata.name must be a DNS label (lower-case letters, digits and '-') of at most {limit} characters",
            lambda manifest: len(manifest.metadata.name) <= limit and re.fullmatch(DNS_LABEL, manifest.metadata.name),
        )


AGE = Column("Age", ".metadata.creationTimestamp", "date")
_MESSAGE = Column("Message", ".status.message", wide=True)

CITY = Kind(
    name="City",
    plural="cities",
    description="A City sets the limits under which its Agents start in dependency order and stop in reverse.",
    spec=city.CitySpec,
    status=city.CityStatus,
    columns=(
        Column("Ready", '.status.conditions[?(@.type=="Ready")].status'),
        Column("Reason", '.status.conditions[?(@.type=="Ready")].reason'),
        Column("Agents", ".status.agents", "integer"),
        Column("Agents Ready", ".status.readyAgents", "integer"),
        Column("Waves", ".status.depth", "integer"),
        AGE,
        _MESSAGE,
    ),
)
AGENT = Kind(
    name="Agent",
    plural="agents",
    short_names=("cityagent", "cityagents"),
    description="An Agent runs sessions, one pod each, once the Agents that it depends on are ready.",
    spec=agent.AgentSpec,
    spec_rules=agent.SPEC_RULES,
    object_rules=agent.OBJECT_RULES,
    status=agent.AgentStatus,
    scalable=True,
    columns=(
        Column("City", ".spec.city"),
        Column("State", ".status.state"),
        Column("Ready", ".status.ready"),
        Column("Wave", ".status.wave", "integer"),
        Column("Outcome", ".status.outcome"),
        Column("Blocked By", ".status.blockedBy"),
        AGE,
        _MESSAGE,
    ),
)
RUN = Kind(
    name="AgentRun",
    plural="agentruns",
    short_names=("cityrun", "cityruns"),
    description="An AgentRun is one run of an OnDemand Agent, asked for by a person, an Order or another session.",
    spec=run.AgentRunSpec,
    spec_rules=run.SPEC_RULES,
    status=run.AgentRunStatus,
    inline=(("session", "name"), ("lineage", "city")),
    max_name_length=run.MAX_RUN_NAME_LENGTH,
    columns=(
        Column("Agent", ".spec.agent"),
        Column("State", ".status.state"),
        Column("Reason", ".status.reason"),
        Column("Parent", ".spec.parent"),
        Column("Depth", ".status.depth", "integer"),
        Column("Exit", ".status.exitCode", "integer"),
        AGE,
        _MESSAGE,
    ),
)
ORDER = Kind(
    name="Order",
    plural="orders",
    short_names=("cityorder", "cityorders"),
    description="An Order creates an AgentRun each time its trigger fires. Its runs never overlap.",
    spec=order.OrderSpec,
    status=order.OrderStatus,
    inline=(("firing", "firings"),),
    columns=(
        Column("Agent", ".spec.agent"),
        Column("Trigger", ".status.trigger"),
        Column("Reason", '.status.conditions[?(@.type=="Ready")].reason'),
        Column("Firings", ".status.firings", "integer"),
        Column("Last Fired", ".status.lastFiredAt", "date"),
        Column("Last State", ".status.lastState"),
        AGE,
        Column("Last Run", ".status.lastRun", wide=True),
        _MESSAGE,
    ),
)
KINDS = (CITY, AGENT, RUN, ORDER)
