"""Lets callers that make the same call at about the same time share one request."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

FRESH_FOR = 10.0


class SingleFlight:
    def __init__(self) -> None:
        self._tasks: dict[str, asyncio.Task[None]] = {}

    async def run(self, key: str, call: Callable[[], Coroutine[Any, Any, None]]) -> None:
        """Make the call, unless one with this key is in flight or recent, and succeeds.

        A failure is not shared, because its message may name the first caller's object.
        """
        if earlier := self._tasks.get(key):
            await asyncio.wait([earlier])
            if not earlier.cancelled() and earlier.exception() is None:
                return
        task = self._tasks[key] = asyncio.create_task(call())
        try:
            await task
        finally:
            asyncio.get_running_loop().call_later(FRESH_FOR, self._expire, key, task)

    def _expire(self, key: str, task: asyncio.Task[None]) -> None:
        if self._tasks.get(key) is task:
            del self._tasks[key]
