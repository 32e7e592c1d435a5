"""Setting this session's result, and reading what a child left behind: its result, or the end of its log."""

import binascii
import fcntl
import json
import os
import sys
import termios
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from city_agent import _api, _pod
from city_agent._api import Object
from city_agent._errors import CityError, RunFailed

MAX_RESULT_BYTES = 512 * 1024
TERMINATION_LOG = "/dev/termination-log"
PIPE_SECONDS, RUNTIME_SECONDS = 10.0, 1.0
BYTES_PER_LINE = 2400  # as base64 that is under 4 KiB, which a pipe never mixes with another writer's bytes


@dataclass(frozen=True)
class Result:
    """What a completed child returned."""

    run: str
    data: bytes = field(repr=False)

    @property
    def text(self) -> str:
        """The result as UTF-8. Raises UnicodeDecodeError if it is not."""
        return self.data.decode()

    def json(self) -> Any:
        return json.loads(self.data)


def sha256(data: bytes) -> str:
    import hashlib

    return hashlib.sha256(data).hexdigest()


def _frame(data: bytes) -> list[bytes]:
    """The lines that carry a result through the container's log. The last one lets the operator check the others."""
    pieces = (data[start : start + BYTES_PER_LINE] for start in range(0, len(data), BYTES_PER_LINE))
    return [
        b"\ncity-result begin\n",
        *(b"city-result data " + binascii.b2a_base64(piece) for piece in pieces),
        f"city-result end {len(data)} {sha256(data)}\n".encode(),
    ]


def _open_log() -> int:
    """The standard output of the container's first process, because this process's own may be captured by another."""
    with suppress(OSError):
        if _pod.path(f"/proc/1/root{_pod.CITY}").exists():  # with shareProcessNamespace, process 1 is not ours
            return os.open(_pod.path("/proc/1/fd/1"), os.O_WRONLY | os.O_APPEND | os.O_NOCTTY)
    return os.dup(1)


def _await_logging(log: int) -> None:
    """Gives the container runtime time to log the frame. Older releases of containerd drop the rest at the exit."""
    deadline = time.monotonic() + PIPE_SECONDS
    with suppress(OSError):  # it is not a pipe
        while any(fcntl.ioctl(log, termios.FIONREAD, bytes(4))) and time.monotonic() < deadline:
            time.sleep(0.02)
    time.sleep(RUNTIME_SECONDS)  # beyond this pipe there is another, which cannot be seen from here


def set_result(result: str | bytes) -> None:
    """Set the result of this run or Task session: up to 512 KiB. The last call counts, if the exit code is 0."""
    if not isinstance(result, str | bytes):
        raise TypeError(f"a result must be a str or bytes, not {type(result).__name__}")
    data = result.encode() if isinstance(result, str) else result
    if len(data) > MAX_RESULT_BYTES:
        raise ValueError(f"the result has {len(data)} bytes, and the most is {MAX_RESULT_BYTES}: return its location")
    _pod.session()  # anywhere but in a session, process 1 is none of our business
    lines = _frame(data)
    with suppress(OSError, ValueError, AttributeError):  # standard output may be closed, or None
        sys.stdout.flush()
    try:
        with os.fdopen(os.open(_pod.path(TERMINATION_LOG), os.O_WRONLY | os.O_TRUNC), "wb") as message:
            message.write(lines[-1])
        with os.fdopen(_open_log(), "wb") as log:
            for line in lines:
                log.write(line)
                log.flush()
            _await_logging(log.fileno())
    except OSError as error:
        raise CityError(f"cannot set the result: {error}") from error


def _fetch(saved: Object) -> bytes | None:
    """The bytes that `savedResult` or `savedLog` refers to, or None if they have expired or were never saved."""
    is_kept = saved.get("name") and not saved.get("expired")
    found = _api.find(f"runoutputs/{saved['name']}") if is_kept else None
    return None if found is None else binascii.a2b_base64(found.get("data", ""))


def result_of(name: str, status: Object) -> Result | RunFailed:
    """The result of a completed run. A large one is in a RunOutput, which may be gone by now."""
    if not (saved := status.get("savedResult")):
        return Result(name, (status.get("output") or "").encode())
    if (data := _fetch(saved)) is None:
        return RunFailed(name, "Completed", "OutputExpired", saved.get("message") or "its result has expired")
    if sha256(data) != saved.get("sha256"):
        return RunFailed(name, "Completed", "OutputLost", "its saved result does not match its SHA-256")
    return Result(name, data)


def log_of(status: Object) -> tuple[str, str]:
    """The saved log of a failed run, or else the few lines in its status and why there are no more."""
    saved = status.get("savedLog") or {}
    try:
        if (data := _fetch(saved)) is not None:
            return data.decode(errors="replace"), ""
        why_not = f"no log was saved: {saved['message']}" if saved.get("message") else "no log was saved"
        note = "the saved log has expired" if saved.get("name") else why_not
    except CityError as error:  # which must not hide the failure
        note = f"the saved log cannot be read: {error}"
    return "\n".join(status.get("lastLog") or ()), note
