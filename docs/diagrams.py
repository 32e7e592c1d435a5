"""Draws the state diagrams of architecture.md from the transition tables: `make diagrams`."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from city_operator.core.model import transitions, workspace_table

Table = Mapping[Any, Mapping[Any, Any]]

PAGE = Path(__file__).with_name("architecture.md")
TABLES: dict[str, Table] = {"sessions": transitions.TABLE, "workspaces": workspace_table.TABLE}


def _name(state: object) -> str:
    return "[*]" if state is None else str(state)


def draw(table: Table) -> str:
    """An event that applies in every state would hide the rest, so it leaves one box that stands for all."""
    states = {state for row in table.values() for state in row} - {None}
    arrows: dict[tuple[str, str], list[str]] = {}
    staying: dict[str, list[str]] = {}
    for event, row in table.items():
        if states <= row.keys() and all(source == target for source, target in row.items()):
            staying.setdefault("Any state", []).append(event.__name__)
            continue
        for source, target in row.items():
            origin = "Any" if source and states <= row.keys() else _name(source)
            if origin == _name(target):
                staying.setdefault(origin, []).append(event.__name__)
            elif event.__name__ not in (names := arrows.setdefault((origin, _name(target)), [])):
                names.append(event.__name__)
    lines = ["```mermaid", "stateDiagram-v2", '    state "any state" as Any']
    lines += [f"    {source} --> {target}: {', '.join(names)}" for (source, target), names in arrows.items()]
    lines += ["```", "", "| State | Events that leave it as it is |", "|---|---|"]
    lines += [f"| {state} | {', '.join(names)} |" for state, names in staying.items()]
    return "\n".join(lines)


def redrawn(page: str) -> str:
    for name, table in TABLES.items():
        opening, closing = f"<!-- {name}: drawn by `make diagrams` -->", f"<!-- end of {name} -->"
        page, found = re.subn(f"{opening}.*{closing}", f"{opening}\n{draw(table)}\n\n{closing}", page, flags=re.DOTALL)
        if not found:
            raise ValueError(f"{PAGE.name} lacks the markers {opening} and {closing}")
    return page


if __name__ == "__main__":
    PAGE.write_text(redrawn(PAGE.read_text(encoding="utf-8")), encoding="utf-8")
