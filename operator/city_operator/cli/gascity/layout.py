"""Puts a city together in the order of Gas City's loader: its own files, its packs, each rig's packs, and patches."""

import os
from dataclasses import dataclass
from pathlib import Path

from city_operator.cli.errors import CliError
from city_operator.cli.gascity.packs import Contents, Definition, Packs, agent_defaults, apply_patch
from city_operator.cli.gascity.report import Report, Step
from city_operator.cli.gascity.settings import Layers, Reader, Table
from city_operator.core.text import listing

_SIGNS_OF_A_CITY = {"workspace", "agent", "agents", "rigs", "imports", "include", "daemon", "named_session", "beads"}
_OTHER_SCHEMAS = {
    "pack": "a Gas City pack; import the city.toml that uses it",
    "order": "a Gas City order; import its city.toml",
    "formula": "a Gas City formula; import its city.toml",
    "project": "a pyproject.toml",
    "build-system": "a pyproject.toml",
    "package": "a Cargo.toml",
}


@dataclass
class Layout:
    """A whole city, with its packs expanded and its patches applied."""

    reader: Reader
    name: str
    files: list[Table]
    """city.toml and the fragments that it includes."""
    rigs: dict[str, Layers]
    agents: list[Definition]
    sessions: list[Definition]
    orders: list[Definition]
    providers: dict[str, Layers]
    pack_folders: dict[str, list[Path]]
    """By the rig that uses them. The city's own packs are under the empty name."""

    @property
    def report(self) -> Report:
        return self.reader.report

    @property
    def workspace(self) -> Layers:
        return Layers(*self.files).under("workspace")

    @property
    def agent_defaults(self) -> Layers:
        return Layers(*map(agent_defaults, self.files))

    def section(self, name: str) -> Table:
        """A table such as [daemon], which a fragment replaces whole."""
        return Layers(*self.files).at(name).table(name)


def read(path: Path) -> Layout:
    path = path / "city.toml" if path.is_dir() else path
    root = Path(os.path.realpath(path.parent))  # Path.resolve would raise on a loop of links
    reader = Reader(root, Report())
    main = reader.open(path if str(path) == "-" else root / path.name, root)
    _refuse_other_schemas(main, has_pack=(root / "pack.toml").is_file())
    files = [main, *(reader.open(reader.resolve(each, root)) for each in main.words("include"))]
    packs = Packs(reader, {name for file in files for name in file.table("packs").values})
    root_pack = [packs.open(root)] if (root / "pack.toml").is_file() else []
    rigs = {each.required("name"): Layers(each) for file in files for each in file.tables("rigs")}

    city = _load_city_packs(packs, root, root_pack, files, rigs)
    _add_own(city, packs.defined_in(root, [*root_pack, *files]), root_pack)
    if formulas := Layers(*files).under("formulas").get("dir", str):
        city.orders += packs.orders(root / formulas)
    folders = {"": list(city.folders)}
    in_rigs = {name: _load_rig_packs(packs, reader, rig.tables[0]) for name, rig in rigs.items()}
    for name, found in in_rigs.items():
        folders[name] = found.folders
        _add_rig(city, name, found)

    agents, sessions = _unique(city.agents), _unique(_in_each_rig(city.sessions, rigs))
    name = _name(reader, files)
    layout = Layout(reader, name, files, rigs, agents, sessions, _unique(city.orders), city.providers, folders)
    for file in (*root_pack, *files):
        _apply_city_patches(layout, file.table("patches"))
    for name, found in in_rigs.items():
        _apply_rig_patches(rigs[name].tables[0], found.agents)
    _apply_order_overrides(layout)
    return layout


def _refuse_other_schemas(file: Table, *, has_pack: bool) -> None:
    keys, workspace = file.values.keys(), file.values.get("workspace")
    other = next((what for key, what in _OTHER_SCHEMAS.items() if key in keys), None)
    if isinstance(workspace, dict) and "members" in workspace:
        other = "a Cargo.toml"
    if other:
        raise CliError(f"{file.file}: is not a city.toml but {other}")
    if not keys & (_SIGNS_OF_A_CITY | {"providers"}) and not has_pack:
        has = f"has only {listing(list(keys))}" if keys else "is empty"
        raise CliError(f"{file.file}: is not a Gas City city.toml: it {has}, with no [workspace] or [[agent]]")


def _name(reader: Reader, files: list[Table]) -> str:
    """The newer layout keeps the city's name in .gc/site.toml, with whatever else is local to one machine."""
    site = reader.root / ".gc/site.toml"
    local = reader.open(site).get("workspace_name", str) if site.is_file() else None
    return Layers(*files).under("workspace").get("name", str) or local or reader.root.name


def _load_city_packs(
    packs: Packs, root: Path, root_pack: list[Table], files: list[Table], rigs: dict[str, Layers]
) -> Contents:
    """A pack that the city uses gives its agents to the city and to every rig, as far as their scopes allow."""
    holders = [*(each.table("pack") for each in root_pack), *(each.table("workspace") for each in files)]
    loaded = [("", packs.included(each, (root,))) for each in holders]
    imports = Layers(*root_pack, files[0]).under("imports")
    for binding in sorted({name for each in imports.tables for name in each.values}):
        loaded.append((binding, packs.imported(binding, imports.at(binding).table(binding), (root,))))
    city = Contents()
    for binding, found in loaded:
        # A rig that has an import of the same name uses that one instead.
        takers = [name for name, rig in rigs.items() if binding not in rig.tables[0].table("imports").values]
        for agent in found.agents:
            if agent.scope == "rig" and not rigs:
                agent.source.dropped("", f"{agent.name} runs in each rig, and the city has none")
                agent.source.report.to_do(Step.ADD_RIGS, agent.name)
        found.agents, found.sessions = _by_scope(found.agents, takers), _by_scope(found.sessions, takers)
        city.add(found)
    return city


def _by_scope(definitions: list[Definition], rigs: list[str]) -> list[Definition]:
    in_rigs = [each.copy_in(rig) for rig in rigs for each in definitions if each.scope != "city"]
    return [each for each in definitions if each.scope != "rig"] + in_rigs


def _add_own(city: Contents, own: Contents, root_pack: list[Table]) -> None:
    for name, provider in own.providers.items():
        if len(provider.tables) > 1 and any(name in each.table("providers").values for each in root_pack):
            provider.tables.pop(0).dropped("", "city.toml defines this provider again")
    city.add(own)
    city.providers |= own.providers


def _load_rig_packs(packs: Packs, reader: Reader, rig: Table) -> Contents:
    found, imports = packs.included(rig), rig.table("imports")
    for binding in sorted(imports.values):
        found.add(packs.imported(binding, imports.table(binding)))
    path = rig.values.get("path")
    names_no_pack = not imports.values and not rig.values.get("includes")
    if names_no_pack and path and isinstance(path, str) and os.path.isfile(reader.root / path / "pack.toml"):  # noqa: PTH113
        found.add(packs.load(rig, "path", str(reader.root / path)))
    if formulas := rig.get("formulas_dir", str):
        found.orders += packs.orders(reader.root / formulas)
    return found


def _add_rig(city: Contents, rig: str, found: Contents) -> None:
    """What a rig's packs define with `scope = "city"` joins the city, unless it has something of that name."""
    found.orders = _unique(found.orders)
    for ours, theirs in ((city.agents, found.agents), (city.sessions, found.sessions), (city.orders, found.orders)):
        for each in theirs:
            each.directory = "" if each.scope == "city" else each.directory or rig
            if each.directory or not any(other.name == each.name and not other.directory for other in ours):
                ours.append(each)
    city.providers = found.providers | city.providers


def _in_each_rig(sessions: list[Definition], rigs: dict[str, Layers]) -> list[Definition]:
    """A named session with `scope = "rig"` and no `dir` stands for one in each rig."""
    return [
        each.copy_in(directory)
        for each in sessions
        for directory in (rigs if each.scope == "rig" and not each.directory else [each.directory])
    ]


def _unique(definitions: list[Definition]) -> list[Definition]:
    """A later definition takes the place of an earlier one. A pack that is reached twice counts once."""
    kept: dict[str, Definition] = {}
    for each in definitions:
        earlier = kept.get(each.identity)
        if earlier and earlier.source is not each.source:
            earlier.source.dropped("", f"{each.source.where()} defines {each.identity} again")
        kept[each.identity] = each
    return list(kept.values())


def _targets(definitions: list[Definition], change: Table, name: str) -> list[Definition]:
    """What a city's patch names: by its full name, or else by its rig and its own name."""
    directory = change.get("dir", str) or change.get("rig", str) or ""
    if directory == "*":
        return [each for each in definitions if name in (each.name, each.local_name)]
    identity = f"{directory}/{name}" if directory else name
    return [
        each for each in definitions if each.identity == identity or (each.directory, each.name) == (directory, name)
    ][:1]


def _apply_city_patches(layout: Layout, patches: Table) -> None:
    for change in patches.tables("agent"):
        name = change.required("name")
        apply_patch(change, name, _targets(layout.agents, change, name))
    for change in patches.tables("named_session"):
        name = change.get("name", str) or change.required("template")
        apply_patch(change, name, _targets(layout.sessions, change, name))
    for key, patched in (("rigs", layout.rigs), ("providers", layout.providers)):
        for change in patches.tables(key):
            if (name := change.required("name")) not in patched:
                apply_patch(change, name, [])
            elif key == "providers" and change.get("_replace", bool):
                patched[name] = Layers(change)
            else:
                patched[name].tables.append(change)


def _apply_rig_patches(rig: Table, agents: list[Definition]) -> None:
    """These come after the city's patches, and reach only the agents of the rig's own packs."""
    for change in (*rig.tables("overrides"), *rig.tables("patches")):
        name = change.required("agent")
        targets = [each for each in agents if each.directory and name in (each.name, each.local_name)][:1]
        apply_patch(change, name, targets)
        if targets and (directory := change.get("dir", str)) is not None:
            targets[0].directory = directory


def _apply_order_overrides(layout: Layout) -> None:
    for change in layout.section("orders").tables("overrides"):
        name, rig = change.required("name"), change.get("rig", str) or ""
        apply_patch(
            change, name, [each for each in layout.orders if each.name == name and rig in ("*", each.directory)]
        )
