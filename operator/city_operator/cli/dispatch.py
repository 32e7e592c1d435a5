"""Imports a command, has typer parse its flags and call it, and prints its error."""

import gc
import sys
from collections.abc import Iterable
from importlib import import_module

import typer
from typer.core import TyperGroup

from city_operator.cli import options, terminal
from city_operator.cli.catalog import COMMANDS
from city_operator.cli.errors import CliError

PROGRAM = "kubectl city"


def load(names: Iterable[str]) -> TyperGroup:
    app = typer.Typer(
        help="Inspect and control Cities and their Agents, and check their manifests.",
        no_args_is_help=True,
        add_completion=False,  # kubectl's own completion calls kubectl_complete-city
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "terminal_width": 80},
    )
    for name in names:
        module, function = COMMANDS[name].function.split(".")
        command = getattr(import_module(f"city_operator.cli.commands.{module}"), function)
        app.command(name)(options.with_kubeconfig_flags(command))
    return typer.main.get_group(app)


def run(words: list[str]) -> None:
    """Loads only the command that `words` begin with. Without one it loads all, so that typer can list them."""
    group = load(COMMANDS.keys() & words[:1] or COMMANDS)
    gc.freeze()  # what was imported stays to the end, so no collection need look at it, not even the one at exit
    gc.set_threshold(50_000)  # more than the imports and validators that are still to come will make
    gc.enable()
    try:
        group(words, prog_name=PROGRAM)
    except CliError as error:
        terminal.say_on_stderr(("error: ", terminal.BAD), str(error))
        sys.exit(1)
