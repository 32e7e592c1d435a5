"""The `kubectl-city` program: lists its commands, runs the one that was asked for, and prints its error."""

import io
import sys
from importlib.metadata import version as installed_version

import typer

from city_operator.cli import arguments, options, terminal
from city_operator.cli.commands import importing, inspection, install, lifecycle, offline, runs
from city_operator.cli.errors import CliError

app = typer.Typer(
    help="Inspect and control Cities and their Agents, and check their manifests.",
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
    *(inspection.status, inspection.why, inspection.timeline, offline.graph, offline.validate, offline.plan),
    *(lifecycle.suspend, lifecycle.resume, lifecycle.restart, runs.run, runs.cancel, inspection.tree, runs.fire),
    *(install.install, install.crds),
):
    app.command()(options.with_kubeconfig_flags(_command))
app.command("import")(importing.import_city)
app.command()(version)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    group = typer.main.get_command(app)
    try:
        group(arguments.normalized(group, sys.argv[1:]), prog_name="kubectl city")
    except CliError as error:
        terminal.say_on_stderr(("error: ", terminal.BAD), str(error))
        sys.exit(1)
