"""Loads the Cities, Agents, AgentRuns and Orders in the files of `-f`, and collects what is wrong with each."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import SequenceMatcher
from functools import partial
from typing import Any

from city_operator.api.names import API_VERSION, GROUP
from city_operator.api.scalars import DNS_LABEL
from city_operator.cli import snapshot
from city_operator.cli.errors import CliError, did_you_mean
from city_operator.cli.files import schema, shapes, text
from city_operator.cli.files.advice import Review
from city_operator.cli.files.documents import Parser, line_of
from city_operator.cli.files.faults import FieldPath, dotted
from city_operator.cli.files.paths import files_under
from city_operator.cli.snapshot import KIND_NAMED, Body, Object
from city_operator.core.model.config_uses import CONFIG_MAP, SECRET


@dataclass(frozen=True, order=True)
class Finding:
    """An error or a warning, as it is printed. The fields are also the keys of `validate -o json`."""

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
    """An object as it was written, and where."""

    file: str
    line: int
    written: Any

    def finding(self, path: FieldPath, message: str, severity: str = "error") -> Finding:
        written = self.written if isinstance(self.written, dict) else {}
        metadata = written.get("metadata")
        name = metadata.get("name") if isinstance(metadata, dict) else None
        about = f"{written.get('kind') or 'object'}/{name}"[:80] if isinstance(name, str) else ""
        return Finding(self.file, line_of(self.written, path, self.line), message, about, dotted(path), severity)


@dataclass
class Manifest:
    source: Source
    body: Body
    obj: Object


@dataclass
class Manifests:
    ours: list[Manifest] = field(default_factory=list)
    others: list[Source] = field(default_factory=list)
    misnamed: set[str] = field(default_factory=set)
    """The names of objects with a wrong kind or version, to which a reference is not reported as a second error."""
    nameless: set[str] = field(default_factory=set)
    """The kinds of which some object has no valid name. A reference may mean that object, so it is not reported."""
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
            if identity := _identity(written, is_valid=False):
                self.misnamed.add(identity["name"])
        elif written["apiVersion"] != API_VERSION:
            self.others.append(source)
        else:
            self._add_ours(source)

    def _add_ours(self, source: Source) -> None:
        """A faulty object is kept with its corrections made, so that the names in it can be checked in the same run."""
        review = Review(source.written, source.line, partial(schema.check, KIND_NAMED[source.written["kind"]]))
        found = [replace(source.finding(f.path, f.message, f.severity), line=line) for line, f in review.findings()]
        self.findings += found
        body, is_valid = schema.as_stored(review.corrected), all(each.severity != "error" for each in found)
        identity = _identity(body, is_valid=is_valid)
        if not is_valid and not (identity and re.fullmatch(DNS_LABEL, identity["name"])):
            self.nameless.add(body["kind"])
        if identity:
            body["metadata"] = identity
            self.ours.append(Manifest(replace(source, written=review.corrected), body, snapshot.read(body)))

    def settle_namespaces(self, default: str | None) -> None:
        """Put objects that name no namespace in `default`, or else in the one that all the others name."""
        named = {each.obj.namespace for each in self.ours} - {""}
        default = default or (named.pop() if len(named) == 1 else "")
        for each in self.ours:
            if default and not each.obj.namespace:
                each.body["metadata"]["namespace"], each.obj = default, replace(each.obj, namespace=default)


def _identity(body: Body, *, is_valid: bool) -> Body | None:
    """The metadata that identifies an object. A faulty object has it too, so that references to it still resolve."""
    metadata = body.get("metadata")
    if not isinstance(metadata, dict) or not isinstance(metadata.get("name"), str):
        return None
    kept = {key: metadata[key] for key in ("annotations", "generateName") if is_valid and key in metadata}
    return kept | {"name": metadata["name"], "namespace": str(metadata.get("namespace", ""))}


def _misnamed(written: Body) -> tuple[FieldPath, str] | None:
    """What is wrong with an object's apiVersion or kind, if it seems meant as one of ours."""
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


def load(
    paths: Sequence[str], *, recursive: bool = False, namespace: str | None = None, or_configs: bool = False
) -> Manifests:
    """Read the files. They must hold one of our kinds, or with `or_configs` a ConfigMap or a Secret."""
    found = Manifests()
    for path in files_under(paths, recursive=recursive):
        parser = Parser(text.label(path))
        for written, number in parser.documents(text.read_text(path)):
            found.add(Source(parser.file, number, written))
        found.findings += (Finding(parser.file, line, said, severity=level) for line, said, level in parser.problems)
        for line, quoting in parser.unquoted:
            # Where quotes alone would leave an error, that error's own advice says what to write.
            on_this_line = (each for each in found.findings if (each.file, each.line) == (parser.file, line))
            advice = (
                ""
                if any(each.object and each.severity == "error" for each in on_this_line)
                else f"; write {quoting.value}"
            )
            found.findings.append(Finding(parser.file, line, quoting.message + advice))
    has_configs = or_configs and any(each.written["kind"] in (CONFIG_MAP, SECRET) for each in found.others)
    if not (found.ours or has_configs) and not any(each.severity == "error" for each in found.findings):
        raise CliError(f"no City, Agent, AgentRun or Order in {', '.join(map(text.label, paths))}; check -f")
    found.settle_namespaces(namespace)
    return found
