"""Decides when each status is written. `kube/writer.py` does the writing.

Writes are delayed a little, so that several changes share one write, and so that no write stands between one pod
becoming Ready and the next pod being created.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from city_operator.api.status import Status
from city_operator.core.model.actions import AddFinalizer
from city_operator.core.model.city_state import CityState
from city_operator.core.model.workload import ObjectState, Workload
from city_operator.core.status.throttle import MAX_WRITE_DELAY, WriteQueue, WriteThrottle
from city_operator.kube.client import ApiError
from city_operator.kube.writer import StatusWriter

WRITERS = 4
RESULT_DELAY = 0.05
INTERIM_DELAY = 0.4  # a state that is about to change again is often not worth a write
CITY_DELAY = 0.25
# A larger status costs more to make and to store, so it is written less often.
DELAY_PER_SESSION, CITY_DELAY_PER_OBJECT = 0.004, 0.0005
RETRY_DELAY, INVALID_DELAY = 1.0, 30.0

log = logging.getLogger(__name__)


def shows_result(target: ObjectState) -> bool:
    """Whether the status shows a result that someone may be waiting for: ready, stalled or failed."""
    summary = target.summary
    if summary is None or summary.generation != target.obj.generation:  # edited or deleted, and not yet reconciled
        return False
    return summary.ready or summary.stalled or summary.has_own_problem


def _is_under_way(status: Status) -> bool:
    return any(each.type == "Reconciling" and each.status == "True" for each in status.conditions)


def _is_invalid(error: Exception) -> bool:
    """Whether the API server refused the status as invalid. Retrying rarely helps until the object is edited."""
    return isinstance(error, ApiError) and error.status == 422


async def wait_for_throttle(throttle: WriteThrottle, is_interim: Callable[[], bool] = lambda: False) -> None:
    """Wait during a burst of calls for pods and finalizers, since those matter more.

    The wait is short for a result. An interim state also waits for its turn among those of all Cities.
    """
    now = time.monotonic()
    patient_until = now + MAX_WRITE_DELAY
    trickle_at = max(patient_until, throttle.book(now) if is_interim() else now)
    while (wait := throttle.turn(trickle_at if is_interim() else patient_until) - time.monotonic()) > 0:  # noqa: ASYNC110
        await asyncio.sleep(wait)


class StatusQueue:
    """Schedules the status writes of one City and of its Agents, runs and Orders."""

    def __init__(
        self, writer: StatusWriter, city_state: CityState, throttle: WriteThrottle, context: dict[str, str]
    ) -> None:
        self._writer, self._city_state, self._throttle, self._context = writer, city_state, throttle, context
        self._backlog = WriteQueue[ObjectState](throttle)
        self._timers: dict[ObjectState, asyncio.TimerHandle] = {}
        self._writing: set[ObjectState] = set()
        self._enqueued, self._city_changed, self._progress = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._awaited: set[ObjectState] = set()  # the writes that the City's status waits for

    def save_soon(self, targets: Iterable[ObjectState], delay: float | None = None) -> None:
        """Schedule a write for each, unless one is already due at least as soon."""
        loop = asyncio.get_running_loop()
        for target in targets:
            usual = RESULT_DELAY if shows_result(target) else INTERIM_DELAY
            if isinstance(target, Workload) and not (target.summary and target.summary.ready):
                usual += DELAY_PER_SESSION * len(target.sessions)
            due, timer = loop.time() + (delay or usual), self._timers.get(target)
            if self._backlog.holds(target, is_result=shows_result(target)) or (timer and timer.when() <= due):
                continue
            if timer:
                timer.cancel()
            self._timers[target] = loop.call_at(due, self._enqueue, target)

    def save_city_soon(self) -> None:
        self._city_changed.set()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._save_city())
                writers = asyncio.Semaphore(WRITERS)
                while await writers.acquire():
                    self._writing.add(target := await self._next())
                    tasks.create_task(self._save_object(target)).add_done_callback(lambda _: writers.release())
        finally:
            for timer in self._timers.values():
                timer.cancel()

    def _enqueue(self, target: ObjectState) -> None:
        """Move an object whose delay has passed to the queue that the writers take from."""
        del self._timers[target]
        if target.calls.is_running(AddFinalizer):  # a write now would conflict with it
            self.save_soon([target])
        elif not self._writer.is_saved(target):
            self._backlog.add(target, time.monotonic(), is_result=shows_result(target))
            self._enqueued.set()
        elif target not in self._writing:
            self._mark_done(target)

    async def _next(self) -> ObjectState:
        """Wait for the next object whose status may be written."""
        await asyncio.sleep(0)  # a save that has nothing to write does not yield, and thousands may follow each other
        while True:
            target, ask_at = self._backlog.take(now := time.monotonic())
            if target:
                return target
            self._enqueued.clear()
            with suppress(TimeoutError):
                async with asyncio.timeout(None if ask_at == float("inf") else ask_at - now):
                    await self._enqueued.wait()

    def _mark_done(self, target: ObjectState) -> None:
        self._awaited.discard(target)
        self._progress.set()

    async def _save_object(self, target: ObjectState) -> None:
        try:
            await self._writer.save(target)
        except Exception as error:
            self._log_failure(target.obj.name, error)
            self.save_soon([target], INVALID_DELAY if _is_invalid(error) else RETRY_DELAY)
        self._writing.discard(target)
        self._mark_done(target)

    async def _save_city(self) -> None:
        """Write the City's own status each time it changes."""
        while True:
            await self._city_changed.wait()
            await asyncio.sleep(CITY_DELAY + CITY_DELAY_PER_OBJECT * len(self._city_state.objects))
            await wait_for_throttle(self._throttle, lambda: bool(self._city_state.index.active))
            self._city_changed.clear()
            try:
                if draft := self._writer.draft_city():
                    if not _is_under_way(draft[1]):
                        await self._await_objects()
                    if not await self._writer.save_city(*draft):
                        self._city_changed.set()
            except Exception as error:
                self._log_failure(self._context["city"], error)
                with suppress(TimeoutError):  # an edit may repair the City, so it need not wait for the retry
                    async with asyncio.timeout(INVALID_DELAY if _is_invalid(error) else 0):
                        await self._city_changed.wait()
                self._city_changed.set()
                await asyncio.sleep(RETRY_DELAY)

    async def _await_objects(self) -> None:
        """Wait until every pending write has been tried, so that whoever sees the City Ready finds its Agents Ready."""
        self.save_soon(list(self._timers))  # bring retries forward, so that they do not hold up the City
        self._awaited = {*self._timers, *self._backlog.waiting(), *self._writing}
        while self._awaited:
            self._progress.clear()
            await self._progress.wait()

    def _log_failure(self, name: str, error: Exception) -> None:
        if isinstance(error, ApiError):
            log.warning("status not written", extra=self._context | {"object": name, "detail": error.message})
        else:
            log.error("status not written", extra=self._context | {"object": name}, exc_info=error)
