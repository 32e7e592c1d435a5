"""`city-operator` installed as a user would, outside the checkout."""

import shutil
import subprocess
import sys

import pytest

from e2e.harness.cluster import ROOT
from e2e.harness.operator import Operator
from e2e.harness.shop import assert_shop_started, open_shop


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def wheel(directory):
    run("uv", "build", "--quiet", "--out-dir", directory, cwd=ROOT)  # the sdist, and from that the wheel
    (file,) = directory.glob("*.whl")
    return file


def git_url(directory):
    """Of the files as they are now, committed or not."""
    for name in run("git", "ls-files", "--cached", "--others", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (directory / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, directory / name)
    run("git", "init", "--quiet", cwd=directory)
    run("git", "add", "--all", cwd=directory)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-m", "All", cwd=directory)
    return f"git+{directory.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_program_runs_the_shop(ns, pods, tmp_path, source):
    run("uv", "venv", "--quiet", "--python", sys.executable, "venv", cwd=tmp_path)
    locked = ("--constraint", ROOT / "requirements/runtime.txt")
    run("uv", "pip", "install", "--quiet", "--python", "venv", *locked, source(tmp_path / "source"), cwd=tmp_path)
    operator = Operator(ns.cluster, ns.name, tmp_path)
    operator.program = tmp_path / "venv/bin/city-operator"
    operator.flags.remove("--no-leader-elect")
    try:
        operator.start()
        open_shop(ns)
        assert_shop_started(ns, pods)
        operator.stop()
    finally:
        operator.kill()
    assert not operator.unexpected_errors()
