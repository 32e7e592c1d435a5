"""The command `ui`, which shows Cities in the browser."""

import asyncio
import threading
import webbrowser
from typing import Annotated

from typer import Option

from city_operator.api.kinds import AGENT, CITY
from city_operator.cli import options, terminal
from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import ApiError, CliError
from city_operator.cli.ui import server
from city_operator.cli.ui.access import Access
from city_operator.cli.ui.feed import Feed
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides


def _client(overrides: Overrides, namespace: str | None, everywhere: bool) -> Client:
    """Look where the flags say. Without any, look in every namespace if the user may, and otherwise in their own."""
    client = Client(overrides, namespace, everywhere or not namespace)
    try:
        for kind in () if namespace or everywhere else (CITY, AGENT):
            client.connection.request("GET", client.path(kind), limit=1)
    except ApiError as error:
        if error.code != 403:
            raise
        client.namespace = client.connection.namespace
    return client


def _feed(client: Client, is_named: bool) -> Feed:
    try:
        return Feed(client)
    except ApiError as error:
        if error.code != 403 or is_named:
            raise
        raise CliError(f"{error}, or name a namespace that you may see with -n") from error


def _first_city(feed: Feed, name: str | None) -> str:
    """Return the City that the page opens with, or nothing if the user is to choose there."""
    snapshot, client = feed.snapshot(), feed.client
    cities = snapshot.select(name, client.where) if name else snapshot.cities
    nearest = [each for each in cities if each.namespace == client.connection.namespace] or cities
    return nearest[0].title if len(nearest) == 1 else ""


def _open(address: str) -> None:
    if not webbrowser.open(address):
        terminal.say_on_stderr("No browser could be started. Open that address yourself.")


def ui(
    city_name: options.CityName = None,
    port: Annotated[
        int | None,
        Option("--port", metavar="PORT", min=0, max=65535, help="The port to serve on, instead of a free one."),
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
    namespace: options.Namespace = None,
    everywhere: options.Everywhere = False,
    overrides: Overrides = NO_OVERRIDES,
) -> None:
    """Show Cities live in the browser, read-only."""
    with server.listen(port or 0) as listener:
        feed = _feed(_client(overrides, namespace, everywhere), is_named=bool(namespace) and not everywhere)
        access = Access(listener.getsockname()[1], lambda new: terminal.say_on_stderr(f"For another browser: {new}"))

        def announce() -> None:
            print(access.address, flush=True)
            terminal.say_on_stderr(
                f"That address works once. It shows the Cities {feed.client.where}. Ctrl-C ends this."
            )
            if not no_browser:  # in a thread, because some browsers are waited for
                threading.Thread(target=_open, args=[access.address], daemon=True).start()

        asyncio.run(server.serve(listener, access, feed, _first_city(feed, city_name), announce))
