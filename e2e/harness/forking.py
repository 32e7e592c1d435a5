"""Forks operators from a process that has already imported the code, which is most of what starting one costs."""

import multiprocessing
import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

_context = multiprocessing.get_context("forkserver")
# Each child imports the main program too.
_context.set_forkserver_preload(["city_operator.runtime.main", "city_operator.runtime.operator", "pytest"])


def _operate(flags: Sequence[str], environment: Mapping[str, str], log_file: Path) -> None:
    from city_operator.runtime.main import main

    os.environ.clear()
    os.environ.update(environment)
    os.chdir(log_file.parent)
    with log_file.open("ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    main(flags)


class Fork:
    """What tests use of `subprocess.Popen`."""

    def __init__(self, flags: Sequence[str], environment: Mapping[str, str], log_file: Path) -> None:
        self._process = _context.Process(target=_operate, args=(flags, environment, log_file), daemon=True)
        self._process.start()
        assert self._process.pid
        self.pid = self._process.pid

    @property
    def returncode(self) -> int | None:
        return self._process.exitcode

    def poll(self) -> int | None:
        return self.returncode

    def wait(self, timeout: float | None = None) -> int:
        self._process.join(timeout)
        if (code := self.returncode) is None:
            raise subprocess.TimeoutExpired("city-operator", timeout or 0)
        return code

    def send_signal(self, number: int) -> None:
        if self.returncode is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)
