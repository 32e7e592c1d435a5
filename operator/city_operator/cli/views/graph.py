"""Draws the dependency graph as text, Mermaid or dot. Arrows point from an Agent to what it depends on."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from city_operator.api.agent import Mode
from city_operator.api.wait_for import Readiness
from city_operator.cli.snapshot import CitySnapshot
from city_operator.cli.terminal import BAD, STRONG, Part, hanging, line, table
from city_operator.cli.text import Text
from city_operator.cli.views import awaited
from city_operator.core.text import path_text

_DOT_STYLES = {"": "", "spawns": " [style=dashed, label=spawns]", "after": " [style=dotted, label=after]"}


def _spawns(city: CitySnapshot, name: str) -> list[str]:
    return sorted(set(city.agents[name].spec.spawns or ()))


def _after(city: CitySnapshot, name: str) -> dict[str, list[str]]:
    """The Agent's `after`, split into the names that count and those that a cycle cancels. Empty lists are left out."""
    lists = {"after": city.graph.after(name), "ignoredAfter": list(city.graph.ignored(name))}
    return {key: names for key, names in lists.items() if names}


def _missing(city: CitySnapshot) -> list[str]:
    named = {other for name in city.agents for other in (*city.graph.declared(name), *_spawns(city, name))}
    return sorted(named - city.agents.keys())


def _objects(city: CitySnapshot) -> dict[str, str]:
    """Return the text for each object in waitFor, by its label. It has the state of one that is not ready."""
    return {
        label: f"{label} ({entry.state})" if entry and entry.state != Readiness.READY else label
        for label, entry in awaited.in_city(city).items()
    }


def data(city: CitySnapshot) -> dict[str, Any]:
    agents = [
        {"name": name, "wave": city.graph.depth[name], "mode": str(city.agents[name].spec.mode)}
        | {"dependsOn": list(city.graph.declared(name)), "spawns": _spawns(city, name)}
        | _after(city, name)
        | {"waitFor": awaited.labels(city.agents[name])}
        for name in city.names_in_order
    ]
    objects = [
        {"name": label, "state": entry and entry.state, "reason": entry and entry.reason}
        for label, entry in awaited.in_city(city).items()
    ]
    faults = {"missing": _missing(city), "cycles": sorted(city.graph.cycle_paths.values())}
    return {"namespace": city.namespace, "name": city.name, "agents": agents, "objects": objects, **faults}


def text(city: CitySnapshot, columns: int) -> Iterator[Text]:
    def listed(names: Iterable[str]) -> str:
        return ", ".join(name if name in city.agents else f"{name} (missing)" for name in names)

    rows: list[list[Part]] = []
    objects = _objects(city)
    for name in city.names_in_order:
        spawns = _spawns(city, name)
        after = [each if each in city.agents else f"{each} (absent)" for each in city.graph.after(name)]
        after += [f"{each} (ignored: a cycle)" for each in city.graph.ignored(name)]
        edges = (
            listed(city.graph.declared(name)),
            ", ".join(objects[label] for label in awaited.labels(city.agents[name])),
            after and f"after {', '.join(after)}",
            spawns and f"spawns {listed(spawns)}",
        )
        mode = str(city.agents[name].spec.mode)
        rows.append([str(city.graph.depth[name]), (name, STRONG), mode, "; ".join(each for each in edges if each)])
    yield line((f"City {city.title}", STRONG))
    yield line()
    yield from table(("WAVE", "AGENT", "MODE", "DEPENDS ON"), rows, columns)
    for path in sorted(city.graph.cycle_paths.values()):
        yield from hanging(line(("cycle: ", BAD)), path_text(path), columns)


def _quoted(words: str) -> str:
    """Quote a label, replacing every character that Mermaid or dot might interpret. Valid names have none."""
    return '"' + re.sub("[^-A-Za-z0-9 ./()]", "_", words) + '"'


def _parts(city: CitySnapshot, number: int) -> tuple[dict[str, str], list[tuple[str, str, str]]]:
    """Return the labels by node id, and the edges. The ids are generated, because a name like `end` is a keyword."""
    labels = {
        name: name if (mode := city.agents[name].spec.mode) is Mode.SERVICE else f"{name} ({mode})"
        for name in city.names_in_order
    } | {name: f"{name} (missing)" for name in _missing(city)}
    labels |= _objects(city)
    ids = {name: f"c{number}n{index}" for index, name in enumerate(labels)}
    edges = [(ids[name], ids[other], "") for name in city.names_in_order for other in city.graph.declared(name)]
    edges += [(ids[name], ids[other], "spawns") for name in city.names_in_order for other in _spawns(city, name)]
    after = ((name, other) for name in city.names_in_order for other in city.graph.after(name) if other in city.agents)
    edges += [(ids[name], ids[other], "after") for name, other in after]
    edges += [(ids[name], ids[label], "") for name, each in city.agents.items() for label in awaited.labels(each)]
    return {ids[name]: _quoted(label) for name, label in labels.items()}, edges


def mermaid(cities: list[CitySnapshot]) -> Iterator[str]:
    yield "flowchart RL"
    for number, city in enumerate(cities):
        nodes, edges = _parts(city, number)
        yield f"  subgraph c{number}[{_quoted(city.title)}]"
        yield "    direction RL"
        yield from (f"    {node}[{label}]" for node, label in nodes.items())
        yield from (f"    {tail} {f'-. {label} .->' if label else '-->'} {head}" for tail, head, label in edges)
        yield "  end"


def dot(cities: list[CitySnapshot]) -> Iterator[str]:
    yield from ("digraph cities {", "  rankdir=RL", "  node [shape=box, style=rounded]")
    for number, city in enumerate(cities):
        nodes, edges = _parts(city, number)
        yield from (f"  subgraph cluster_{number} {{", f"    label={_quoted(city.title)}")
        yield from (f"    {node} [label={label}]" for node, label in nodes.items())
        yield from (f"    {tail} -> {head}{_DOT_STYLES[label]}" for tail, head, label in edges)
        yield "  }"
    yield "}"
