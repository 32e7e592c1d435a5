"""The operator as a user runs it: a process with flags, a kubeconfig and a log."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from e2e.harness.api import Object
from e2e.harness.cluster import Cluster
from e2e.harness.waiting import eventually, matches

PROGRAM = Path(sys.executable).with_name("city-operator")
FLAGS = ["--log-format", "json"]
"""What every operator under test is given."""


class Operator:
    def __init__(self, cluster: Cluster, namespace: str | None, directory: Path) -> None:
        """With no namespace it serves them all, which only an `exclusive` test may ask."""
        self.flags = [*FLAGS, *(["--namespace", namespace] if namespace else [])]
        self.log_file = directory / "operator.log"
        self.log_file.write_text("")
        self.process: subprocess.Popen[bytes] | None = None
        self._kubeconfig = directory / "operator.kubeconfig"
        self._expected_errors: list[str] = []
        cluster.write_operator_kubeconfig(self._kubeconfig)

    def start(self) -> None:
        """Return once it is acting."""
        assert self.process is None, "it is already running"
        earlier = len(self.lines("ready"))
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("CITY_OPERATOR_")}
        with self.log_file.open("ab") as log:
            process = self.process = subprocess.Popen(
                [PROGRAM, *self.flags],
                env={**inherited, "KUBECONFIG": str(self._kubeconfig)},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        eventually(lambda: len(self.lines("ready")) > earlier or process.poll() is not None, "the operator to start")
        assert process.poll() is None, f"the operator exited with {process.returncode}:\n{self.log_file.read_text()}"

    def stop(self) -> None:
        """SIGTERM, which must end it cleanly."""
        process = self.process
        assert process is not None, "it is not running"
        try:
            assert process.poll() is None, f"the operator had already exited with {process.returncode}"
            process.terminate()
            assert process.wait(30) == 0, f"the operator answered SIGTERM with status {process.returncode}"
        finally:
            self.kill()

    def kill(self) -> None:
        """kill -9."""
        if self.process:
            self.process.kill()
            self.process.wait()
            self.process = None

    def restart(self) -> None:
        self.kill()
        self.start()

    def lines(self, message: str | None = None, **fields: Any) -> list[Object]:
        """The log lines so far, of this process and its predecessors, that have this message and these fields."""
        wanted = fields if message is None else {"message": message, **fields}
        *finished, _ = self.log_file.read_text().split("\n")
        return [line for line in map(_parse, finished) if matches(line, wanted)]

    def wait_outcome(self, session: str, outcome: str, **fields: Any) -> Object:
        """The first such line of the log."""
        wanted = {"session": session, "outcome": outcome, **fields}
        return eventually(lambda: self.lines("outcome", **wanted), f"the log line {wanted}")[0]

    def expect_error(self, text: str) -> None:
        """Let ERROR lines that contain this text pass."""
        self._expected_errors.append(text)

    def unexpected_errors(self) -> list[str]:
        errors = [json.dumps(line) for line in self.lines() if line["level"].upper() in ("ERROR", "CRITICAL")]
        return [error for error in errors if not any(text in error for text in self._expected_errors)]


def _parse(text: str) -> Object:
    """Anything but JSON, such as a traceback or a warning of Python's, counts as an error."""
    try:
        line = json.loads(text)
    except ValueError:
        line = None
    return line if isinstance(line, dict) else {"level": "ERROR", "message": text}
