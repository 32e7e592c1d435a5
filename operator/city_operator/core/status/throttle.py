"""Decides which status is written next, and slows the writes down during a burst of calls for pods and finalizers.

In a burst the API server is the bottleneck, and those calls matter more. So each write waits for the burst to
end, for up to MAX_WRITE_DELAY. An interim status, which will soon change again, is also limited to one write every
INTERIM_INTERVAL. A result, such as Ready or failed, is not.
"""

from collections import deque
from typing import Generic, TypeVar

BURST_CALLS, BURST_WINDOW = 8, 0.4  # a burst is this many starts and ends of such calls within this many seconds
MAX_WRITE_DELAY = 2.0
INTERIM_INTERVAL = 0.2

T = TypeVar("T")


class WriteThrottle:
    """Detects bursts and spaces out interim writes. All Cities share one, because they share the API server."""

    def __init__(self) -> None:
        self._calls: deque[float] = deque(maxlen=BURST_CALLS)
        self._booked = float("-inf")

    def note_call(self, now: float) -> None:
        self._calls.append(now)

    def turn(self, patient_until: float) -> float:
        """The time at which a write may go: when the burst ends, but no later than `patient_until`."""
        ends_at = self._calls[0] + BURST_WINDOW if len(self._calls) == BURST_CALLS else float("-inf")
        return min(ends_at, patient_until)

    def book(self, now: float) -> float:
        """Reserves the next free time for an interim write, and returns it."""
        place = max(self._booked, now)
        if self.turn(float("inf")) <= now:  # the burst is over, so earlier reservations no longer count
            place = min(place, now + INTERIM_INTERVAL)
        self._booked = place + INTERIM_INTERVAL
        return place


class WriteQueue(Generic[T]):
    """One City's objects whose status waits to be written. Results and interim statuses queue separately."""

    def __init__(self, throttle: WriteThrottle) -> None:
        self._throttle = throttle
        self._results: dict[T, float] = {}  # each item, with the time at which it was added
        self._interim: dict[T, float] = {}
        self._booked_at: float | None = None

    def waiting(self) -> set[T]:
        return {*self._results, *self._interim}

    def holds(self, item: T, *, is_result: bool) -> bool:
        """Whether the item is already queued, with at least this priority."""
        return item in self._results or (not is_result and item in self._interim)

    def add(self, item: T, now: float, *, is_result: bool) -> None:
        if not self.holds(item, is_result=is_result):
            self._interim.pop(item, None)
            (self._results if is_result else self._interim)[item] = now

    def take(self, now: float) -> tuple[T | None, float]:
        """Removes and returns the next item to write. If none is due, returns None and the time to ask again."""
        if self._interim and self._booked_at is None:
            self._booked_at = self._throttle.book(now)
        booked_at, soonest = self._booked_at or now, float("inf")
        queues = (self._interim, self._results) if now >= booked_at else (self._results, self._interim)
        for queue in filter(None, queues):
            item, since = next(iter(queue.items()))
            is_interim = queue is self._interim
            turn = self._throttle.turn(
                max(since + MAX_WRITE_DELAY, booked_at) if is_interim else since + MAX_WRITE_DELAY
            )
            if turn <= now:
                del queue[item]
                self._booked_at = None if is_interim else self._booked_at
                return item, now
            soonest = min(soonest, turn)
        return None, soonest
