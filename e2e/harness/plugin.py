"""`kubectl city`, found by kubectl on the PATH as a user's would be."""

import os
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from e2e.harness import cluster
from e2e.harness.namespace import Namespace


def environment(**more: str) -> dict[str, str]:
    unwanted = (
        "COLUMNS",
        "CITY_SESSION",
        "KUBERNETES_SERVICE_HOST",  # if the tests run in a pod, its cluster is not theirs
        "PYTHONDONTWRITEBYTECODE",  # it would double the time of each call
    )
    inherited = {key: value for key, value in cluster.environment().items() if key not in unwanted}
    return inherited | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{inherited['PATH']}"} | more


def on_a_terminal(command: list[str], code: int = 0, **env: str) -> str:
    """All that the command sends to a terminal, on stdout and on stderr. It must exit with `code`."""
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen(command, stdout=theirs, stderr=theirs, env=environment(TERM="xterm", **env)) as program:
        os.close(theirs)
        with suppress(OSError):  # how Linux tells of the end
            while more := os.read(ours, 65536):
                shown += more
    os.close(ours)
    assert program.returncode == code, shown
    return shown.decode()


class Plugin:
    def __init__(self, ns: Namespace) -> None:
        self._namespace = ns.name

    def command(self, *arguments: object) -> list[str]:
        return ["kubectl", "city", "-n", self._namespace, *map(str, arguments)]

    def __call__(
        self, *arguments: object, stdin: str = "", code: int = 0, **env: str
    ) -> subprocess.CompletedProcess[str]:
        """It must exit with `code`."""
        done = subprocess.run(
            self.command(*arguments), input=stdin, env=environment(**env), capture_output=True, text=True, check=False
        )
        assert done.returncode == code, f"it exited with {done.returncode}:\n{done.stdout}{done.stderr}"
        return done

    def data(self, *arguments: object, stdin: str = "", **env: str) -> Any:
        return yaml.safe_load(self(*arguments, "-o", "json", stdin=stdin, code=0, **env).stdout)

    def error(self, *arguments: object, **env: str) -> str:
        """The one line with which it fails."""
        lines = self(*arguments, stdin="", code=1, **env).stderr.splitlines()
        assert len(lines) == 1, lines
        return lines[0]
