"""Parses the objects that the API server returns.

Parsing never fails on a bad spec or status, because an invalid object must still be reported, stopped and deleted.
"""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from pydantic import ValidationError

from city_operator.api.agent import AgentSpec, AgentStatus
from city_operator.api.city import CitySpec, CityStatus
from city_operator.api.kinds import Kind
from city_operator.api.names import FINALIZER, GROUP
from city_operator.api.order import OrderSpec, OrderStatus
from city_operator.api.rules import Model
from city_operator.api.run import AgentRunSpec, AgentRunStatus
from city_operator.api.scalars import parse_time
from city_operator.api.status import Status

SpecT = TypeVar("SpecT", bound=Model, covariant=True)
StatusT = TypeVar("StatusT", bound=Status, covariant=True)


@dataclass(frozen=True, slots=True, kw_only=True)
class Stored(Generic[SpecT, StatusT]):
    kind: Kind
    namespace: str
    name: str
    uid: str
    resource_version: str
    generation: int
    created_at: float
    deleted_at: float | None
    finalizers: tuple[str, ...]
    annotations: dict[str, str]  # only those in our group
    has_generated_name: bool = False
    spec: SpecT
    status: StatusT
    invalid: str | None  # what is wrong with the spec, whose bad fields then hold their defaults

    @property
    def deleting(self) -> bool:
        return self.deleted_at is not None

    @property
    def has_finalizer(self) -> bool:
        return FINALIZER in self.finalizers


City = Stored[CitySpec, CityStatus]
Agent = Stored[AgentSpec, AgentStatus]
AgentRun = Stored[AgentRunSpec, AgentRunStatus]
Order = Stored[OrderSpec, OrderStatus]
Resource = Stored[Model, Status]

PLACEHOLDERS = {
    "city": "unknown",
    "agent": "unknown",
    "template": {"spec": {"containers": [{}]}},
    "trigger": {"manual": {}},
}


def describe(error: ValidationError) -> str:
    """Summarise the first few validation errors in one line."""
    return "; ".join(f"{'.'.join(map(str, each['loc']))}: {each['msg']}" for each in error.errors()[:3])


def _spec(kind: Kind, raw: object) -> tuple[Model, str | None]:
    """Parse a spec, and return it with what is wrong with it. Invalid fields get defaults or placeholders."""
    fields = raw if isinstance(raw, dict) else {}
    try:
        return kind.spec.model_validate(fields), None
    except ValidationError as error:
        bad = {each["loc"][0] for each in error.errors() if each["loc"]}
        good = {name: value for name, value in fields.items() if name not in bad}
        return kind.spec.model_validate(PLACEHOLDERS | good), f"spec.{describe(error)}"


def _status(kind: Kind, raw: object) -> Any:
    """Parse a status. One that cannot be parsed counts as empty."""
    fields = raw if isinstance(raw, dict) else {}
    parts = {part: fields for part, marker in kind.inline if marker in fields}
    try:
        return kind.status_format.validate_python(fields | parts)
    except ValidationError:
        return kind.status()  # The pods' annotations say enough to write it anew.


def read(kind: Kind, body: dict[str, Any], earlier: Resource | None = None) -> Stored[Any, Any]:
    """Parse an object. If `earlier` is the same generation of it, the two share one spec, to save time and memory."""
    meta = body["metadata"]
    if earlier and (earlier.uid, earlier.generation) == (meta["uid"], meta["generation"]):
        spec, invalid = earlier.spec, earlier.invalid
    else:
        spec, invalid = _spec(kind, body.get("spec"))
    return Stored(
        kind=kind,
        namespace=meta["namespace"],
        name=meta["name"],
        uid=meta["uid"],
        resource_version=meta["resourceVersion"],
        generation=meta["generation"],
        created_at=parse_time(meta["creationTimestamp"]),
        deleted_at=parse_time(meta["deletionTimestamp"]) if meta.get("deletionTimestamp") else None,
        finalizers=tuple(meta.get("finalizers") or ()),
        annotations={key: value for key, value in (meta.get("annotations") or {}).items() if f"{GROUP}/" in key},
        has_generated_name=bool(meta.get("generateName")),
        spec=spec,
        status=_status(kind, body.get("status")),
        invalid=invalid,
    )


def dump_status(kind: Kind, status: Status) -> dict[str, Any]:
    """Serialise a status as it is stored, with the kind's inline parts at the top level."""
    dumped: dict[str, Any] = kind.status_format.dump_python(status, mode="json", exclude_none=True)
    for part, _ in kind.inline:
        dumped = dumped.pop(part, {}) | dumped
    return dumped
