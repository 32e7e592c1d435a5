"""Writes the field reference from the CRDs' schemas, so that it says what `kubectl explain` says."""

import json
from collections.abc import Iterator
from pathlib import Path

from city_operator.api.crds import RULES, Schema, openapi_schema
from city_operator.api.kinds import KINDS, Kind

FILE = Path(__file__).parents[1] / "docs/reference/fields.md"
OPENING = """\
<!-- Generated from operator/city_operator/api by `make crds`. Do not edit. -->
# Fields

This page lists every field of a [City](#city), an [Agent](#agent), an [AgentRun](#agentrun) and an [Order](#order).
Your cluster has the same descriptions:

```console
$ kubectl explain cityagents.spec.dependsOn
```

A **duration** is written as in Go, with `d` for days: `500ms`, `90s`, `1h30m` or `2d`. A **name** is a DNS label, which
means lower-case letters, digits and `-`, with no `-` at either end. [Concepts](../explanation/concepts.md) defines
words such as session, wave and rig.
"""
# To the schema, durations and names are just strings. What tells them apart is the rule that checks them.
STRING_TYPES = {"must be a duration": "duration", "must be a DNS label": "name"}


def _type(field: Schema) -> str:
    if "enum" in field:
        return "one of " + ", ".join(f"`{each}`" for each in field["enum"])
    if "items" in field:
        limit = f"up to {field['maxItems']:,} " if "maxItems" in field else ""
        return f"list of {limit}{_type(field['items'])}s"
    if "maximum" in field:
        return f"{field['minimum']:,} to {field['maximum']:,}"
    if "additionalProperties" in field:
        return f"map of {_type(field['additionalProperties'])}s"
    if field.get("format") == "date-time":
        return "time"
    messages = " ".join(rule["message"] for rule in field.get(RULES, ()))
    return next((name for words, name in STRING_TYPES.items() if words in messages), str(field["type"]))


def _default(field: Schema) -> str:
    value = field.get("default")
    if value in (None, "", {}):
        return ""
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _children(field: Schema) -> Schema | None:
    """The object whose fields are listed below this one. A pod template's fields are Kubernetes' to document."""
    inner: Schema = field.get("items", field)
    return inner if "properties" in inner and not inner.get("x-kubernetes-preserve-unknown-fields") else None


def _below(path: str, field: Schema) -> str:
    return f"{path}[]." if "items" in field else f"{path}."


def _spec_rows(parent: Schema, prefix: str = "") -> Iterator[str]:
    for name, field in parent["properties"].items():
        default = "required" if name in parent.get("required", ()) else _default(field)
        yield f"| `{prefix}{name}` | {_type(field)} | {default} | {field['description']} |"
        if children := _children(field):
            yield from _spec_rows(children, _below(prefix + name, field))


def _status_rows(parent: Schema, kind: Kind, listed: dict[str, str], prefix: str = "") -> Iterator[str]:
    """Structures that recur, such as conditions, are spelled out once. `listed` remembers where."""
    for name, field in parent["properties"].items():
        row = f"| `{prefix}{name}` | {_type(field)} | {field['description']}"
        children = _children(field)
        if children is None:
            yield f"{row} |"
        elif (shape := json.dumps(children["properties"])) in listed:
            yield f"{row} For its fields, see {listed[shape]}. |"
        else:
            listed[shape] = f"`{prefix}{name}` in [{kind.name} status](#{kind.name.lower()}-status)"
            yield f"{row} |"
            yield from _status_rows(children, kind, listed, _below(prefix + name, field))


def text() -> str:
    lines = [OPENING]
    listed: dict[str, str] = {}
    for kind in KINDS:
        parts = openapi_schema(kind)["properties"]
        lines += [f"## {kind.name}", "", kind.description]
        lines += [f"Its `metadata.name` is a DNS label of at most {kind.max_name_length} characters."]
        lines += [f"The [{kind.name} page]({kind.name.lower()}.md) describes how it behaves.", ""]
        lines += [f"### {kind.name} spec", "", "| Field | Type | Default | Description |", "|---|---|---|---|"]
        lines += [*_spec_rows(parts["spec"]), ""]
        lines += [f"### {kind.name} status", "", "| Field | Type | Description |", "|---|---|---|"]
        lines += [*_status_rows(parts["status"], kind, listed), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    FILE.write_text(text(), encoding="utf-8")
