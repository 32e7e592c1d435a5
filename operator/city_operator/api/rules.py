"""Validation rules. Each is written in CEL for the API server and in Python, side by side, so that the two agree."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic.alias_generators import to_camel
from pydantic_core import CoreSchema, PydanticCustomError, core_schema

WIRE_FORMAT = ConfigDict(alias_generator=to_camel, serialize_by_alias=True)


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, **WIRE_FORMAT)


@dataclass(frozen=True)
class Rule:
    """One validation, attached to a type with `Annotated`.

    A rule without `holds` compares a value with the stored one, which only the API server can do.
    """

    cel: str
    message: str
    holds: Callable[[Any], object] | None = None

    def check(self, value: Any) -> Any:
        if self.holds and not self.holds(value):
            raise PydanticCustomError("rule", "{message}", {"message": self.message})
        return value

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_after_validator_function(self.check, handler(source))

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        result = dict(handler(schema))
        rule = {"rule": self.cel, "message": self.message}
        return result | {"x-kubernetes-validations": [*result.get("x-kubernetes-validations", []), rule]}


def immutable(advice: str) -> Rule:
    return Rule("self == oldSelf", f"cannot be changed: {advice}")


@dataclass(frozen=True)
class KeyedBy:
    """Marks a list, with `Annotated`, as a map whose items must differ in the field `key`."""

    key: str

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        unique = Rule("", f"two items have the same {self.key}", self._is_unique)
        return unique.__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return dict(handler(schema)) | {"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": [self.key]}

    def _is_unique(self, items: Any) -> bool:
        return len({getattr(item, self.key) for item in items}) == len(items)
