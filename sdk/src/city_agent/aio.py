"""The calls that wait, for asyncio. The others, such as `me` and `read_input`, are here too, unchanged.

Each call runs its blocking namesake in a thread of its own, so any number can wait at once. Cancelling a task ends its
thread. It also cancels the children of `spawn`, `run` and `map`, but not the child of a `wait`.
"""

import asyncio
import contextvars
import functools
import os
import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import Future
from contextlib import asynccontextmanager
from typing import Any, ParamSpec, TypeVar

import city_agent
from city_agent import _drain, _waiting, drain_notice, me, read_input

__all__ = ["busy", "cancel", "drain_notice", "map", "me", "read_input", "run", "set_result", "spawn", "wait"]

_P = ParamSpec("_P")
_T = TypeVar("_T")


def _in_thread(function: Callable[_P, _T]) -> Callable[_P, Coroutine[Any, Any, _T]]:
    @functools.wraps(function)
    async def call(*args: _P.args, **kwargs: _P.kwargs) -> _T:
        interrupt, outcome = _waiting.Interrupt(), Future[_T]()
        outcome.set_running_or_notify_cancel()

        def work() -> None:
            _waiting.interrupt.set(interrupt)
            try:
                outcome.set_result(function(*args, **kwargs))
            except BaseException as error:
                outcome.set_exception(error)

        # Not the loop's executor, whose few threads would all be taken by waits. Nor a daemon, so that a program that
        # is on its way out still cancels its children.
        threading.Thread(target=contextvars.copy_context().run, args=(work,), name="city-agent").start()
        try:
            return await asyncio.wrap_future(outcome)
        finally:
            interrupt.set()

    return call


set_result = _in_thread(city_agent.set_result)
spawn = _in_thread(city_agent.spawn)
wait = _in_thread(city_agent.wait)
run = _in_thread(city_agent.run)
cancel = _in_thread(city_agent.cancel)
map = _in_thread(city_agent.map)


@asynccontextmanager
async def busy(*, timeout: float | None = None, file: str | os.PathLike[str] | None = None) -> AsyncIterator[None]:
    """`city_agent.busy`, for `async with`."""
    deadline = _waiting.deadline_in(timeout)
    while True:
        with _drain.try_busy(file, deadline) as may_work:
            if may_work:
                yield
                return
        await asyncio.sleep(_drain.POLL_SECONDS)
