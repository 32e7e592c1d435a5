"""Gathers the agents, named sessions, orders and providers that a pack defines, and those of the packs that it uses."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from city_operator.cli.errors import CliError
from city_operator.cli.gascity.report import Step
from city_operator.cli.gascity.settings import Layers, Reader, Table

MAX_PACK_LOADS, MAX_PACK_DEPTH, NEWEST_SCHEMA = 5000, 50, 2
_LEFT_BEHIND = ("commands", "doctor", "mcp", "overlay", "skills", "namepool.txt")
_REMOTE = re.compile(r"[a-z+]+://|git@|(github|gitlab)\.com/|builtin:")


@dataclass(eq=False)
class Definition:
    """An agent, a named session or an order, with the patches that apply to it."""

    name: str
    settings: Layers
    directory: str = ""
    """Usually the name of its rig."""
    binding: str = ""
    """The name under which its pack was imported."""
    pack_defaults: list[Table] = field(default_factory=list)
    """The [agent_defaults] that an agent inherits from packs, nearest first."""
    is_older_layout: bool = False
    """Whether an agent is an [[agent]] table from before pack schema 2."""
    error: str = ""
    """Why an order's file could not be read."""

    @property
    def source(self) -> Table:
        return self.settings.tables[0]

    @property
    def scope(self) -> object:
        return self.settings.at("scope").values.get("scope")

    @property
    def local_name(self) -> str:
        return f"{self.binding}.{self.name}" if self.binding else self.name

    @property
    def identity(self) -> str:
        """Its full name in Gas City, such as `web/works.builder`."""
        return f"{self.directory}/{self.local_name}" if self.directory else self.local_name

    def copy_in(self, directory: str) -> "Definition":
        return replace(self, directory=directory, settings=Layers(*self.settings.tables))


@dataclass
class Contents:
    agents: list[Definition] = field(default_factory=list)
    sessions: list[Definition] = field(default_factory=list)
    orders: list[Definition] = field(default_factory=list)
    providers: dict[str, Layers] = field(default_factory=dict)
    folders: list[Path] = field(default_factory=list)
    """Of the packs that all this came from."""

    def add(self, other: "Contents") -> None:
        """Of two providers with one name, the one that was here first stays."""
        self.agents += other.agents
        self.sessions += other.sessions
        self.orders += other.orders
        self.providers = other.providers | self.providers
        self.folders += other.folders


def apply_patch(change: Table, name: str, targets: list[Definition]) -> None:
    for target in targets:
        target.settings.tables.append(change)
    if not targets:
        change.dropped("", f"it changes {name}, which was not imported")


def agent_defaults(file: Table) -> Table:
    """[agents] is an older name for [agent_defaults]."""
    has_older_name = "agent_defaults" not in file.values and isinstance(file.values.get("agents"), dict)
    return file.table("agents" if has_older_name else "agent_defaults")


class Packs:
    """Loads packs from their folders. Remote packs are reported, never fetched."""

    def __init__(self, reader: Reader, remote_names: set[str]) -> None:
        self._reader, self._report, self._remote_names = reader, reader.report, remote_names
        self._loads = 0

    def open(self, folder: Path) -> Table:
        file = self._reader.open(folder / "pack.toml")
        about = file.table("pack")
        about.mark_read("name", "version", "description")
        if (schema := about.get("schema", int) or 1) > NEWEST_SCHEMA:
            raise CliError(f"{file.file}: has pack schema {schema}; only schemas 1 and {NEWEST_SCHEMA} can be read")
        return file

    def defined_in(self, folder: Path, files: list[Table]) -> Contents:
        """What a city or a pack defines itself. A provider in a later file is layered over an earlier one."""
        found = Contents(orders=list(self.orders(folder / "formulas")))
        is_older = not any(each.table("pack").values.get("schema") == NEWEST_SCHEMA for each in files)
        for file in files:
            keys = ("agent", "agents") if isinstance(file.values.get("agents"), list) else ("agent",)
            for table in (each for key in keys for each in file.tables(key)):
                found.agents.append(replace(_definition(table.required("name"), table), is_older_layout=is_older))
            for table in file.tables("named_session"):
                found.sessions.append(_definition(table.get("name", str) or table.required("template"), table))
            for name in file.table("providers").values:
                found.providers.setdefault(name, Layers()).tables.append(file.table("providers").table(name))
        found.agents += self._agent_folders(folder, {each.name for each in found.agents})
        self._report_left_behind(folder)
        return found

    def _agent_folders(self, folder: Path, taken: set[str]) -> Iterator[Definition]:
        for home in sorted(each for each in folder.glob("agents/[!._]*") if each.is_dir()):
            label, path = self._reader.label(home), home / "agent.toml"
            if home.name in taken:
                self._report.note("not carried over", label, "an [[agent]] of this name takes its place")
                continue
            table = self._reader.open(path, folder) if path.is_file() else Table(self._report, label, folder, {})
            table.mark_read("name")  # the folder's name counts
            self._report_left_behind(home)
            yield _definition(home.name, table)

    def _report_left_behind(self, folder: Path) -> None:
        for path in (folder / name for name in _LEFT_BEHIND if (folder / name).exists()):
            self._report.note("not carried over", self._reader.label(path), "put it in the image, or mount it")

    def orders(self, formulas: Path) -> Iterator[Definition]:
        """The orders in the `orders` folder beside a folder of formulas or, in the older layout, inside it."""
        if any(formulas.glob("*.toml")):
            self._report.note("not carried over", self._reader.label(formulas), "formulas are not run")
        for folder in (formulas / "orders", formulas.parent / "orders"):
            # The last file for a name wins, and NAME.toml has the last word.
            patterns = ("*/order.toml", "*.order.toml", "*.toml")
            paths = dict.fromkeys(path for each in patterns for path in sorted(folder.glob(each)) if path.is_file())
            for path in paths:
                name = path.stem.removesuffix(".order") if path.parent == folder else path.parent.name
                yield self._order(name, path, formulas.parent)

    def _order(self, name: str, path: Path, pack: Path) -> Definition:
        try:
            file = self._reader.open(path, pack)
            return Definition(name, Layers(file.table("order") if "order" in file.values else file))
        except CliError as error:
            return Definition(name, Layers(Table(self._report, self._reader.label(path), pack, {})), error=str(error))

    def included(self, holder: Table, within: tuple[Path, ...] = ()) -> Contents:
        """The packs that a [workspace], [pack] or [[rigs]] table lists, which is the older way to use one."""
        sources = [("includes", each) for each in holder.words("includes")]
        if isinstance(holder.values.get("pack"), str):
            sources.append(("pack", holder.required("pack")))
        if isinstance(holder.values.get("packs"), list):
            sources += (("packs", each) for each in holder.words("packs"))
        found = Contents()
        for key, source in sources:
            found.add(self.load(holder, key, source, within))
        return found

    def imported(self, binding: str, table: Table, within: tuple[Path, ...] = (), *, by_pack: bool = False) -> Contents:
        """The pack that an [imports.BINDING] table names."""
        source, is_transitive = table.required("source"), table.get("transitive", bool) is not False
        found = self.load(table, "source", source, within, is_transitive=is_transitive)
        table.mark_read("version", "shadow")
        excluded = table.words("agents_exclude")
        found.agents = [each for each in found.agents if each.name not in excluded]
        renames_all = table.get("export", bool) or not by_pack
        for each in (*found.agents, *found.sessions):
            if renames_all or not each.binding:
                each.binding = binding
        return found

    def load(
        self, named_in: Table, key: str, source: str, within: tuple[Path, ...] = (), *, is_transitive: bool = True
    ) -> Contents:
        """One pack. `within` are the packs that led to it."""
        if not (folder := self._find(named_in, key, source, within[-1] if within else self._reader.root)):
            return Contents()
        self._loads += 1
        if folder in within:
            raise CliError(f"{named_in.where(key)}: the pack {source} includes itself; break the cycle")
        if self._loads > MAX_PACK_LOADS or len(within) > MAX_PACK_DEPTH:
            raise CliError(f"{named_in.where(key)}: packs include packs more often than any city needs")
        file, within = self.open(folder), (*within, folder)
        found = self.included(file.table("pack"), within)
        for binding in sorted(file.table("imports").values):
            found.add(self.imported(binding, file.table("imports").table(binding), within, by_pack=True))
        own = self.defined_in(folder, [file])
        own.folders.append(folder)
        found.add(own)
        found.providers |= own.providers
        for agent in found.agents:
            if not agent.binding:  # a pack's defaults stop at the packs that it imports
                agent.pack_defaults.append(agent_defaults(file))
        for change in file.table("patches").tables("agent"):
            name, directory = change.required("name"), change.get("dir", str)
            named = [each for each in found.agents if name in (each.name, each.local_name)]
            apply_patch(change, name, [each for each in named if not directory or each.directory == directory][:1])
        return found if is_transitive else own

    def _find(self, named_in: Table, key: str, source: str, base: Path) -> Path | None:
        folder = self._reader.resolve(source, base)
        if _REMOTE.match(source) or source in self._remote_names:
            source = re.sub(r"://[^/]*@", "://", source)  # a URL may hold a token
            named_in.dropped(key, f"the remote pack {source} is not fetched; clone it, and name its folder instead")
        elif not (folder / "pack.toml").is_file():
            named_in.dropped(key, f"the pack {source} is missing, as there is no pack.toml there")
        else:
            return folder.resolve()
        self._report.to_do(Step.FETCH_PACKS, source)
        return None


def _definition(name: str, table: Table) -> Definition:
    if table.get("scope", str) not in (None, "", "city", "rig"):
        raise CliError(f"{table.where('scope')}: must be city or rig")
    return Definition(name, Layers(table), table.get("dir", str) or "")
