"""Writes deploy/schemas, the JSON Schemas with which editors and kubeconform check manifests.

They are stricter than the CRDs, which leave the pod template open and do not mention unknown fields.
"""

import json
import re
from pathlib import Path
from typing import Any

from city_operator.api import crds
from city_operator.api.crds import Schema
from city_operator.api.kinds import AGENT, KINDS, Kind
from city_operator.api.names import API_VERSION, VERSION
from tools import pod_fields

DIRECTORY = Path(__file__).parents[1] / "deploy/schemas"
DRAFT = {"$schema": "http://json-schema.org/draft-07/schema#"}
KUBERNETES_TYPES = json.loads(pod_fields.FILE.read_text())
SINGLE_VALUES: dict[str, Schema] = {
    "any": {},
    "boolean": {"type": "boolean"},
    "integer": {"type": "integer"},
    "port": {"type": ["integer", "string"]},
    "quantity": {"type": ["number", "string"]},
    "string": {"type": "string"},
}


def _object(properties: Schema, required: list[str]) -> Schema:
    """An object with these fields and no others. An optional one may be null, which the API server takes as unset."""
    for name, schema in properties.items():
        if name not in required and "type" in schema:
            types = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
            schema["type"] = [*types, "null"]
            if "enum" in schema:
                schema["enum"] = [*schema["enum"], None]
    return {"type": "object", "additionalProperties": False, "properties": properties}


def _from_crd(schema: Schema) -> Schema:
    """Turns a part of a CRD into plain JSON Schema. Of its CEL rules, only those that are a pattern carry over."""
    result = {key: value for key, value in schema.items() if not key.startswith("x-kubernetes-")}
    rules = (re.fullmatch(r"self\.matches\('([^']*)'\)", each["rule"]) for each in schema.get(crds.RULES, ()))
    if patterns := [{"pattern": rule[1]} for rule in rules if rule]:
        result["allOf"] = patterns
    if "items" in schema:
        result["items"] = _from_crd(schema["items"])
    if schema["type"] == "object":
        properties = {name: _from_crd(child) for name, child in schema.get("properties", {}).items()}
        result |= _object(properties, schema.get("required", []))
    return result


def _from_shape(shape: Any, definitions: Schema) -> Schema:
    """Turns an entry of pod_fields.json into JSON Schema, and adds the types that it uses to `definitions`."""
    if isinstance(shape, list):
        return {"type": "array", "items": _from_shape(shape[0], definitions)}
    if isinstance(shape, dict):
        return {"type": "object", "additionalProperties": _from_shape(shape["*"], definitions)}
    if shape in SINGLE_VALUES:
        return dict(SINGLE_VALUES[shape])
    if shape not in definitions:
        fields = {name: _from_shape(inner, definitions) for name, inner in KUBERNETES_TYPES[shape].items()}
        definitions[shape] = _object(fields, required=[]) | {"type": ["object", "null"]}
    return {"$ref": f"#/definitions/{shape}"}


def _schema(kind: Kind) -> Schema:
    crd = crds.openapi_schema(kind)
    definitions: Schema = {}
    spec = _from_crd(crd["properties"]["spec"])
    if kind is AGENT:
        template = _from_shape("PodTemplateSpec", definitions)
        spec["properties"]["template"] = {
            "description": spec["properties"]["template"]["description"],
            "allOf": [template],
        }
    properties = {
        "apiVersion": {"const": API_VERSION},
        "kind": {"const": kind.name},
        "metadata": _from_shape("ObjectMeta", definitions),
        "spec": spec,
        "status": {},
    }
    required = ["apiVersion", "kind", "metadata", *crd.get("required", ())]
    root = _object(properties, required)
    return DRAFT | {"description": kind.description, "required": required, **root, "definitions": definitions}


def _any_kind(names: dict[Kind, str]) -> Schema:
    """For an editor, which gives one schema to a whole file. It lets other projects' kinds pass."""

    def is_a(kind: Kind) -> Schema:
        fields = {"apiVersion": {"const": API_VERSION}, "kind": {"const": kind.name}}
        return {"required": list(fields), "properties": fields}

    return DRAFT | {"allOf": [{"if": is_a(kind), "then": {"$ref": name}} for kind, name in names.items()]}


def files() -> dict[str, str]:
    names = {kind: f"{kind.name.lower()}_{VERSION}.json" for kind in KINDS}
    schemas = {name: _schema(kind) for kind, name in names.items()} | {"all.json": _any_kind(names)}
    note = {"$comment": "Generated from operator/city_operator/api by `make crds`. Do not edit."}
    return {name: json.dumps(note | schema, separators=(",", ":")) + "\n" for name, schema in schemas.items()}


if __name__ == "__main__":
    for file_name, text in files().items():
        (DIRECTORY / file_name).write_text(text, encoding="utf-8")
