"""Judges one manifest by itself."""

import re
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from city_operator.api.kinds import AGENT, ORDER, Kind
from city_operator.api.scalars import DNS_LABEL
from city_operator.cli.errors import did_you_mean
from city_operator.cli.files import shapes
from city_operator.cli.files.documents import FieldPath
from city_operator.cli.snapshot import Body
from city_operator.core.orders import cron

Fault = tuple[FieldPath, str]
_LABEL = "[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?"
_KEY = re.compile(f"([a-z0-9]([-a-z0-9.]{{0,251}}[a-z0-9])?/)?{_LABEL}")
_LABEL_RULE = "at most 63 letters, digits, '-', '_' and '.', with a letter or digit at each end"


def check(kind: Kind, manifest: Body) -> tuple[Body, list[Fault]]:
    """The manifest as the server would keep it, and what is wrong with it."""
    faults: list[Fault] = []
    body: Body = shapes.conform(manifest, shapes.of(kind), lambda path, text: faults.append((path, text)))
    body.pop("status", None)
    metadata = body.get("metadata")
    if isinstance(metadata, dict) and "name" not in metadata and isinstance(metadata.get("generateName"), str):
        metadata["name"] = metadata["generateName"][:58] + "xxxxx"
    misshapen = {path for path, _ in faults}
    try:
        spec = kind.manifest.validate_python(body).spec
    except ValidationError as error:
        found = map(_reworded, error.errors())
        faults += (each for each in found if not any(each[0][:n] in misshapen for n in range(1, len(each[0]) + 1)))
    if not faults:
        faults += _metadata(body["metadata"], ("metadata",))
        faults += _template(spec.template) if kind is AGENT else _schedule(spec.trigger.cron) if kind is ORDER else ()
    return body, faults


def _reworded(error: Any) -> Fault:
    path, text = tuple(error["loc"]), error["msg"]
    if error["type"] == "missing":
        return path, "is required"
    if error["type"] == "enum":
        choices = re.findall("'(.*?)'", error["ctx"]["expected"])
        return path, f"must be one of {', '.join(choices)}{did_you_mean(str(error['input']), choices)}"
    if text.startswith("metadata.name "):
        return ("metadata", "name"), text.removeprefix("metadata.name ")
    return path, re.sub("^(Input|String|List|Value) should", "must", text).replace(" after validation", "")


def _metadata(metadata: Body, path: FieldPath) -> Iterator[Fault]:
    namespace = metadata.get("namespace")
    if namespace and not (re.fullmatch(DNS_LABEL, namespace) and len(namespace) <= 63):
        yield (*path, "namespace"), "must be a DNS label"
    for section in ("labels", "annotations"):
        for key, value in metadata.get(section, {}).items():
            if not _KEY.fullmatch(key if section == "labels" else key.lower()):
                yield (*path, section, key), f"a key must be {_LABEL_RULE}, after an optional prefix/"
            elif section == "labels" and value and not re.fullmatch(_LABEL, value):
                yield (*path, section, key), f"must be {_LABEL_RULE}"


def _template(template: Body) -> Iterator[Fault]:
    """The commonest of the faults that the operator's dry run would find."""
    yield from _metadata(template.get("metadata", {}), ("spec", "template", "metadata"))
    names = set()
    for section in ("initContainers", "containers"):
        for index, container in enumerate(template["spec"].get(section, ())):
            path, name = ("spec", "template", "spec", section, index), container.get("name")
            yield from (((*path, field), "is required") for field in ("name", "image") if not container.get(field))
            if name and (name in names or not re.fullmatch(DNS_LABEL, name)):
                yield (*path, "name"), "must be a DNS label that no other container has"
            names.add(name)


def _schedule(schedule: Any) -> Iterator[Fault]:
    if schedule and isinstance(problem := cron.next_slot(schedule.schedule, schedule.time_zone, 0), str):
        yield ("spec", "trigger", "cron"), problem
