"""Generates the CustomResourceDefinitions: `python -m city_operator.api.crds DIRECTORY`."""

import sys
from pathlib import Path
from typing import Any

import yaml

from city_operator.api.descriptions import Described
from city_operator.api.kinds import KINDS, Column, Kind
from city_operator.api.names import GROUP, VERSION
from city_operator.api.outputs import COLUMNS, OUTPUT_KINDS, Output, OutputKind

Schema = dict[str, Any]
RULES = "x-kubernetes-validations"


def _structural(schema: Schema, definitions: Schema, *, defaults: bool) -> Schema:
    """Rewrite JSON Schema into the subset that Kubernetes accepts: no references, no unions with null."""
    schema = dict(schema)
    if "anyOf" in schema:
        (present,) = (option for option in schema.pop("anyOf") if option != {"type": "null"})
        schema = present | schema
    if "$ref" in schema:
        schema = definitions[schema.pop("$ref").rpartition("/")[2]] | schema
    schema.pop("title", None)
    if "const" in schema:
        schema["enum"] = [schema.pop("const")]
    if not defaults or schema.get("default") is None:
        schema.pop("default", None)
    if "description" in schema:
        schema["description"] = " ".join(schema["description"].split())
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            # Argo CD shows a default inside a list item as drift.
            schema[key] = _structural(schema[key], definitions, defaults=False)
    if schema.get("properties") == {}:
        del schema["properties"]  # the API server drops it, so the stored CRD would always differ from the one in Git
    if "properties" in schema:
        schema["properties"] = {
            name: _property(child, definitions, defaults=defaults) for name, child in schema["properties"].items()
        }
    return schema


def _property(schema: Schema, definitions: Schema, *, defaults: bool) -> Schema:
    """Convert one field. An optional section defaults to {}, so that the API server fills in the defaults inside it."""
    result = _structural(schema, definitions, defaults=defaults)
    is_section = "$ref" in schema and "properties" in result and not {"required", RULES} & result.keys()
    return result | {"default": {}} if defaults and is_section else result


def _without_enums(schema: Any) -> Any:
    """Remove the enums from a status schema, so that an operator newer than its CRDs can still write new values."""
    if not isinstance(schema, dict):
        return schema
    return {key: _without_enums(value) for key, value in schema.items() if key != "enum"}


def openapi_schema(kind: Kind) -> Schema:
    """Build the schema of a kind's CRD from its models."""
    manifest, stored = (each.json_schema(schema_generator=Described) for each in (kind.manifest, kind.status_format))
    root = _structural(manifest, manifest.pop("$defs"), defaults=True)
    status = _without_enums(_structural(stored, stored.pop("$defs"), defaults=False))
    for part, _ in kind.inline:
        status["properties"] = status["properties"].pop(part)["properties"] | status["properties"]
    status["x-kubernetes-map-type"] = "atomic"  # it has one writer, and tracking each field's would slow every write
    # Without this, Flux and Helm take an object that the operator has not seen for a healthy one.
    status["properties"]["observedGeneration"]["default"] = -1
    root["description"] = kind.description
    root["required"] = [name for name in root["required"] if name != "metadata"]
    root["properties"] = {
        "apiVersion": {"type": "string"},
        "kind": {"type": "string"},
        "metadata": {"type": "object"},
        "spec": root["properties"]["spec"],
        "status": status
        | {"description": "The state that the operator last saw.", "default": {"observedGeneration": -1}},
    }
    return {key: value for key, value in root.items() if value and key != "$defs"}


def definition(kind: Kind) -> Schema:
    subresources: Schema = {"status": {}}
    if kind.scalable:
        subresources["scale"] = {
            "specReplicasPath": ".spec.replicas",
            "statusReplicasPath": ".status.replicas",
            "labelSelectorPath": ".status.selector",
        }
    names = {"categories": ["cityoperator"]} | ({"shortNames": list(kind.short_names)} if kind.short_names else {})
    return _definition(kind, names, {"subresources": subresources}, kind.columns, openapi_schema(kind))


def output_schema(kind: OutputKind) -> Schema:
    """Build the schema of a kind that, like a ConfigMap, has neither a spec nor a status."""
    model = Output.model_json_schema(schema_generator=Described)
    root = _structural(model, model.pop("$defs"), defaults=False)
    head = {"apiVersion": {"type": "string"}, "kind": {"type": "string"}, "metadata": {"type": "object"}}
    return root | {"description": kind.description, "properties": head | root["properties"]}


def _definition(
    kind: Kind | OutputKind, names: Schema, version: Schema, columns: tuple[Column, ...], schema: Schema
) -> Schema:
    printed = [
        {"name": column.name, "type": column.type, "jsonPath": column.path} | ({"priority": 1} if column.wide else {})
        for column in columns
    ]
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{kind.plural}.{GROUP}"},
        "spec": {
            "group": GROUP,
            "names": {"kind": kind.name, "plural": kind.plural, "singular": kind.name.lower(), **names},
            "scope": "Namespaced",
            "versions": [
                {
                    "name": VERSION,
                    "served": True,
                    "storage": True,
                    **version,
                    "additionalPrinterColumns": printed,
                    "schema": {"openAPIV3Schema": schema},
                }
            ],
        },
    }


def definitions() -> list[Schema]:
    """Build every CRD. The outputs are in no category, so that `kubectl get cityoperator` does not download them."""
    outputs = (_definition(kind, {}, {}, COLUMNS, output_schema(kind)) for kind in OUTPUT_KINDS.values())
    return [*map(definition, KINDS), *outputs]


class _NoAliases(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def files() -> dict[str, str]:
    """Return the text of each file in crds/, by name."""
    header = "# Generated from operator/city_operator/api by `make crds`. Do not edit.\n"
    return {
        f"{crd['spec']['names']['plural']}.yaml": header
        + yaml.dump(crd, Dumper=_NoAliases, sort_keys=False, width=120, allow_unicode=True)
        for crd in definitions()
    }


if __name__ == "__main__":
    for file_name, text in files().items():
        Path(sys.argv[1], file_name).write_text(text, encoding="utf-8")
