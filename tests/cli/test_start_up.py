"""What the plugin imports decides how soon it answers. bench/plugin.py measures that; these tests keep it so."""

import subprocess
import sys

import pytest

from city_operator.cli import catalog
from tools import catalog as generator

LIBRARIES = {"pydantic", "rich", "typer", "yaml", "urllib3", "kubernetes", "kopf", "aiohttp"}


def run(program, *words):
    """Returns what the program printed, and the modules that it imported."""
    script = f"""
import atexit, sys
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
from city_operator.cli.{program} import main
main()
"""
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    return done.stdout, set(done.stderr.splitlines()[-1].split())


def test_the_catalog_is_current():
    assert catalog.FILE.read_text() == generator.text(), "run `make cli-files`"


@pytest.mark.parametrize(
    ("program", "words", "printed"),
    [
        ("main", ["--help"], "timeline"),
        ("main", ["status", "-h"], "--until-ready"),
        ("completion", ["ti"], "timeline"),
        ("completion", ["status", "--u"], "--until-ready"),
        ("completion", ["why", ""], ":4"),
    ],
)
def test_help_and_completion_import_no_library(cli, monkeypatch, program, words, printed):
    monkeypatch.setenv("PATH", "")  # so that no kubectl is asked for names

    output, modules = run(program, *words)

    assert printed in output
    assert not LIBRARIES & modules


@pytest.mark.parametrize("name", catalog.COMMANDS)
def test_help_from_the_catalog_is_what_typer_prints(cli, name):
    from_typer = cli(name, "--help", "surplus")

    assert cli(name, "--help") == from_typer
    assert from_typer.out.startswith(f"Usage: kubectl city {name} ")


def test_status_imports_neither_the_planners_nor_another_command(cli):
    _, modules = run("main", "status")  # it gets as far as finding that there is no cluster

    assert {"city_operator.cli.commands.status", "urllib3"} <= modules
    ours = {"core.model", "api.crds", "cli.files", "cli.commands.inspection"}
    assert not {"kubernetes", "kopf", "aiohttp", "rich.console", *(f"city_operator.{each}" for each in ours)} & modules
