"""Puts a city together in Gas City's order: fragments, packs, each rig's packs, and then the patches."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from city_operator.cli.errors import CliError
from city_operator.cli.gascity.settings import Layers, Report, Table
from city_operator.cli.gascity.sources import Contents, Definition, Reader, patch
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
    report: Report
    name: str
    settings: Layers  # city.toml and its fragments
    rigs: dict[str, Layers]
    agents: list[Definition]
    orders: list[Definition]
    files: list[Table]  # the packs', and then the city's own


def _refuse_other_schemas(file: Table) -> None:
    keys, workspace = file.values.keys(), file.values.get("workspace")
    other = next((what for key, what in _OTHER_SCHEMAS.items() if key in keys), None)
    if isinstance(workspace, dict) and "members" in workspace:
        other = "a Cargo.toml"
    if other:
        raise CliError(f"{file.file}: is not a city.toml but {other}")
    if not keys & (_SIGNS_OF_A_CITY | {"providers"}):
        has = f"has only {listing(list(keys))}" if keys else "is empty"
        raise CliError(f"{file.file}: is not a Gas City city.toml: it {has}, with no [workspace] or [[agent]]")


def _in_scope(definitions: Iterable[Definition], rig: str) -> list[Definition]:
    kept = []
    for each in definitions:
        scope = each.settings.get("scope", str)
        if scope not in (None, "", "city", "rig"):
            raise CliError(f"{each.settings.at('scope').where('scope')}: must be city or rig")
        if scope != ("city" if rig else "rig"):
            each.directory = each.directory or rig
            kept.append(each)
    return kept


def read(path: Path) -> Layout:
    path = path / "city.toml" if path.is_dir() else path
    folder = Path(os.path.realpath(path.parent))  # unlike resolve, it bears a loop of links
    report = Report(folder)
    main = report.open(path if str(path) == "-" else folder / path.name)
    _refuse_other_schemas(main)
    files = [main, *(report.open(folder / each.removeprefix("//")) for each in main.words("include"))]
    reader = Reader(report, {name for file in files for name in file.table("packs").values})
    packed, root_pack = Contents(), [reader.pack_file(folder)] if (folder / "pack.toml").is_file() else []
    for file in (*root_pack, *files):
        packed.take(reader.packs(file, file.table("pack" if file in root_pack else "workspace"), folder, (folder,)))
    offered = list(packed.agents)
    city = Contents(_in_scope(packed.agents, ""), packed.orders, packed.files)
    city.take(reader.own(folder, [*root_pack, *files]))
    if formulas := Layers(*files).under("formulas").get("dir", str):
        city.orders += reader.orders(folder / formulas)
    rigs = {each.required("name"): Layers(each) for file in files for each in file.tables("rigs")}
    for name, rig in rigs.items():
        offered += _add_rig(reader, city, name, rig.tables[0], folder)
    _apply_patches([*root_pack, *files], city, rigs)
    used = {each.settings.tables[0] for each in city.agents}
    for each in (each for each in offered if each.settings.tables[0] not in used):
        each.settings.tables[0].dropped("", f"its pack is not imported where the scope of {each.name} applies")
    settings = Layers(*files)
    return Layout(
        report, _name(report, settings), settings, rigs, _unique(city.agents), _unique(city.orders), city.files
    )


def _name(report: Report, settings: Layers) -> str:
    """The newer layout keeps it in a file of what is local to one machine."""
    site = report.root / ".gc/site.toml"
    local = report.open(site) if site.is_file() else Table(report, "", "", {})
    return settings.under("workspace").get("name", str) or local.get("workspace_name", str) or report.root.name


def _add_rig(reader: Reader, city: Contents, name: str, rig: Table, folder: Path) -> list[Definition]:
    """Returns all the agents that its packs offer, in scope or not."""
    found = reader.packs(rig, rig, folder)
    if formulas := rig.get("formulas_dir", str):
        found.orders += reader.orders(folder / formulas)
    agents = _in_scope(found.agents, name)
    for change in (*rig.tables("overrides"), *rig.tables("patches")):
        patch(agents, change, change.required("agent"), None)
    for order in found.orders:
        order.directory = "" if order.settings.get("scope", str) == "city" else name
    city.take(Contents(agents, found.orders, found.files))
    return found.agents


def _apply_patches(files: list[Table], city: Contents, rigs: dict[str, Layers]) -> None:
    for file in files:
        for change in file.table("patches").tables("agent"):
            patch(city.agents, change, change.required("name"), change.get("dir", str) or "")
        for change in file.table("patches").tables("rigs"):
            if rig := rigs.get(change.required("name")):
                rig.tables.append(change)
        for change in file.table("orders").tables("overrides"):
            patch(city.orders, change, change.required("name"), change.get("rig", str) or "")


def _unique(definitions: list[Definition]) -> list[Definition]:
    """A later layer takes the place of an earlier one. A pack that is reached twice counts once."""
    kept: dict[str, Definition] = {}
    for each in definitions:
        earlier = kept.get(each.identity)
        if earlier and (table := earlier.settings.tables[0]) is not each.settings.tables[0]:
            table.dropped("", f"{each.settings.tables[0].where()} defines {each.identity} again")
        kept[each.identity] = each
    return list(kept.values())
