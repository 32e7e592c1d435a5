"""Reads Gas City's TOML files.

Each table remembers which of its settings were read, so that the report can list all the others.
"""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

import tomli  # unlike tomllib, it reads TOML 1.1, as Gas City does

from city_operator.api.scalars import is_duration, parse_duration
from city_operator.cli.errors import CliError
from city_operator.cli.files import text
from city_operator.cli.files.shapes import describe
from city_operator.cli.gascity.report import Report

T = TypeVar("T")
MAX_DEPTH = 20
# The parser takes time and memory that grow with the square of a key's parts.
_ENDLESS_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){100}""")
_TYPES = {str: "text", int: "a whole number", bool: "true or false", list: "a list", dict: "a table"}
_INSTEAD = {
    "nudge": "nothing types into a pod's terminal; add it to the prompt",
    "session_setup": "use a postStart hook",
    "path": "a pod has no checkout; clone one into a workspace",
    "on_death": "use an Order on the Crashed event",
    "on_boot": "use a Task that this Agent depends on",
    "max_active_sessions": "only each Agent's own size is bounded; use a ResourceQuota",
}


def _parse(written: str, label: str) -> dict[str, Any]:
    if _ENDLESS_KEY.search(written):
        raise CliError(f"{label}: has a key nested more than 100 levels deep, which no city needs")
    try:
        return tomli.loads(written)
    except (ValueError, RecursionError) as error:
        problem = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        if place := re.search(r"at line (\d+)", problem):
            problem += text.syntax_hint(written.replace("\t", " "), int(place[1]))
        raise CliError(f"{label}: is not a Gas City configuration, as it is not TOML: {problem}") from error


class Reader:
    """Opens each file of a city once."""

    def __init__(self, root: Path, report: Report) -> None:
        self.root, self.report = root, report
        self._files: dict[tuple[str, Path], Table] = {}

    def label(self, path: Path) -> str:
        return os.path.relpath(path, self.root)

    def open(self, path: Path, folder: Path | None = None) -> "Table":
        """Paths in the file are relative to `folder`, which by default is the file's own."""
        folder = folder or path.parent
        if (key := (os.path.realpath(path), folder)) not in self._files:
            label = text.label("-") if str(path) == "-" else self.label(path)
            self._files[key] = Table(self.report, label, folder, _parse(text.read_text(str(path)), label))
        return self._files[key]

    def resolve(self, written: str, folder: Path) -> Path:
        """A path from a file in `folder`. One that begins with // starts at the city's folder."""
        return Path(os.path.normpath(self.root / written[2:] if written.startswith("//") else folder / written))

    def report_unread(self) -> None:
        for table in self._files.values():
            for where, advice in table.unread():
                self.report.note("not carried over", where, advice)


class Table:
    """One TOML table. A value of the wrong type raises a CliError that says where it stands."""

    def __init__(self, report: Report, file: str, folder: Path, values: dict[str, Any], path: str = "") -> None:
        self.report, self.file, self.folder, self.values, self._path = report, file, folder, values, path
        self._read: set[str] = set()
        self._children: dict[str, list[Table]] = {}

    def where(self, key: str = "") -> str:
        return f"{self.file} {'.'.join(filter(None, (self._path, key)))}".strip()

    def get(self, key: str, kind: type[T]) -> T | None:
        value = self.values.get(key)
        self._read.add(key)
        if value is not None and type(value) is not kind:
            raise CliError(f"{self.where(key)}: must be {_TYPES[kind]}, not {describe(value)}")
        if any(isinstance(each, str) and "\0" in each for each in (value if isinstance(value, list) else [value])):
            raise CliError(f"{self.where(key)}: has a NUL character, which no path, command or variable can hold")
        return value

    def mark_read(self, *keys: str) -> None:
        """Keeps settings that make no difference, such as overridden ones, out of the report."""
        self._read.update(keys)

    def required(self, key: str) -> str:
        if not (value := self.get(key, str)):
            raise CliError(f"{self.where(key)}: is required")
        return value

    def words(self, key: str) -> list[str]:
        values = self.get(key, list) or []
        if not all(isinstance(each, str) for each in values):
            raise CliError(f"{self.where(key)}: must be a list of text")
        return list(values)

    def texts(self, key: str) -> dict[str, str]:
        table = self.table(key)
        return {name: table.get(name, str) or "" for name in table.values}

    def duration(self, key: str) -> str | None:
        """Like Gas City, this warns of a bad duration and goes on with the default."""
        value = self.get(key, str)
        if value and not is_duration(value):
            self.dropped(key, f"{describe(value)} is not a duration such as 90s or 1h30m, so the default applies")
            return None
        return value or None

    def positive_duration(self, key: str) -> str | None:
        """For a field that cannot be zero."""
        if (value := self.duration(key)) and not parse_duration(value):
            self.dropped(key, "it cannot be zero, so the default applies")
            return None
        return value

    def table(self, key: str) -> "Table":
        if key not in self._children:
            self._children[key] = [self._child(key, self.get(key, dict) or {})]
        return self._children[key][0]

    def tables(self, key: str) -> list["Table"]:
        if key not in self._children:
            items = self.get(key, list) or []
            if not all(isinstance(each, dict) for each in items):
                raise CliError(f"{self.where(key)}: must be a list of tables, written [[{key}]]")
            names = (each.get("name") or each.get("agent") or each.get("template") for each in items)
            labels = (f"{key}[{name if isinstance(name, str) else index}]" for index, name in enumerate(names))
            self._children[key] = [self._child(label, each) for label, each in zip(labels, items, strict=True)]
        return self._children[key]

    def _child(self, name: str, values: dict[str, Any]) -> "Table":
        return Table(self.report, self.file, self.folder, values, ".".join(filter(None, (self._path, name))))

    def changed(self, key: str, detail: str) -> None:
        self.report.note("changed", self.where(key), detail)

    def dropped(self, key: str, detail: str) -> None:
        """With no key, the whole table is reported in one line."""
        self.mark_read(*([key] if key else self.values))
        self.report.note("not carried over", self.where(key), detail)

    def unread(self, depth: int = 0) -> Iterator[tuple[str, str]]:
        for key, value in self.values.items():
            if key in self._children:
                yield from (each for child in self._children[key] for each in child.unread(depth + 1))
            elif key in self._read:
                continue
            elif value and isinstance(value, dict) and depth < MAX_DEPTH:
                yield from self._child(key, value).unread(depth + 1)
            else:
                yield self.where(key), _INSTEAD.get(key, "")


class Layers:
    """A definition and the patches over it. The last that has a setting decides it."""

    def __init__(self, *tables: Table) -> None:
        self.tables = list(tables)

    def at(self, key: str) -> Table:
        having = [each for each in self.tables if key in each.values]
        for earlier in having[:-1]:
            earlier.mark_read(key)
        return (having or self.tables)[-1]

    def get(self, key: str, kind: type[T]) -> T | None:
        return self.at(key).get(key, kind)

    def words(self, key: str) -> list[str]:
        """The last list that is not empty, followed by whatever was added to it with `KEY_append`."""
        found: list[str] = []
        for each in self.tables:
            found = (each.words(key) or found) + each.words(f"{key}_append")
        return found

    def environment(self) -> dict[str, str]:
        values: dict[str, str] = {}
        for each in self.tables:
            values |= each.texts("env")
            for name in each.words("env_remove"):
                values.pop(name, None)
        return values

    def under(self, key: str) -> "Layers":
        return Layers(*(each.table(key) for each in self.tables))
