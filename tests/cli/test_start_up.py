"""What the plugin imports decides how soon it answers. bench/plugin.py measures that; these tests keep it so."""

import subprocess
import sys
from pathlib import Path

import pytest

from city_operator.cli import catalog
from tools import catalog as generator

LIBRARIES = {"pydantic", "rich", "typer", "yaml", "urllib3", "kubernetes", "kopf", "aiohttp"}


def run(program, *words):
    """Returns what the program printed, and the modules that it imported."""
    module, function = program.split(".")
    script = f"""
import atexit, sys
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
from city_operator.cli.{module} import {function}
{function}()
"""
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    return done.stdout, set(done.stderr.splitlines()[-1].split())


def test_the_catalog_is_current():
    assert Path(catalog.FILE).read_text() == generator.text(), "run `make cli-files`"


@pytest.mark.parametrize(
    ("program", "words", "printed"),
    [
        ("main.run", ["--help"], "timeline"),
        ("main.run", ["status", "-h"], "--until-ready"),
        ("completion.main", ["ti"], "timeline"),
        ("completion.main", ["status", "--u"], "--until-ready"),
        ("completion.main", ["why", ""], ":4"),
    ],
)
def test_help_and_completion_import_no_library(cli, monkeypatch, program, words, printed):
    monkeypatch.setenv("PATH", "")  # so that no kubectl is asked for names

    output, modules = run(program, *words)

    assert printed in output
    assert not {*LIBRARIES, "typing", "pathlib"} & modules


def test_names_are_asked_for_with_their_version_so_that_kubectl_can_use_its_discovery_cache(cli, monkeypatch, tmp_path):
    (kubectl := tmp_path / "kubectl").write_text('#!/bin/sh\necho "$@" > asked\n')
    kubectl.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))

    run("completion.main", "status", "")

    assert (tmp_path / "asked").read_text().split()[:2] == ["get", "cities.v1alpha1.cityoperator.dev"]


@pytest.mark.parametrize(("words", "code", "printed"), [(["status", "-h"], 0, "--until-ready"), (["status"], 1, "")])
def test_the_quick_exit_keeps_the_exit_code_and_all_that_was_printed(cli, monkeypatch, words, code, printed):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)

    done = subprocess.run([Path(sys.executable).with_name("kubectl-city"), *words], capture_output=True, text=True)

    assert done.returncode == code
    assert printed in done.stdout


def test_importing_the_models_builds_no_validator_for_a_spec_or_a_kubeconfig():
    script = """
from city_operator.api.kinds import KINDS
from city_operator.kube.kubeconfig import login, model
print([each for each in (*(kind.spec for kind in KINDS), model.User, model.Kubeconfig) if each.__pydantic_complete__])
"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"


@pytest.mark.parametrize("name", catalog.COMMANDS)
def test_help_from_the_catalog_is_what_typer_prints(cli, name):
    from_typer = cli(name, "--help", "surplus")

    assert cli(name, "--help") == from_typer
    assert from_typer.out.startswith(f"Usage: kubectl city {name} ")


def test_status_imports_neither_the_planners_nor_another_command(cli):
    _, modules = run("main.run", "status")  # it gets as far as finding that there is no cluster

    assert {"city_operator.cli.commands.status", "urllib3"} <= modules
    ours = {"core.model", "api.crds", "cli.files", "cli.commands.inspection"}
    assert not {"kubernetes", "kopf", "aiohttp", "rich.text", *(f"city_operator.{each}" for each in ours)} & modules
