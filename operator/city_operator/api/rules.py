"""Validation rules, each stated for the API server (CEL) and for Python side by side so that the two stay alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, GetJsonSchemaHandler
from pydantic.alias_generators import to_camel
from pydantic_core import CoreSchema, PydanticCustomError, core_schema

WIRE_FORMAT = ConfigDict(alias_generator=to_camel, serialize_by_alias=True, use_attribute_docstrings=True)


class Model(BaseModel):
    model_config = ConfigDict(frozen=True, **WIRE_FORMAT)


@dataclass(frozen=True)
class Rule:
    """`Annotated` metadata. A rule without `holds` compares with the stored object, which only the server can do."""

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
    """`Annotated` metadata for a list whose items are told apart by one field, which must be unique."""

    key: str

    def __get_pydantic_core_schema__(self, source: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        unique = Rule("", f"two items have the same {self.key}", self._is_unique)
        return unique.__get_pydantic_core_schema__(source, handler)

    def __get_pydantic_json_schema__(self, schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return dict(handler(schema)) | {"x-kubernetes-list-type": "map", "x-kubernetes-list-map-keys": [self.key]}

    def _is_unique(self, items: Any) -> bool:
        return len({getattr(item, self.key) for item in items}) == len(items)
