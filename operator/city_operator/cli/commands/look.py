"""`status`, `why`, `timeline` and `tree`, which only read."""

import time
from enum import StrEnum
from functools import partial
from typing import Annotated

from rich.text import Text
from typer import Argument, Option

from city_operator.api.kinds import AGENT, CITY, KINDS, ORDER, RUN
from city_operator.cli import options, structured, targets, terminal
from city_operator.cli.cluster.client import Client
from city_operator.cli.cluster.watch import Deadline, snapshots
from city_operator.cli.commands.output import emit, spaced
from city_operator.cli.commands.screen import Screen
from city_operator.cli.errors import CliError
from city_operator.cli.options import Format
from city_operator.cli.snapshot import Town
from city_operator.cli.views import chain, gantt, svg
from city_operator.cli.views import status as status_view
from city_operator.cli.views import timeline as timeline_view
from city_operator.cli.views import tree as tree_view
from city_operator.cli.views import why as why_view
from city_operator.core.text import listing
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides

NO_CITY = terminal.line("Waiting for a City to appear.")


class ChartFormat(StrEnum):
    TEXT = "text"
    SVG = "svg"
    JSON = "json"
    YAML = "yaml"


def _draw(towns: list[Town], columns: int, height: int | None) -> list[Text]:
    each_height = height and height // max(1, len(towns))
    return list(spaced(status_view.render(town, columns, each_height) for town in towns)) or [NO_CITY]


def status(
    city: options.CityName = None,
    watch: Annotated[bool, Option("--watch", "-w", help="Keep showing changes.")] = False,
    until_ready: Annotated[bool, Option("--until-ready", help="Watch, and end once all is as asked.")] = False,
    timeout: options.Timeout = "0",
    namespace: options.Namespace = None,
    everywhere: options.Everywhere = False,
    overrides: Overrides = NO_OVERRIDES,
    output: options.Output = Format.TEXT,
) -> None:
    """Show Agents by wave, with their states and the causes."""
    client = Client(overrides, namespace, everywhere)
    if not (watch or until_ready):
        towns = client.snapshot(CITY, AGENT, ORDER).select(city, client.where)
        emit(output, map(status_view.data, towns), [_draw(towns, terminal.width(), None)])
        return
    shown = None
    with Screen(is_live=output is Format.TEXT) as screen:
        for index, snapshot in enumerate(snapshots(client, (CITY, AGENT, ORDER), Deadline(timeout))):
            if city and not index:  # later it may go, and come back
                city = snapshot.select(city, client.where)[0].name
            towns = [town for town in snapshot.towns if city in (None, town.name)]
            if output is Format.TEXT:
                screen.update(towns, partial(_draw, towns))
            elif shown != (shown := list(map(status_view.data, towns))):
                emit(output, shown, ())
            if until_ready and towns and all(map(status_view.is_ready, towns)):
                return
    if until_ready:
        late = next((town for town in towns if not status_view.is_ready(town)), None)
        advice = client.see_why(f"city/{late.name}") if late and late.city else f"there is no such City {client.where}"
        raise CliError(f"not all is ready after {timeout}; {advice}")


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
    snapshot = client.snapshot(*KINDS)
    target = targets.resolve(client, snapshot, name, ("agent", "session", "run", "order", "city"))
    town = snapshot.town_of(target.obj)
    links = chain.now(town, target, time.time()) if tick is None else chain.at_tick(town, target, tick)
    if output is Format.TEXT:
        terminal.show(why_view.render(town, links, terminal.width(), client.flags))
    else:
        structured.dump(why_view.data(town, links, client.flags), output)


def timeline(
    city: options.CityName = None,
    tick: options.Tick = None,
    namespace: options.Namespace = None,
    everywhere: options.Everywhere = False,
    overrides: Overrides = NO_OVERRIDES,
    output: Annotated[ChartFormat, Option("--output", "-o", help="The form of the output.")] = ChartFormat.TEXT,
) -> None:
    """Chart the last start or stop, with its critical path."""
    client = Client(overrides, namespace, everywhere)
    town, *others = client.snapshot(CITY, AGENT).select(city, client.where)
    if others:
        raise CliError(f"there are {listing([each.title for each in (town, *others)])}; name one City, with its -n")
    chart = timeline_view.of(town, tick, time.time())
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
    towns = [snapshot.town_of(target.obj)] if target else snapshot.select(None, client.where)
    only = target.name if target and target.sort == "run" else None
    forests = [(town, tree_view.data(town, only)) for town in towns]
    emit(output, (each for _, each in forests), (tree_view.render(*each, terminal.width()) for each in forests))
