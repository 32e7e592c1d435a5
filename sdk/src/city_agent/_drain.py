"""Takes work in the order that is safe during a drain: first say "busy", and only then read the drain notice.

"Busy" is a file, for a busyCheck of `[test, -e, /tmp/busy]`. Every holder, in whatever thread or process, has a shared
lock on it, and the last one to leave removes it.
"""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path

from city_agent import _pod, _waiting
from city_agent._errors import CityError, Draining

BUSY_FILE = "/tmp/busy"
POLL_SECONDS = 0.25


def drain_notice() -> str | None:
    """Why this session is about to be stopped, in one word such as "TemplateChanged", or None."""
    return (_pod.read(f"{_pod.CITY}/drain") or "").strip() or None


class _Mark:
    """One holder's share of the busy file."""

    def __init__(self, file: Path) -> None:
        self._file, self.is_held = file, True
        while True:
            try:
                self._descriptor = os.open(file, os.O_RDONLY | os.O_CREAT, 0o644)
            except OSError as error:
                raise CityError(f"cannot create {file}: {error.strerror}; mount an emptyDir there") from error
            fcntl.flock(self._descriptor, fcntl.LOCK_SH)
            if self._is_in_place():  # or else the last holder removed it just before this one had the lock
                return
            os.close(self._descriptor)

    def _is_in_place(self) -> bool:
        with suppress(FileNotFoundError):
            return os.path.samestat(os.fstat(self._descriptor), self._file.stat())
        return False

    def release(self) -> None:
        self.is_held = False
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_UN)
            with suppress(BlockingIOError):  # another holder remains
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                if self._is_in_place():
                    self._file.unlink()
        finally:
            os.close(self._descriptor)


_enclosing: ContextVar[_Mark | None] = ContextVar("enclosing", default=None)


@contextmanager
def try_busy(file: str | os.PathLike[str] | None, deadline: float) -> Iterator[bool]:
    """Yields True with the session marked busy, or False if it is draining. Past the deadline that raises Draining."""
    enclosing = _enclosing.get()
    is_nested = enclosing is not None and enclosing.is_held  # then this is part of a job that must be finished
    # The first look keeps a session that waits out its drain from seeming busy at every try.
    if is_nested or not (notice := drain_notice()):
        mark = _Mark(Path(file or _pod.path(BUSY_FILE)))
        try:
            if is_nested or not (notice := drain_notice()):
                with _waiting.holding(_enclosing, mark):
                    yield True
                return
        finally:
            mark.release()
    if time.monotonic() >= deadline:
        raise Draining(notice)
    yield False


@contextmanager
def busy(*, timeout: float | None = None, file: str | os.PathLike[str] | None = None) -> Iterator[None]:
    """Mark this session as busy for the block, which should take one job and finish it.

    While there is a drain notice the block is not entered. The call then waits until the drain is called off or the
    pod is stopped, or raises Draining after `timeout` seconds. `file` replaces /tmp/busy.
    """
    deadline = _waiting.deadline_in(timeout)
    while True:
        with try_busy(file, deadline) as may_work:
            if may_work:
                yield
                return
        time.sleep(POLL_SECONDS)
