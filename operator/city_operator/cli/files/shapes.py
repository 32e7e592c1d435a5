"""Checks the names and types of a manifest's fields as strictly as the API server does, inside pod templates too.

A shape is the name of a type, `[shape]` for a list, `{"*": shape}` for a map, or a dict of fields. The shapes of our
kinds come from their CRDs, and those of Kubernetes' types from pod_fields.json.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from importlib.resources import files
from typing import Any

from city_operator.api import crds
from city_operator.api.kinds import AGENT, Kind
from city_operator.cli.files import guesses
from city_operator.cli.files.faults import Fault, FieldPath, dotted
from city_operator.cli.files.hints import HELM_EXPRESSION

Shape = str | list[Any] | dict[str, Any]
Parents = tuple[tuple[FieldPath, dict[str, Any], dict[str, Any]], ...]  # each enclosing mapping: path, fields, value

# For each type of single value: what Python holds it in, and what a message calls it.
_SCALARS: dict[str, tuple[tuple[type, ...], str]] = {
    "string": ((str,), "text"),
    "integer": ((int,), "a whole number"),
    "boolean": ((bool,), "true or false"),
    "number": ((int, float), "a number"),
    "quantity": ((str, int, float), "text or a number"),
    "port": ((int, str), "a port's number or name"),
}


@cache
def _kubernetes_types() -> dict[str, Shape]:
    types: dict[str, Shape] = json.loads(files(__package__).joinpath("pod_fields.json").read_text())
    return types


def _expanded(shape: Shape) -> Shape:
    return _kubernetes_types().get(shape, shape) if isinstance(shape, str) else shape


def _from_schema(schema: dict[str, Any]) -> Shape:
    if schema["type"] == "array":
        return [_from_schema(schema["items"])]
    if schema["type"] == "object":
        if isinstance(values := schema.get("additionalProperties"), dict):
            return {"*": _from_schema(values)}
        return {name: _from_schema(child) for name, child in schema.get("properties", {}).items()}
    return str(schema["type"])


@cache
def of(kind: Kind) -> Shape:
    spec: Any = _from_schema(crds.openapi_schema(kind)["properties"]["spec"])
    fields = spec | ({"template": "PodTemplateSpec"} if kind is AGENT else {})
    return {"apiVersion": "string", "kind": "string", "metadata": "ObjectMeta", "spec": fields, "status": "any"}


class Reading:
    """One manifest, read against its shape."""

    def __init__(self, manifest: dict[str, Any], shape: Shape) -> None:
        self.faults: list[Fault] = []
        self.parts: list[tuple[str, FieldPath, Any]] = []
        """Each value of one of Kubernetes' types, such as a Container, with the type's name and the value's path."""
        self._kubernetes_depth = 0
        self.body: dict[str, Any] = self._read(manifest, shape, (), (), None)
        """The manifest without nulls and unknown fields. Inside Kubernetes' types, a wrong type reads as empty."""

    def _read(self, value: Any, shape: Shape, path: FieldPath, parents: Parents, as_written: str | None) -> Any:
        if shape == "any":
            return value
        if isinstance(shape, str) and shape not in _SCALARS:
            self._kubernetes_depth += 1
            kept = self._read(value, _expanded(shape), path, parents, as_written)
            self._kubernetes_depth -= 1
            self.parts.append((shape, path, kept))
            return kept
        types = _SCALARS[shape][0] if isinstance(shape, str) else (type(shape),)
        if value is None and self._kubernetes_depth:  # a blank item of a list, which Go reads as an empty value
            value = types[0]()
        if not issubclass(type(value), types) or (type(value) is bool) != (shape == "boolean"):
            self.faults.append(_wrong_type(value, shape, path, as_written))
            return types[0]() if self._kubernetes_depth else value
        if isinstance(shape, dict):
            return self._read_mapping(value, shape, path, parents)
        if isinstance(shape, list):
            words = getattr(value, "words", {})
            return [self._read(item, shape[0], (*path, n), parents, words.get(n)) for n, item in enumerate(value)]
        if isinstance(value, str) and HELM_EXPRESSION.search(value):
            self.faults.append(Fault("looks like a Helm template; if so, render it first", path, severity="warning"))
        return value

    def _read_mapping(self, value: dict[str, Any], fields: dict[str, Any], path: FieldPath, parents: Parents) -> Any:
        kept, words, parents = {}, getattr(value, "words", {}), ((path, fields, value), *parents)
        for name, item in value.items():
            if (inner := fields.get(name, fields.get("*"))) is None:
                self.faults.append(_unknown_field(name, parents))
            elif item is not None:
                kept[name] = self._read(item, inner, (*path, name), parents, words.get(name))
        return kept


def _wrong_type(value: Any, shape: Shape, path: FieldPath, as_written: str | None) -> Fault:
    field = next(step for step in reversed(path) if isinstance(step, str))
    wanted = _SCALARS[shape][1] if isinstance(shape, str) else describe(shape)
    fault = Fault(f"must be {wanted}, not {as_written or describe(value)}", path, is_about_shape=True)
    if value is None:
        return fault
    if isinstance(shape, dict):
        return replace(fault, fixes=guesses.mapping(value, shape))
    if isinstance(shape, list):
        item = _expanded(shape[0])
        if isinstance(value, dict) and isinstance(item, dict) and value.keys() & item.keys():
            return replace(fault, fixes=([value],), advice="begin each item with `- `")
        return replace(fault, fixes=guesses.items(value, field))
    if shape == "string":
        return replace(fault, fixes=guesses.text(value, as_written, field), advice="put it in quotes: VALUE")
    fixes = guesses.number_or_boolean(value, field)
    return replace(fault, fixes=tuple(each for each in fixes if type(each) in _SCALARS[shape][0]))


def _unknown_field(name: str, parents: Parents) -> Fault:
    """A field that is not known here is usually misspelt, or indented by a level too many or too few."""
    path, fields, value = parents[0]
    fault = Fault("unknown field", (*path, name), is_about_shape=True)
    place = next(_places_for(name, parents), None)
    for meant in guesses.closest(name, fields, cutoff=0.75 if place is None else 0.95):
        if meant not in value:
            return replace(fault, move_to=(*path, meant), advice=f"did you mean {meant}?")
    if place is None:
        return fault
    return replace(fault, move_to=(*place, name), advice=f"move it to {dotted((*place, name))}")


def _places_for(name: str, parents: Parents) -> Iterator[FieldPath]:
    """The mappings just below and above this one that could have a field of this name, and do not yet."""
    path, fields, value = parents[0]
    below = [key for key, shape in fields.items() if isinstance(inner := _expanded(shape), dict) and name in inner]
    written = [key for key in below if isinstance(value.get(key), dict)]
    if len(written or below) == 1 and isinstance(child := value.get((written or below)[0]) or {}, dict):
        yield from [(*path, (written or below)[0])] * (name not in child)
    for above, fields_above, value_above in parents[1:3]:
        if name in fields_above and name not in value_above:
            yield above
    match value.get("containers"):
        case [dict(only)] if "containers" in fields and name in _expanded("Container") and name not in only:
            yield (*path, "containers", 0)


def describe(value: object) -> str:
    """A value, short enough for a message."""
    if isinstance(value, dict | list):
        return "a mapping" if isinstance(value, dict) else "a list"
    return json.dumps(value, ensure_ascii=False, default=str)[:60]
