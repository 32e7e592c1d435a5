"""Whose status is written next.

In a rush of starts or stops the API server is what everything waits for, so status gives way: results wait a
moment, and states that are about to change again only trickle out.
"""

from collections import deque
from typing import Generic, TypeVar

RUSH_CALLS, RUSH_WINDOW = 5, 0.25  # this many creates and deletes of pods, within this many seconds
RESULT_PATIENCE = 2.0
TRICKLE = 0.1

T = TypeVar("T")


class Backlog(Generic[T]):
    def __init__(self) -> None:
        self._results: dict[T, float] = {}  # -> since when
        self._passing: dict[T, float] = {}
        self._calls: deque[float] = deque(maxlen=RUSH_CALLS)
        self._trickled_at = float("-inf")

    def waiting(self) -> set[T]:
        return {*self._results, *self._passing}

    def note_pod_call(self, now: float) -> None:
        self._calls.append(now)

    def holds(self, item: T, *, is_result: bool) -> bool:
        """Whether adding it would change nothing."""
        return item in self._results or (not is_result and item in self._passing)

    def add(self, item: T, now: float, *, is_result: bool) -> None:
        if not self.holds(item, is_result=is_result):
            self._passing.pop(item, None)
            (self._results if is_result else self._passing)[item] = now

    def take(self, now: float) -> tuple[T | None, float]:
        """The next to write; or None, and when to ask again."""
        calm_at = self._calls[0] + RUSH_WINDOW if len(self._calls) == RUSH_CALLS else now
        turns = [(min(calm_at, self._trickled_at + TRICKLE), self._passing)] if self._passing else []
        if self._results:
            turns.insert(now >= self._trickled_at + TRICKLE, (self._result_turn(calm_at), self._results))
        for at, queue in turns:
            if at <= now:
                item = next(iter(queue))
                del queue[item]
                self._trickled_at = now if queue is self._passing else self._trickled_at
                return item, now
        return None, min((at for at, _ in turns), default=float("inf"))

    def _result_turn(self, calm_at: float) -> float:
        return min(calm_at, next(iter(self._results.values())) + RESULT_PATIENCE)
