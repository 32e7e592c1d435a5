"""Bounds the requests that all Cities together have in flight, and shares them fairly.

Without a bound, many Cities that start together would open a connection for each request, and draw 429s.
"""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager

REQUESTS_AT_ONCE = 32
# A request stops counting after this many seconds, so that one namespace's hung webhook cannot hold every slot.
LONGEST_HOLD = 1.0


class RequestLimit:
    """A semaphore whose waiters are served City by City in turn, so that a small City never waits for a large one."""

    def __init__(self, slots: int = REQUESTS_AT_ONCE, longest_hold: float = LONGEST_HOLD) -> None:
        self._free, self._longest_hold = slots, longest_hold
        self._waiting: dict[Hashable, deque[asyncio.Future[None]]] = {}  # by City, in the order of their turns

    @asynccontextmanager
    async def slot(self, city: Hashable) -> AsyncIterator[None]:
        await self._acquire(city)

        def release() -> None:
            if not timer.cancelled():
                timer.cancel()
                self._release()

        timer = asyncio.get_running_loop().call_later(self._longest_hold, release)
        try:
            yield
        finally:
            release()

    async def _acquire(self, city: Hashable) -> None:
        if self._free:
            self._free -= 1
            return
        turn = asyncio.get_running_loop().create_future()
        self._waiting.setdefault(city, deque()).append(turn)
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():  # it had just been given the slot
                self._release()
            raise

    def _release(self) -> None:
        """Give the slot to the City whose turn it is, and send that City to the back of the line."""
        while self._waiting:
            city = next(iter(self._waiting))
            turn = (turns := self._waiting.pop(city)).popleft()
            if turns:
                self._waiting[city] = turns
            if not turn.cancelled():
                turn.set_result(None)
                return
        self._free += 1
