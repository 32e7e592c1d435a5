"""Installs this checkout's distributions as a user would: from a wheel or a git URL, into a new environment."""

import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from e2e.harness.cluster import ROOT


def run(*command: str | Path, cwd: Path) -> str:
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def wheel(directory: Path, project: Path = ROOT) -> str:
    run("uv", "build", "--quiet", "--out-dir", directory, cwd=project)  # the sdist, and from that the wheel
    (file,) = directory.glob("*.whl")
    return str(file)


def git_url(directory: Path) -> str:
    """Of the files as they are now, committed or not."""
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (directory / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, directory / name)
    run("git", "init", "--quiet", cwd=directory)
    run("git", "add", "--all", cwd=directory)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-m", "All", cwd=directory)
    return f"git+{directory.as_uri()}"


def installed(source: Callable[[Path], str], directory: Path, lock: str = "runtime") -> Path:
    """Installs the package in a new virtual environment, and returns the directory of its programs."""
    run("uv", "venv", "--quiet", "--python", sys.executable, "venv", cwd=directory)
    locked = ("--constraint", ROOT / f"requirements/{lock}.txt")
    run("uv", "pip", "install", "--quiet", "--python", "venv", *locked, source(directory / "source"), cwd=directory)
    return directory / "venv/bin"
