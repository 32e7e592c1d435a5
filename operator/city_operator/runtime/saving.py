"""Decides when status is written: soon, but coalesced, and off the path from one pod's readiness to the next pod."""

import asyncio
import logging
from collections.abc import Iterable

from city_operator.core.model.workload import Workload
from city_operator.kube.client import ApiError
from city_operator.kube.writer import StatusWriter

WRITERS = 4
SETTLED_DELAY = 0.05
PASSING_DELAY = 0.4  # a state that is about to change again is often not worth a write
CITY_DELAY = 0.25
RETRY_DELAY = 1.0

log = logging.getLogger(__name__)


class Saver:
    def __init__(self, writer: StatusWriter, context: dict[str, str]) -> None:
        self._writer, self._context = writer, context
        self._timers: dict[Workload, asyncio.TimerHandle] = {}
        self._queue: asyncio.Queue[Workload] = asyncio.Queue()
        self._queued: set[Workload] = set()
        self._writing: set[Workload] = set()
        self._city_changed = asyncio.Event()
        self._progress = asyncio.Event()
        self._owed: set[Workload] = set()  # what the City's drafted status already counts

    def save_soon(self, workloads: Iterable[Workload], delay: float | None = None) -> None:
        loop = asyncio.get_running_loop()
        for workload in workloads:
            settled = workload.summary is not None and (workload.summary.ready or workload.summary.stalled)
            due = loop.time() + (delay or (SETTLED_DELAY if settled else PASSING_DELAY))
            timer = self._timers.get(workload)
            if workload in self._queued or (timer and timer.when() <= due):
                continue
            if timer:
                timer.cancel()
            self._timers[workload] = loop.call_at(due, self._enqueue, workload)

    def save_city_soon(self) -> None:
        self._city_changed.set()

    async def run(self) -> None:
        try:
            async with asyncio.TaskGroup() as tasks:
                tasks.create_task(self._save_city())
                for _ in range(WRITERS):
                    tasks.create_task(self._save_workloads())
        finally:
            for timer in self._timers.values():
                timer.cancel()

    def _enqueue(self, workload: Workload) -> None:
        del self._timers[workload]
        self._queued.add(workload)
        self._queue.put_nowait(workload)

    async def _save_workloads(self) -> None:
        while True:
            workload = await self._queue.get()
            self._queued.discard(workload)
            self._writing.add(workload)
            try:
                await self._writer.save(workload)
            except Exception as error:
                self._complain(workload.obj.name, error)
                self.save_soon([workload], RETRY_DELAY)
            self._writing.discard(workload)
            self._owed.discard(workload)
            self._progress.set()

    async def _save_city(self) -> None:
        while True:
            await self._city_changed.wait()
            await asyncio.sleep(CITY_DELAY)
            self._city_changed.clear()
            try:
                if draft := self._writer.draft_city():
                    await self._await_workloads()
                    if not await self._writer.save_city(*draft):
                        self._city_changed.set()
            except Exception as error:
                self._complain(self._context["city"], error)
                self._city_changed.set()
                await asyncio.sleep(RETRY_DELAY)

    async def _await_workloads(self) -> None:
        """Whoever sees the City Ready must find its Agents Ready too."""
        self._owed = {*self._timers, *self._queued, *self._writing}
        while self._owed:
            self._progress.clear()
            await self._progress.wait()

    def _complain(self, name: str, error: Exception) -> None:
        if isinstance(error, ApiError):
            log.warning("status not written", extra=self._context | {"object": name, "detail": error.message})
        else:
            log.error("status not written", extra=self._context | {"object": name}, exc_info=error)
