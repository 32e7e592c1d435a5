"""Runs servers in the test cluster's network, which has no route out, so that none of them can call home."""

import os
import random
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

from e2e.harness.cluster import SCRIPT, home
from e2e.harness.waiting import eventually


def installed(name: str) -> Path:
    """A file or directory that e2e/gitops/install made."""
    path = home() / "gitops" / name
    assert path.exists(), f"{path} is missing. Run `make test-gitops`."
    return path


class Servers:
    def __init__(self, directory: Path) -> None:
        self.directory = directory
        # A loopback address of their own, so that their ports are free.
        self.host = f"127.{random.randint(1, 255)}.{random.randint(1, 255)}.1"
        self._processes: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, name: str, *command: object, **variables: str) -> None:
        """It gets the cluster's kubeconfig and these variables, and none of the user's own settings."""
        private = {"HOME": str(self.directory), "TMPDIR": str(self.directory), "CITY_CLUSTER_HOME": str(home())}
        with self.log_file(name).open("wb") as log:
            self._processes[name] = subprocess.Popen(
                [SCRIPT, "enter", *map(str, command)],
                env={"PATH": os.environ["PATH"], **private, **variables},
                cwd=self.directory,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,
            )

    def log_file(self, name: str) -> Path:
        return self.directory / f"{name}.log"

    def await_log(self, name: str, text: str) -> None:
        def has_logged() -> bool:
            self.check()
            return text in self.log_file(name).read_text()

        eventually(has_logged, f"{name} to log {text!r}")

    def check(self) -> None:
        """Raises if a server has exited, so that no test goes on waiting for it."""
        for name, process in self._processes.items():
            if process.poll() is not None:
                raise RuntimeError(f"{name} exited:\n{self.log_file(name).read_text()[-2000:]}")

    def close(self) -> None:
        for process in self._processes.values():
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
