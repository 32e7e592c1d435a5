"""Shows AgentRuns under their parents, with how much of the City's quotas they use."""

import time
from collections.abc import Iterator
from typing import Any

from city_operator.api.city import CitySpec, Quotas
from city_operator.api.stored import AgentRun
from city_operator.cli.snapshot import CitySnapshot
from city_operator.cli.terminal import QUIET, STRONG, Part, hanging, line, table
from city_operator.cli.text import Text
from city_operator.cli.views import reported
from city_operator.core.model.keys import RUN_SUFFIX
from city_operator.core.model.recent_runs import RecentRuns
from city_operator.core.model.transitions import FINISHED

Node = dict[str, Any]


def _holds_a_place(run: AgentRun) -> bool:
    """Whether the run counts against the quotas: it is admitted and has not finished."""
    session, lineage = run.status.session, run.status.lineage
    return bool(lineage and lineage.admitted_at and not (session and session.state in FINISHED))


def _run_nodes(runs: list[AgentRun]) -> dict[str, Node]:
    return {
        run.name + RUN_SUFFIX: {
            "name": run.name,
            "agent": run.spec.agent,
            "state": reported.state(run),
            "message": reported.message(run),
            "depth": run.status.lineage and run.status.lineage.depth,
            "treeSize": run.status.lineage and run.status.lineage.tree_size,
            "fanout": 0,
            "children": [],
        }
        for run in runs
    }


def data(city: CitySnapshot, only: str | None = None) -> dict[str, Any]:
    """Build the trees of runs. If `only` names a run, just the tree that contains it is returned."""
    runs = sorted(city.runs.values(), key=lambda run: (run.created_at, run.name))
    nodes, above = _run_nodes(runs), dict[str, str]()
    for run in runs:
        key, parent = run.name + RUN_SUFFIX, run.spec.parent
        if parent and _top(parent, above) != key:  # denied runs can name each other
            above[key] = parent
            if parent not in nodes:  # an Agent's session, or a run that is gone
                nodes[parent] = {"name": parent, "fanout": 0, "children": []}
            nodes[parent]["children"].append(nodes[key])
            nodes[parent]["fanout"] += _holds_a_place(run)
    tops = [_top(only + RUN_SUFFIX, above)] if only else [key for key in nodes if key not in above]
    quotas = (city.obj.spec if city.obj else CitySpec()).quotas
    usage = {"quotas": quotas.model_dump(), "concurrent": sum(map(_holds_a_place, runs))}
    if city.obj and quotas.max_runs_per_hour:
        usage["runsInLastHour"] = RecentRuns(city.obj.status.recent_runs or ()).count(time.time())
    return {"namespace": city.namespace, "name": city.name, **usage, "trees": [nodes[key] for key in tops]}


def _top(key: str, above: dict[str, str]) -> str:
    while key in above:
        key = above[key]
    return key


def _rows(trees: list[Node], quotas: Quotas) -> Iterator[list[Part]]:
    """Yield a table row for each run, depth first, with the lines that draw the tree."""
    stack = [(node, "", "") for node in reversed(trees)]
    while stack:
        node, branch, trunk = stack.pop()
        children = node["children"]
        usage = [
            f"depth {node['depth']}/{quotas.max_depth}" if node.get("depth") else "",
            f"fanout {node['fanout']}/{quotas.max_fanout}" if children else "",
            f"tree {node['treeSize']}/{quotas.max_tree_size}" if node.get("treeSize") else "",
        ]
        state = node.get("state")
        is_plain = state in (None, "Running", "Completed")
        detail = ", ".join(filter(None, usage)) if is_plain else node["message"]
        yield [branch + node["name"], reported.styled(state) if state else ("parent", QUIET), detail]
        for index, child in enumerate(reversed(children)):
            stack.append((child, trunk + ("├─ " if index else "└─ "), trunk + ("│  " if index else "   ")))


def render(city: CitySnapshot, forest: dict[str, Any], columns: int) -> Iterator[Text]:
    quotas = Quotas.model_validate(forest["quotas"])
    places = f"{forest['concurrent']} of {quotas.max_concurrent} places for runs are taken"
    if "runsInLastHour" in forest:
        places += f", and {forest['runsInLastHour']} of {quotas.max_runs_per_hour} runs an hour are used"
    yield from hanging(line((f"City {city.title}", STRONG), ": "), places, columns)
    if forest["trees"]:
        yield line()
        yield from table(("RUN", "STATE", "QUOTAS OR CAUSE"), list(_rows(forest["trees"], quotas)), columns)
