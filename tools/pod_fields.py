"""Writes the names and types of a pod template's fields, so that `validate` needs no Kubernetes client to know them."""

import json
import re
from pathlib import Path
from typing import Any

from kubernetes import client

FILE = Path(__file__).parents[1] / "operator/city_operator/cli/files/pod_fields.json"
SCALARS = {"str": "string", "datetime": "string", "int": "integer", "bool": "boolean", "object": "any"}
# The client calls quantities text, though the server also takes numbers.
QUANTITIES = {"limits": {"*": "quantity"}, "requests": {"*": "quantity"}, "overhead": {"*": "quantity"}}
OVERRIDES: dict[str, Any] = {**QUANTITIES, "sizeLimit": "quantity", "divisor": "quantity"}


def _shape(annotation: str, types: dict[str, Any]) -> Any:
    if found := re.fullmatch(r"List\[(.*)\]", annotation):
        return [_shape(found[1], types)]
    if found := re.fullmatch(r"Dict\[str, (.*)\]", annotation):
        return {"*": _shape(found[1], types)}
    if annotation in SCALARS:
        return SCALARS[annotation]
    name, model = annotation.removeprefix("V1"), getattr(client, annotation)
    if name not in types:
        types[name] = fields = {}
        for attribute, field in model.attribute_map.items():
            fields[field] = OVERRIDES.get(field) or _shape(model.openapi_types[attribute], types)
        if fields.get("port") == "any":
            fields["port"] = "port"  # a number or a name
    return name


def text() -> str:
    types: dict[str, Any] = {}
    _shape("V1PodTemplateSpec", types)
    types["PodResourceClaim"]["source"] = "any"  # Kubernetes 1.30 has this field, which later versions removed
    return "{\n" + ",\n".join(f'"{name}": {json.dumps(types[name])}' for name in sorted(types)) + "\n}\n"


if __name__ == "__main__":
    FILE.write_text(text())
