"""The `kubectl-city` program."""

import io
import sys
from importlib.metadata import version as installed_version

import typer

from city_operator.cli import terminal
from city_operator.cli.commands import importing, look, offline, runs, steer
from city_operator.cli.errors import CliError

_TAKE_A_VALUE = ("-n", "--namespace", "--context", "--kubeconfig")

app = typer.Typer(
    help="See a City, ask why, plan ahead, and steer it.",
    no_args_is_help=True,
    add_completion=False,  # kubectl's own completion calls kubectl_complete-city
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)


def version() -> None:
    """Print the plugin's version."""
    terminal.say(installed_version("city-operator"))


for _command in (
    *(look.status, look.why, look.timeline, offline.graph, offline.validate, offline.plan),
    *(steer.suspend, steer.resume, steer.restart, runs.run, runs.cancel, look.tree, runs.fire),
):
    app.command()(_command)
app.command("import")(importing.import_city)
app.command()(version)


def command_first(arguments: list[str]) -> list[str]:
    """kubectl's own flags may stand before the command."""
    index = 0
    while index < len(arguments) and arguments[index].startswith((*_TAKE_A_VALUE, "-A", "--all-namespaces")):
        index += 2 if arguments[index] in _TAKE_A_VALUE else 1
    return [*arguments[index : index + 1], *arguments[:index], *arguments[index + 1 :]]


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        app(command_first(sys.argv[1:]), prog_name="kubectl city")
    except CliError as error:
        terminal.remark(("error: ", terminal.BAD), str(error))
        sys.exit(1)
