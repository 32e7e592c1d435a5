"""The commit that the upgrade test starts from, and its operator as a program."""

import os
import subprocess
import sys
import tomllib
from functools import cache
from pathlib import Path

from e2e.harness.cluster import ROOT

RELEASE = "2bdd07b2cf22bbe604a17838878113ce23ad4583"  # what it stored must open whole in every later one
LAUNCHER = """#!{python}
import sys
sys.path.insert(0, {source!r})
import {module} as entry
assert entry.__file__.startswith({source!r})
entry.{function}()
"""


def _git(*arguments: str) -> str:
    """Empty if it fails."""
    done = subprocess.run(["git", *arguments], cwd=ROOT, capture_output=True, text=True)
    return "" if done.returncode else done.stdout.strip()


@cache
def commit() -> str:
    """UPGRADE_FROM; else the first that this clone has of the latest tag before HEAD, the release and HEAD."""
    if asked := os.environ.get("UPGRADE_FROM"):
        return _git("rev-parse", "--short", "--verify", "--end-of-options", asked) or asked
    candidates = filter(None, (_git("describe", "--tags", "--abbrev=0", "HEAD^"), RELEASE))
    usable = (each for each in candidates if _git("rev-parse", "--verify", f"{each}:crds/orders.yaml"))
    return _git("rev-parse", "--short", f"{next(usable, 'HEAD')}^{{commit}}") or "HEAD"


def is_the_release() -> bool:
    """Whether the upgrade starts from the release, which lacks the fields and permissions that were added since."""
    return RELEASE.startswith(commit())


def unpack(directory: Path) -> Path:
    """Returns its `city-operator`, which uses the libraries of this environment."""
    command = ["git", "archive", "--end-of-options", commit(), "operator", "crds", "charts", "pyproject.toml"]
    archive = subprocess.run(command, cwd=ROOT, capture_output=True)
    assert not archive.returncode, f"cannot upgrade from {commit()}: {archive.stderr.decode()}"
    subprocess.run(["tar", "-x", "-C", directory], input=archive.stdout, check=True)
    entry = tomllib.loads((directory / "pyproject.toml").read_text())["project"]["scripts"]["city-operator"]
    module, function = entry.split(":")
    program, source = directory / "city-operator", str(directory / "operator")
    program.write_text(LAUNCHER.format(python=sys.executable, source=source, module=module, function=function))
    program.chmod(0o755)
    return program
