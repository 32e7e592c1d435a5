"""The commands that explain the state of the cluster and change nothing: `why`, `timeline` and `tree`."""

import time
from dataclasses import replace
from enum import StrEnum
from typing import Annotated

from typer import Argument, Option

from city_operator.api.kinds import AGENT, CITY, KINDS, RUN
from city_operator.cli import options, structured, targets, terminal
from city_operator.cli.cluster import outputs
from city_operator.cli.cluster.client import Client
from city_operator.cli.commands.output import emit
from city_operator.cli.errors import ApiError, CliError
from city_operator.cli.options import Format
from city_operator.cli.snapshot import Object, Snapshot
from city_operator.cli.views import chain, gantt, svg
from city_operator.cli.views import timeline as timeline_view
from city_operator.cli.views import tree as tree_view
from city_operator.cli.views import why as why_view
from city_operator.core.model.keys import RUN_SUFFIX
from city_operator.core.text import listing
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides


class ChartFormat(StrEnum):
    TEXT = "text"
    SVG = "svg"
    JSON = "json"
    YAML = "yaml"


def _run_named(client: Client, words: list[str]) -> Object | None:
    """Reads the one run that the words name, by its own name or by its session's."""
    word = "/".join(words)
    names = targets.bare(word, "run"), targets.bare(word, "session").removesuffix(RUN_SUFFIX)
    return next(filter(None, (client.find(RUN, each) for each in names)), None) if client.namespace else None


def _with_saved_log(client: Client, root: chain.Link) -> chain.Link:
    """Adds the saved log of an attempt for which status has no lines, as after a timeout or a cancellation."""
    obj, session = root.obj, root.session
    saved = session and session.saved_log
    if not (obj and session and saved) or saved.incarnation != session.incarnation or why_view.last_log(root):
        return root
    try:
        return replace(root, saved_log=outputs.last_lines(outputs.log(client, obj.kind, obj.namespace, session)))
    except CliError as error:
        return replace(root, saved_log=(f"({error})",)) if saved.name or session.finished_at else root


def why(
    name: Annotated[list[str], Argument(metavar="NAME", help="An Agent, session, run, Order or City.")],
    tick: options.Tick = None,
    namespace: options.Namespace = None,
    everywhere: options.Everywhere = False,
    overrides: Overrides = NO_OVERRIDES,
    output: options.Output = Format.TEXT,
) -> None:
    """Follow what something waits for, down to the root cause."""
    client = Client(overrides, namespace, everywhere)
    try:
        snapshot, depth = client.snapshot(*KINDS), None
    except ApiError as error:
        if error.code != 403 or (run := _run_named(client, name)) is None:
            raise
        snapshot, depth = Snapshot([run]), 1  # as for a parent. The run's own message names the root cause
    target = targets.resolve(client, snapshot, name, ("agent", "session", "run", "order", "city"))
    city = snapshot.city_of(target.obj)
    links = (chain.now(city, target, time.time()) if tick is None else chain.at_tick(city, target, tick))[:depth]
    links[-1] = _with_saved_log(client, links[-1])
    if output is Format.TEXT:
        terminal.show(why_view.render(city, links, terminal.width(), client.flags))
    else:
        structured.dump(why_view.data(city, links, client.flags), output)


def timeline(
    city_name: options.CityName = None,
    tick: options.Tick = None,
    namespace: options.Namespace = None,
    everywhere: options.Everywhere = False,
    overrides: Overrides = NO_OVERRIDES,
    output: Annotated[ChartFormat, Option("--output", "-o", help="The form of the output.")] = ChartFormat.TEXT,
) -> None:
    """Chart the last start or stop, with its critical path."""
    client = Client(overrides, namespace, everywhere)
    city, *others = client.snapshot(CITY, AGENT).select(city_name, client.where)
    if others:
        raise CliError(f"there are {listing([each.title for each in (city, *others)])}; name one City, with its -n")
    chart = timeline_view.of(city, tick, time.time())
    if output is ChartFormat.TEXT:
        terminal.show(gantt.render(chart, terminal.width()))
    elif output is ChartFormat.SVG:
        print(svg.render(chart))
    else:
        structured.dump(timeline_view.data(chart), output)


def tree(
    name: Annotated[list[str] | None, Argument(metavar="NAME", help="A City, or a run.", show_default=False)] = None,
    namespace: options.Namespace = None,
    everywhere: options.Everywhere = False,
    overrides: Overrides = NO_OVERRIDES,
    output: options.Output = Format.TEXT,
) -> None:
    """Draw runs under their parents, against the quotas."""
    client = Client(overrides, namespace, everywhere)
    snapshot = client.snapshot(CITY, AGENT, RUN)
    target = targets.resolve(client, snapshot, name, ("run", "city")) if name else None
    cities = [snapshot.city_of(target.obj)] if target else snapshot.select(None, client.where)
    only = target.name if target and target.type == "run" else None
    forests = [(city, tree_view.data(city, only)) for city in cities]
    emit(output, (each for _, each in forests), (tree_view.render(*each, terminal.width()) for each in forests))
