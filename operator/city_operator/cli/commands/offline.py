"""The commands that work on files and need no cluster: `validate`, `plan` and `graph`."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import asdict
from enum import StrEnum
from typing import Annotated

from typer import Exit, Option

from city_operator.api.kinds import AGENT, CITY
from city_operator.cli import changes, config_changes, options, structured, terminal
from city_operator.cli.cluster.client import Client
from city_operator.cli.commands.output import emit
from city_operator.cli.errors import ApiError
from city_operator.cli.files import budgets, configs, manifests, wait_for
from city_operator.cli.files.manifests import Finding, Manifests
from city_operator.cli.files.references import References
from city_operator.cli.options import Format
from city_operator.cli.snapshot import Body, CitySnapshot, Snapshot
from city_operator.cli.terminal import BAD, BUSY, GOOD, count, line
from city_operator.cli.text import Text
from city_operator.cli.views import graph as graph_view
from city_operator.cli.views import plan as plan_view
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides

Partial = Annotated[bool, Option("--partial", help="Only warn of names that these files do not define.")]


class GraphFormat(StrEnum):
    TEXT = "text"
    MERMAID = "mermaid"
    DOT = "dot"
    JSON = "json"
    YAML = "yaml"


def _all_findings(found: Manifests, partial: bool) -> list[Finding]:
    """An object's own faults come first, as they may be why others cannot find it."""
    between = {*References(found, partial=partial).findings(), *budgets.findings(found), *wait_for.findings(found)}
    between.update(configs.findings(found))
    return [*sorted(set(found.findings)), *sorted(between)]


def _report(findings: list[Finding]) -> None:
    """Print the findings, and exit with 1 if any is an error."""
    styles = {"error": BAD, "warning": BUSY}
    terminal.show((line((str(each), styles[each.severity])) for each in findings), sys.stderr)
    if any(each.severity == "error" for each in findings):
        raise Exit(1)


def validate(
    files: options.Files,
    recursive: options.Recursive = False,
    partial: Partial = False,
    namespace: options.Namespace = None,
    output: options.Output = Format.TEXT,
) -> None:
    """Check manifests, with no cluster.

    It checks fields, pod templates, names and cycles.
    """
    found = manifests.load(files, recursive=recursive, namespace=namespace)
    findings = _all_findings(found, partial)
    if output is Format.TEXT:
        _report(findings)
        others = f" ({len(found.others)} of other kinds not checked)" * bool(found.others)
        terminal.say((f"{count(len(found.ours), 'object')} valid", GOOD), others)
        return
    is_valid = all(each.severity != "error" for each in findings)
    structured.dump({"valid": is_valid, "objects": len(found.ours), "findings": list(map(asdict, findings))}, output)
    raise Exit(0 if is_valid else 1)


def plan(
    files: options.Files,
    recursive: options.Recursive = False,
    diff: Annotated[bool, Option("--diff", help="Compare with the cluster: what would applying do?")] = False,
    partial: Partial = False,
    namespace: options.Namespace = None,
    overrides: Overrides = NO_OVERRIDES,
    output: options.Output = Format.TEXT,
) -> None:
    """Show the start and stop waves of manifests, with no cluster."""
    if diff:
        client = Client(overrides, namespace)
        _diff(client, manifests.load(files, recursive=recursive, namespace=client.namespace, or_configs=True), output)
        return
    found = manifests.load(files, recursive=recursive, namespace=namespace)
    _report(_all_findings(found, partial))
    plans = [(city, plan_view.data(city)) for city in Snapshot(each.obj for each in found.ours).cities]
    _show(plans, plan_view.render, output)


def _show(
    plans: list[tuple[CitySnapshot, Body]],
    render: Callable[[CitySnapshot, Body, int], Iterable[Text]],
    output: Format,
    remark: str = "",
) -> None:
    if not plans and output is Format.TEXT:
        terminal.say(f"Nothing to plan: these files hold no City or Agent{remark}.")
    emit(output, (each for _, each in plans), (render(*each, terminal.width()) for each in plans))


def _diff(client: Client, found: Manifests, output: Format) -> None:
    _report(found.findings)
    ours = [each for each in found.ours if each.obj.kind in (CITY, AGENT)]
    comparisons: list[changes.Comparison] = []
    sources = configs.in_files(found, client.namespace)
    for namespace in sorted({each.obj.namespace for each in ours} | {namespace for namespace, _ in sources}):
        client.namespace = namespace
        edited = [each.body for each in ours if each.obj.namespace == namespace]
        try:
            live = [body for kind in (CITY, AGENT) for body in client.bodies(kind)]
        except ApiError as error:
            if edited or error.code != 403:
                raise
            continue  # the files have only configuration there, which need not be meant for Agents
        here = {source: body for (where, source), body in sources.items() if where == namespace}
        by_config = config_changes.ConfigChanges(here, lambda source: config_changes.read_live(client, source))
        comparisons += changes.compare(live, edited, by_config.action_for)
    _show(
        [(each.city, plan_view.diff_data(each)) for each in comparisons],
        plan_view.render_diff,
        output,
        ", and roll none out" * bool(sources),
    )
    raise Exit(int(any(each.is_refused for each in comparisons)))


def graph(
    city_name: options.CityName = None,
    files: Annotated[list[str] | None, options.FILES] = None,
    recursive: options.Recursive = False,
    namespace: options.Namespace = None,
    everywhere: options.Everywhere = False,
    overrides: Overrides = NO_OVERRIDES,
    output: Annotated[GraphFormat, Option("--output", "-o", help="The form of the output.")] = GraphFormat.TEXT,
) -> None:
    """Draw the dependency graph, from the cluster or from files."""
    if files:
        found = manifests.load(files, recursive=recursive, namespace=namespace)
        _report(found.findings)
        cities = Snapshot(each.obj for each in found.ours).select(city_name, "in these files")
    else:
        client = Client(overrides, namespace, everywhere)
        cities = client.snapshot(CITY, AGENT).select(city_name, client.where)
    if draw := {GraphFormat.MERMAID: graph_view.mermaid, GraphFormat.DOT: graph_view.dot}.get(output):
        print("\n".join(draw(cities)))
    else:
        emit(output, map(graph_view.data, cities), (graph_view.text(city, terminal.width()) for city in cities))
