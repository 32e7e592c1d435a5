"""Gathers a city's agents, rigs and orders from its file, its fragments, its folders and its local packs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from city_operator.cli.errors import CliError
from city_operator.cli.gascity.settings import Layers, Report, Table

MAX_PACK_LOADS, MAX_PACK_DEPTH, NEWEST_SCHEMA = 5000, 50, 2
_LEFT_BEHIND = ("assets", "commands", "doctor", "mcp", "overlay", "skills", "template-fragments")
_REMOTE = re.compile(r"[a-z+]+://|git@|(github|gitlab)\.com/|builtin:")


@dataclass
class Definition:
    """Of an agent or an order."""

    name: str
    settings: Layers
    directory: str = ""  # its rig, as a rule
    binding: str = ""  # the name under which its pack was imported

    @property
    def local_name(self) -> str:
        return f"{self.binding}.{self.name}" if self.binding else self.name

    @property
    def identity(self) -> str:
        return f"{self.directory}/{self.local_name}" if self.directory else self.local_name


@dataclass
class Contents:
    agents: list[Definition] = field(default_factory=list)
    orders: list[Definition] = field(default_factory=list)
    files: list[Table] = field(default_factory=list)

    def take(self, other: "Contents") -> None:
        self.agents += other.agents
        self.orders += other.orders
        self.files += other.files


def patch(definitions: list[Definition], change: Table, name: str, directory: str | None) -> None:
    """With no `directory`, the name alone decides."""
    named = (each for each in definitions if name in (each.name, each.local_name, each.identity))
    targets = [each for each in named if directory in (None, each.directory) or name == each.identity != each.name]
    for target in targets:
        target.settings.tables.append(change)
    if not targets:
        change.dropped("", f"it changes {name}, which was not imported")


class Reader:
    def __init__(self, report: Report, remote_names: set[str]) -> None:
        self._report, self._remote_names = report, remote_names
        self._loads = 0

    def own(self, folder: Path, files: list[Table]) -> Contents:
        """What a city or a pack defines itself."""
        found = Contents(files=list(files))
        for file in files:
            keys = ("agent", "agents") if isinstance(file.values.get("agents"), list) else ("agent",)
            found.agents += (_agent(each.required("name"), each) for key in keys for each in file.tables(key))
        inline = {each.name for each in found.agents}
        for home in sorted(each for each in folder.glob("agents/[!._]*") if each.is_dir()):
            label, path = self._report.label(home), home / "agent.toml"
            if home.name in inline:
                self._report.note("not carried over", label, "an [[agent]] of this name takes its place")
                continue
            table = self._report.open(path) if path.is_file() else Table(self._report, label, "", {})
            found.agents.append(_agent(home.name, table))
            for other in sorted(set(home.iterdir()) - {path}):
                self._report.note("not carried over", self._report.label(other), "put it in the image, or mount it")
        for other in (folder / name for name in _LEFT_BEHIND if (folder / name).is_dir()):
            self._report.note("not carried over", self._report.label(other), "put it in the image, or mount it")
        found.orders += self.orders(folder / "formulas", folder / "orders")
        return found

    def orders(self, formulas: Path, *folders: Path) -> Iterator[Definition]:
        for path in sorted(each for each in formulas.glob("*.toml")):
            self._report.note("not carried over", self._report.label(path), "formulas are not run")
        for folder in (formulas / "orders", *folders):
            for path in sorted([*folder.glob("*/order.toml"), *folder.glob("*.toml")]):
                name = path.stem.removesuffix(".order") if path.parent == folder else path.parent.name
                file = self._report.open(path)
                yield Definition(name, Layers(file.table("order") if "order" in file.values else file))

    def packs(self, holder: Table, lists: Table, folder: Path, within: tuple[Path, ...] = ()) -> Contents:
        """Those under `holder`'s imports, and those that `lists` includes in the older way."""
        found = Contents()
        older = [("includes", each) for each in lists.words("includes")]
        if isinstance(lists.values.get("pack"), str):
            older.append(("pack", lists.required("pack")))
        if isinstance(lists.values.get("packs"), list):
            older += (("packs", each) for each in lists.words("packs"))
        for key, source in older:
            found.take(self._pack(lists, key, source, folder, within))
        for binding in sorted(holder.table("imports").values):
            edge = holder.table("imports").table(binding)
            inner = self._pack(edge, "source", edge.required("source"), folder, within)
            excluded = edge.words("agents_exclude")
            inner.agents = [each for each in inner.agents if each.name not in excluded]
            for agent in inner.agents:
                agent.binding = binding
            found.take(inner)
        return found

    def _pack(self, named_in: Table, key: str, source: str, base: Path, within: tuple[Path, ...]) -> Contents:
        if _REMOTE.match(source) or source in self._remote_names:
            named_in.dropped(key, f"the remote pack {source} is not fetched; clone it, and name its folder instead")
            return Contents()
        folder = self._report.root / source[2:] if source.startswith("//") else base / source
        if not (folder / "pack.toml").is_file():
            named_in.dropped(key, f"the pack {source} is missing, as there is no pack.toml there")
            return Contents()
        self._loads += 1
        if (folder := folder.resolve()) in within:
            raise CliError(f"{named_in.where(key)}: the pack {source} includes itself; break the cycle")
        if self._loads > MAX_PACK_LOADS or len(within) > MAX_PACK_DEPTH:
            raise CliError(f"{named_in.where(key)}: packs include packs more often than any city needs")
        file = self.pack_file(folder)
        found = self.packs(file, file.table("pack"), folder, (*within, folder))
        found.take(self.own(folder, [file]))
        for change in file.table("patches").tables("agent"):
            patch(found.agents, change, change.required("name"), change.get("dir", str) or None)
        return found

    def pack_file(self, folder: Path) -> Table:
        file = self._report.open(folder / "pack.toml")
        about = file.table("pack")
        about.get("name", str)
        if (schema := about.get("schema", int) or 1) > NEWEST_SCHEMA:
            raise CliError(f"{file.file}: has pack schema {schema}; only schemas 1 and {NEWEST_SCHEMA} can be read")
        return file


def _agent(name: str, table: Table) -> Definition:
    return Definition(name, Layers(table), table.get("dir", str) or "")
