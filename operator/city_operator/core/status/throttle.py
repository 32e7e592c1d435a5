"""Whose status is written next.

In a rush of starts or stops the API server is what everything waits for, so status gives way: every write waits
a moment, and states that are about to change again then only trickle out.
"""

from collections import deque
from typing import Generic, TypeVar

BURST_CALLS, BURST_WINDOW = 4, 0.4  # this many creates and deletes of pods, within this many seconds
PATIENCE = 2.0
TRICKLE = 0.2

T = TypeVar("T")


class WriteThrottle:
    """One for all Cities, since they share the API server."""

    def __init__(self) -> None:
        self._calls: deque[float] = deque(maxlen=BURST_CALLS)
        self._booked = float("-inf")

    def note_pod_call(self, now: float) -> None:
        self._calls.append(now)

    def turn(self, patient_until: float) -> float:
        """When something may be written that waits for the rush to end, but only so long."""
        ends_at = self._calls[0] + BURST_WINDOW if len(self._calls) == BURST_CALLS else float("-inf")
        return min(ends_at, patient_until)

    def book(self, now: float) -> float:
        """The next free place in the trickle, which is no faster for many Cities than for one."""
        place = max(self._booked, now)
        if self.turn(float("inf")) <= now:  # the queue ends with the rush
            place = min(place, now + TRICKLE)
        self._booked = place + TRICKLE
        return place


class WriteQueue(Generic[T]):
    def __init__(self, throttle: WriteThrottle) -> None:
        self._throttle = throttle
        self._results: dict[T, float] = {}  # -> since when
        self._passing: dict[T, float] = {}
        self._trickle_at: float | None = None

    def waiting(self) -> set[T]:
        return {*self._results, *self._passing}

    def holds(self, item: T, *, is_result: bool) -> bool:
        """Whether adding it would change nothing."""
        return item in self._results or (not is_result and item in self._passing)

    def add(self, item: T, now: float, *, is_result: bool) -> None:
        if not self.holds(item, is_result=is_result):
            self._passing.pop(item, None)
            (self._results if is_result else self._passing)[item] = now

    def take(self, now: float) -> tuple[T | None, float]:
        """The next to write; or None, and when to ask again."""
        if self._passing and self._trickle_at is None:
            self._trickle_at = self._throttle.book(now)
        trickle_at, soonest = self._trickle_at or now, float("inf")
        queues = (self._passing, self._results) if now >= trickle_at else (self._results, self._passing)
        for queue in filter(None, queues):
            item, since = next(iter(queue.items()))
            is_passing = queue is self._passing
            turn = self._throttle.turn(max(since + PATIENCE, trickle_at) if is_passing else since + PATIENCE)
            if turn <= now:
                del queue[item]
                self._trickle_at = None if is_passing else self._trickle_at
                return item, now
            soonest = min(soonest, turn)
        return None, soonest
