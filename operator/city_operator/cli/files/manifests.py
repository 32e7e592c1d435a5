"""Gathers our objects from `-f`, with all that is wrong with each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from typing import Any

from city_operator.api.names import API_VERSION, GROUP
from city_operator.api.scalars import DNS_LABEL
from city_operator.cli import snapshot
from city_operator.cli.errors import CliError, did_you_mean
from city_operator.cli.files import schema, shapes, text
from city_operator.cli.files.documents import FieldPath, Parser, line_of
from city_operator.cli.files.paths import files_under
from city_operator.cli.snapshot import KIND_NAMED, Body, Object


@dataclass(frozen=True, order=True)
class Finding:
    file: str
    line: int
    message: str
    object: str = ""
    field: str = ""
    severity: str = "error"

    def __str__(self) -> str:
        about = " ".join(filter(None, (self.object, self.field)))
        return f"{self.file}:{self.line}: {self.severity}: {about}{': ' * bool(about)}{self.message}"


@dataclass
class Source:
    file: str
    line: int
    written: Any

    def finding(self, path: FieldPath, message: str, severity: str = "error") -> Finding:
        written = self.written if isinstance(self.written, dict) else {}
        metadata = written.get("metadata")
        name = metadata.get("name") if isinstance(metadata, dict) else None
        about = f"{written.get('kind') or 'object'}/{name}"[:80] if isinstance(name, str) else ""
        dotted = "".join(f"[{step}]" if isinstance(step, int) else f".{step[:80]}" for step in path).removeprefix(".")
        return Finding(self.file, line_of(self.written, path, self.line), message, about, dotted, severity)


@dataclass
class Manifest:
    source: Source
    body: Body
    obj: Object


@dataclass
class Manifests:
    ours: list[Manifest] = field(default_factory=list)
    others: int = 0
    misnamed: set[str] = field(default_factory=set)
    """The names of objects with a wrong kind or version, so that those who name them are not blamed as well."""
    nameless: set[str] = field(default_factory=set)
    """Likewise the kinds of which an object has no valid name: it may be the one that others name."""
    findings: list[Finding] = field(default_factory=list)

    def add(self, source: Source) -> None:
        written = source.written
        if not isinstance(written, dict):
            problem = f"a document must be one object or a `kind: List`, not {shapes.describe(written)}"
            self.findings.append(source.finding((), problem))
        elif str(written.get("kind")).endswith("List") and "items" in written:
            items = written["items"] or []
            for index, item in enumerate(items if isinstance(items, list) else [items]):
                self.add(Source(source.file, line_of(written, ("items", index), source.line), item))
        elif fault := _misnamed(written):
            self.findings.append(source.finding(*fault))
            if identity := _identity(written, is_sound=False):
                self.misnamed.add(identity["name"])
        elif written["apiVersion"] != API_VERSION:
            self.others += 1
        else:
            body, faults = schema.check(KIND_NAMED[written["kind"]], written)
            self.findings += (source.finding(*each) for each in faults)
            identity = _identity(body, is_sound=not faults)
            if faults and not (identity and re.fullmatch(DNS_LABEL, identity["name"])):
                self.nameless.add(written["kind"])
            if identity:
                body["metadata"] = identity
                self.ours.append(Manifest(source, body, snapshot.read(body)))

    def settle_namespaces(self, default: str | None) -> None:
        """With no default, objects that name no namespace join the others, if those agree on one."""
        named = {each.obj.namespace for each in self.ours} - {""}
        default = default or (named.pop() if len(named) == 1 else "")
        for each in self.ours:
            if default and not each.obj.namespace:
                each.body["metadata"]["namespace"], each.obj = default, replace(each.obj, namespace=default)


def _identity(body: Body, *, is_sound: bool) -> Body | None:
    """Even a faulty object counts as present, so that those who name it are not blamed as well."""
    metadata = body.get("metadata")
    if not isinstance(metadata, dict) or not isinstance(metadata.get("name"), str):
        return None
    kept = {key: metadata[key] for key in ("annotations", "generateName") if is_sound and key in metadata}
    return kept | {"name": metadata["name"], "namespace": str(metadata.get("namespace", ""))}


def _misnamed(written: Body) -> schema.Fault | None:
    for key in ("apiVersion", "kind"):
        if not isinstance(written.get(key), str) or not written[key]:
            return (key,), "is required in every Kubernetes object"
    version, kind = written["apiVersion"], written["kind"]
    if version == API_VERSION:
        if kind in KIND_NAMED:
            return None
        hint = did_you_mean(kind, KIND_NAMED) or f"; there are {', '.join(KIND_NAMED)}"
        return ("kind",), f"unknown kind{hint}"
    group = version.partition("/")[0].lower()[:100]
    is_near = SequenceMatcher(None, group, GROUP).ratio() > 0.75 or (kind in KIND_NAMED and "." not in group)
    meant_for_us = group == GROUP or (kind in KIND_NAMED and is_near)
    return (("apiVersion",), f"unknown version; did you mean {API_VERSION}?") if meant_for_us else None


def load(paths: Sequence[str], *, recursive: bool = False, namespace: str | None = None) -> Manifests:
    found = Manifests()
    for path in files_under(paths, recursive=recursive):
        parser = Parser(text.label(path))
        for written, number in parser.documents(text.read_text(path)):
            found.add(Source(parser.file, number, written))
        for number, key in parser.repeated_keys:
            message = f"{key[:80]} is given twice, and only the last counts"
            found.findings.append(Finding(parser.file, number, message, severity="warning"))
    if not found.ours and not any(each.severity == "error" for each in found.findings):
        raise CliError(f"no City, Agent, AgentRun or Order in {', '.join(map(text.label, paths))}; check -f")
    found.settle_namespaces(namespace)
    return found
