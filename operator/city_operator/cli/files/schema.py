"""Checks one manifest by itself: first its fields' names and types, and then their values."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from city_operator.api import names
from city_operator.api.agent import Workspace
from city_operator.api.kinds import AGENT, ORDER, Kind
from city_operator.cli.files import guesses, shapes, templates, values
from city_operator.cli.files.faults import Fault, as_yaml, is_within
from city_operator.cli.snapshot import Body
from city_operator.core.orders import cron

MAX_ANNOTATION_BYTES = 256 * 1024
_TRIGGER_EXAMPLES: Body = {
    "manual": {},
    "cooldown": "10m",
    "cron": {"schedule": "0 3 * * *"},
    "condition": {"command": ["ls", "/work/todo"]},
    "event": {"type": "Crashed"},
}
# How to guess a better value, by the start of the message of the rule in api/ that refused it.
_GUESSES: dict[str, Callable[[str], tuple[str, ...]]] = {
    "must be a duration": guesses.duration,
    "must be a DNS label": guesses.name,
    "must be a quantity": guesses.quantity,
    "must have five fields": lambda word: (f"@{word.lower()}",) if word.lower().endswith("ly") else (),
    "must be an absolute path": lambda path: (f"/{path.lstrip('./')}",),
}
# What each field of an entry in waitFor must be, said in place of its pattern.
_REFERENCE_FIELDS: dict[str, str] = {
    "apiVersion": "must be a version or a group and a version, such as v1 or apps/v1",
    "kind": "must be a kind as a manifest spells it, such as StatefulSet",
    "name": "must be one object's name; its namespace has a field of its own",
    "namespace": "must be a namespace's name",
    "condition": "must be only the type of a condition, such as Ready",
}


def as_stored(manifest: Body) -> Body:
    """The manifest as the API server would keep it: without nulls or status, and with a name."""
    body: Body = _without_nulls(manifest)
    body.pop("status", None)
    metadata = body.get("metadata")
    if isinstance(metadata, dict) and "name" not in metadata and isinstance(metadata.get("generateName"), str):
        metadata["name"] = metadata["generateName"][:58] + "xxxxx"
    return body


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value


def check(kind: Kind, manifest: Body) -> list[Fault]:
    """What is wrong with a manifest. Faults in names and types come first."""
    reading = shapes.Reading(templates.without_ignored_fields(manifest) if kind is AGENT else manifest, shapes.of(kind))
    body = as_stored(reading.body)
    spec = body["spec"] if isinstance(body.get("spec"), dict) else {}
    faults = [
        *_name(kind, body),
        *_bare_fields(kind, manifest),
        *_by_the_crd(kind, body),
        *templates.check(reading, _workspace_path(spec)),
        *(templates.overridden(as_stored(manifest)) if kind is AGENT else ()),
        *_schedule(spec),
        *_workspace(spec),
        *_size(body),
    ]
    misshapen = {fault.path for fault in reading.faults if fault.severity == "error"}
    return reading.faults + [fault for fault in faults if not is_within(fault.path, misshapen)]


def _name(kind: Kind, body: Body) -> Iterator[Fault]:
    metadata = body.get("metadata", {})
    if "name" in metadata:
        faults = values.dns_label(metadata["name"], kind.max_name_length)
        if "generateName" in metadata:  # the name is made up here, so there is none to correct
            faults = (replace(fault, fixes=()) for fault in faults)
        yield from (fault.under("metadata", "name") for fault in faults)


def _bare_fields(kind: Kind, manifest: Body) -> Iterator[Fault]:
    """A field with nothing after its colon is null, which Kubernetes takes for a field that is not there."""
    match manifest.get("spec"):
        case {"trigger": dict(trigger)} if kind is ORDER and trigger and not _without_nulls(trigger):
            name = "manual" if "manual" in trigger else next(iter(trigger))
            if (value := _TRIGGER_EXAMPLES.get(name)) is not None:
                advice = f"{'write' if name == 'manual' else 'give it one, as in'} `{name}: {as_yaml(value)}`"
                message = f"`{name}:` with no value counts as not set"
                yield Fault(message, ("spec", "trigger"), ({name: value},), advice=advice)
        case dict(spec) if kind is AGENT:
            for field in ("pool", "workspace"):
                if spec.get(field, {}) is None:
                    yield Fault("has no value, so it counts as not set", ("spec", field), ({},), severity="warning")


def _by_the_crd(kind: Kind, body: Body) -> Iterator[Fault]:
    try:
        kind.manifest.validate_python(body)
    except ValidationError as error:
        yield from (_reworded(each) for each in error.errors() if not each["msg"].startswith("metadata.name "))


def _reworded(error: Any) -> Fault:
    """One of pydantic's errors, in the words that the other faults use."""
    path, message = tuple(error["loc"]), error["msg"]
    if error["type"] == "missing":
        return Fault("is required", path)
    if error["type"] == "string_pattern_mismatch" and path[:2] == ("spec", "waitFor"):
        return Fault(_REFERENCE_FIELDS[path[-1]], path)
    if error["type"] == "enum":
        (fault,) = values.one_of(*re.findall("'(.*?)'", error["ctx"]["expected"]))(str(error["input"]))
        return fault.under(*path)
    guess = next((guess for start, guess in _GUESSES.items() if message.startswith(start)), None)
    message = re.sub("^(Input|String|List|Value) should", "must", message).replace(" after validation", "")
    return Fault(message, path, fixes=guess(error["input"]) if guess else ())


def _workspace_path(spec: Body) -> str | None:
    if not isinstance(workspace := spec.get("workspace"), dict):
        return None
    return str(workspace.get("mountPath", Workspace().mount_path))


def _workspace(spec: Body) -> Iterator[Fault]:
    match spec:
        case {"workspace": {"size": str(size)}} if re.fullmatch("[1-9][0-9]{0,3}", size):
            yield Fault(
                f"{size} is a number of bytes", ("spec", "workspace", "size"), (f"{size}Gi",), severity="warning"
            )
    if _workspace_path(spec) == names.SIGNALS_PATH:
        yield Fault(
            "is where the operator mounts its own files; choose another path", ("spec", "workspace", "mountPath")
        )


def _schedule(spec: Body) -> Iterator[Fault]:
    match spec:
        case {"trigger": {"cron": {"schedule": str(schedule)} as given}}:
            if isinstance(problem := cron.next_slot(schedule[:300], "UTC", 0), str):
                yield Fault(problem, ("spec", "trigger", "cron", "schedule"))
            if isinstance(problem := cron.next_slot("@daily", str(given.get("timeZone", "UTC"))[:100], 0), str):
                yield Fault(problem, ("spec", "trigger", "cron", "timeZone"))


def _size(body: Body) -> Iterator[Fault]:
    if len(json.dumps(body, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")) > MAX_ANNOTATION_BYTES:
        message = "is too large for `kubectl apply` to copy into an annotation; use `kubectl apply --server-side`"
        yield Fault(message, severity="warning")
