"""Virtual time: a list of what is going to happen."""

import heapq
from itertools import count

EPOCH = 1_767_225_600.0  # 2026-01-01T00:00:00Z


class Clock:
    def __init__(self, now=EPOCH):
        self.now = now
        self._agenda = []
        self._order = count()

    def after(self, seconds, happen):
        """None means never."""
        if seconds is not None:
            heapq.heappush(self._agenda, (self.now + seconds, next(self._order), happen))

    @property
    def next_at(self):
        return self._agenda[0][0] if self._agenda else float("inf")

    def move_to(self, at):
        """Everything that is due by then happens, in the order in which it was planned."""
        self.now = max(self.now, at)
        while self.next_at <= self.now:
            heapq.heappop(self._agenda)[2]()
