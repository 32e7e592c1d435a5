"""Time limits and interruption for the calls that block.

Every call is written once, as blocking code. `aio` runs it in a thread, and sets the thread's `Interrupt` when the task
is cancelled. The deadline and the interrupt are context variables, so that no function has to pass them on.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TypeVar

from city_agent._errors import ApiError

T = TypeVar("T")
CLEANUP_SECONDS = 15.0


class Expired(ApiError):
    """The deadline that `until` set has passed."""


class Interrupted(BaseException):
    """Unwinds the thread of a cancelled task, as KeyboardInterrupt unwinds the main thread."""


class Interrupt(threading.Event):
    wake: Callable[[], None] | None = None
    """Ends the read from the network in which the thread is blocked."""

    def set(self) -> None:
        super().set()
        if wake := self.wake:
            with suppress(OSError):
                wake()


interrupt: ContextVar[Interrupt | None] = ContextVar("interrupt", default=None)
_deadline = ContextVar("deadline", default=math.inf)


@contextmanager
def holding(variable: ContextVar[T], value: T) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def deadline_in(seconds: float | None) -> float:
    if seconds is not None and not seconds >= 0:  # which also refuses NaN
        raise ValueError(f"a timeout must be 0 or more seconds, not {seconds}")
    return math.inf if seconds is None else time.monotonic() + seconds


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Makes whatever blocks inside it raise Expired at the deadline, or at an earlier one that is already set."""
    with holding(_deadline, min(deadline, _deadline.get())):
        yield


@contextmanager
def cleaning_up() -> Iterator[None]:
    """Allows time for one more request, even after an interruption or past the deadline."""
    with holding(interrupt, None), holding(_deadline, deadline_in(CLEANUP_SECONDS)):
        yield


@contextmanager
def woken_by(wake: Callable[[], None]) -> Iterator[None]:
    current = interrupt.get() or Interrupt()
    current.wake = wake
    try:
        yield
    finally:
        current.wake = None


def allowed(seconds: float) -> float:
    """How long the next step may block: `seconds`, or less near the deadline. Raises if it may not begin."""
    if (current := interrupt.get()) and current.is_set():
        raise Interrupted
    if (left := _deadline.get() - time.monotonic()) <= 0:
        raise Expired("the operator or the API server did not answer in time")
    return min(seconds, left)


def pause(seconds: float) -> None:
    (interrupt.get() or Interrupt()).wait(allowed(seconds))
    allowed(0)
