"""`status`. It is the most used command, and has a module of its own so that it imports only what it needs."""

from functools import partial
from typing import Annotated

from typer import Option

from city_operator.api.kinds import AGENT, CITY, ORDER
from city_operator.cli import options, terminal
from city_operator.cli.cluster.client import Client
from city_operator.cli.cluster.watch import Deadline, snapshots
from city_operator.cli.commands.output import emit, spaced
from city_operator.cli.commands.screen import Screen
from city_operator.cli.errors import CliError
from city_operator.cli.options import Format
from city_operator.cli.snapshot import CitySnapshot
from city_operator.cli.text import Text
from city_operator.cli.views import status as status_view
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides

NO_CITY = terminal.line("Waiting for a City to appear.")


def _draw(cities: list[CitySnapshot], columns: int, height: int | None) -> list[Text]:
    each_height = height and height // max(1, len(cities))
    return list(spaced(status_view.render(city, columns, each_height) for city in cities)) or [NO_CITY]


def status(
    city_name: options.CityName = None,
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
        cities = client.snapshot(CITY, AGENT, ORDER).select(city_name, client.where)
        emit(output, map(status_view.data, cities), [_draw(cities, terminal.width(), None)])
        return
    shown = None
    with Screen(is_live=output is Format.TEXT) as screen:
        for index, snapshot in enumerate(snapshots(client, (CITY, AGENT, ORDER), Deadline(timeout))):
            if city_name and not index:  # later it may go, and come back
                city_name = snapshot.select(city_name, client.where)[0].name
            cities = [city for city in snapshot.cities if city_name in (None, city.name)]
            if output is Format.TEXT:
                screen.update(cities, partial(_draw, cities))
            elif shown != (shown := list(map(status_view.data, cities))):
                emit(output, shown, ())
            if until_ready and cities and all(map(status_view.is_ready, cities)):
                return
    if until_ready:
        late = next((city for city in cities if not status_view.is_ready(city)), None)
        advice = client.see_why(f"city/{late.name}") if late and late.obj else f"there is no such City {client.where}"
        raise CliError(f"not all is ready after {timeout}; {advice}")
