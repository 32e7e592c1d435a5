"""Validation rules. Each is written in CEL for the API server and in Python, side by side, so that the two agree."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar, dataclass_transform

from pydantic import BaseModel, ConfigDict, GetCoreSchemaHandler, GetJsonSchemaHandler, with_config
from pydantic.alias_generators import to_camel
from pydantic_core import CoreSchema, PydanticCustomError, core_schema

T = TypeVar("T")
WIRE_FORMAT = ConfigDict(alias_generator=to_camel, serialize_by_alias=True)


class Model(BaseModel):
    # Each validator is built at its first use, so that a call of the plugin pays only for those that it needs.
    model_config = ConfigDict(frozen=True, defer_build=True, **WIRE_FORMAT)


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
def status_model(cls: type[T]) -> type[T]:
    """Makes a part of status: a frozen dataclass, whose fields are stored in camel case.

    It supplies the docstring and the repr, as generating them for each class would slow every call of the plugin.
    """
    cls.__doc__ = cls.__doc__ or f"{cls.__name__}(...)"  # pydantic keeps one of this form out of the schema
    cls.__repr__ = _repr  # type: ignore[method-assign]
    return with_config(WIRE_FORMAT)(dataclass(frozen=True, slots=True, kw_only=True, repr=False)(cls))


def _repr(part: Any) -> str:
    return f"{type(part).__name__}({', '.join(f'{each.name}={getattr(part, each.name)!r}' for each in fields(part))})"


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
