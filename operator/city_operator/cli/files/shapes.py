"""Checks field names and types as strictly as the API server does, inside pod templates too.

A shape is the name of a type, `[shape]` for a list, `{"*": shape}` for a map, or a dict of fields.
"""

import json
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

from city_operator.api import crds
from city_operator.api.kinds import AGENT, Kind
from city_operator.cli.errors import did_you_mean
from city_operator.cli.files.documents import FieldPath

Shape = str | list[Any] | dict[str, Any]
Complain = Callable[[FieldPath, str], None]

_SCALARS: dict[str, tuple[type, ...]] = {
    "string": (str,),
    "integer": (int,),
    "boolean": (bool,),
    "number": (int, float),
    "scalar": (str, int, float),
}
_WANTED = {"string": "text", "integer": "a whole number", "boolean": "true or false", "scalar": "text or a number"}


@cache
def _kubernetes_types() -> dict[str, Shape]:
    types: dict[str, Shape] = json.loads(files(__package__).joinpath("pod_fields.json").read_text())
    return types


def _from_schema(schema: dict[str, Any]) -> Shape:
    if schema["type"] == "array":
        return [_from_schema(schema["items"])]
    if schema["type"] == "object":
        return {name: _from_schema(child) for name, child in schema.get("properties", {}).items()}
    return str(schema["type"])


@cache
def of(kind: Kind) -> Shape:
    spec: Any = _from_schema(crds.openapi_schema(kind)["properties"]["spec"])
    fields = spec | ({"template": "PodTemplateSpec"} if kind is AGENT else {})
    return {"apiVersion": "string", "kind": "string", "metadata": "ObjectMeta", "spec": fields, "status": "any"}


def conform(value: Any, shape: Shape, complain: Complain, path: FieldPath = ()) -> Any:
    """The value as the server would keep it: without nulls, and without the unknown fields complained of."""
    if isinstance(shape, str):
        if shape in _SCALARS and type(value) not in _SCALARS[shape]:
            hint = "; put it in quotes" * (shape == "string" and isinstance(value, int | float))
            complain(path, f"must be {_WANTED.get(shape, 'a number')}, not {describe(value)}{hint}")
        if shape in _SCALARS or shape == "any":
            return value
        shape = _kubernetes_types()[shape]
    if isinstance(shape, list) and isinstance(value, list):
        return [conform(item, shape[0], complain, (*path, index)) for index, item in enumerate(value)]
    if isinstance(shape, dict) and isinstance(value, dict):
        kept = {}
        for name, item in value.items():
            if (inner := shape.get(name, shape.get("*"))) is None:
                complain((*path, name), f"unknown field{_suggestion(name, tuple(shape))}")
            elif item is not None:
                kept[name] = conform(item, inner, complain, (*path, name))
        return kept
    complain(path, f"must be {'a list' if isinstance(shape, list) else 'a mapping'}, not {describe(value)}")
    return value


_suggestion = cache(did_you_mean)


def describe(value: object) -> str:
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    return json.dumps(value, ensure_ascii=False, default=str)[:60]
