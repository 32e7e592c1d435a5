"""One City's loop: its only writer. A pass never waits for anything; news, answers and deadlines wake the next."""

import asyncio
import logging
import time
from collections.abc import Callable

from city_operator.core.engine import RETRY_AFTER_FAULT, Engine
from city_operator.core.model.actions import CreatePod, DeletePod
from city_operator.core.model.effects import Done
from city_operator.core.model.world import World
from city_operator.core.status.backlog import Rush
from city_operator.kube.recorder import Allowance, Recorder
from city_operator.kube.store import Store
from city_operator.kube.writer import StatusWriter
from city_operator.runtime.metrics.city import CityMetrics
from city_operator.runtime.reporting import Reporter
from city_operator.runtime.saving import Saver, give_way
from city_operator.runtime.workers import Workers

LONG_PASS, REST_PER_WORK, MAX_REST = 0.003, 3, 0.25
EVENT_DELAY = 0.25

log = logging.getLogger(__name__)


class CityLoop:
    def __init__(
        self, store: Store, world: World, rush: Rush, routine: Allowance, on_empty: Callable[[], None]
    ) -> None:
        self.world = world
        self.metrics = CityMetrics(world)
        self.due_since: float | None = None  # when it was woken, until a pass succeeds
        self._rush, self._on_empty = rush, on_empty
        self._engine = Engine(world)
        self._reporter = Reporter(world, self.metrics)
        self._recorder = Recorder(store.client, routine)
        self.writer = StatusWriter(store, world, self.run_pass, self._reporter.ignored)
        self.saver = Saver(self.writer, world, rush, self._reporter.context)
        self._workers = Workers(store, world.namespace, world.name, self.writer.save, self._take_result)
        self._results: list[Done] = []
        self._woken, self._announced = asyncio.Event(), asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None

    def wake(self) -> None:
        self.due_since = self.due_since or time.monotonic()
        self._woken.set()

    async def run(self) -> None:
        """Until nothing of the City is left."""
        self.run_pass()  # before any status is written, since it is this that reads the pods
        try:
            async with asyncio.TaskGroup() as tasks:
                helpers = [tasks.create_task(self.saver.run()), tasks.create_task(self._post_events())]
                await self._pass_when_woken()
                self._on_empty()
                await self._recorder.flush()
                for task in helpers:
                    task.cancel()
        finally:
            if self._timer:
                self._timer.cancel()
            await self._workers.close()

    async def _pass_when_woken(self) -> None:
        while not self.world.empty:
            await self._woken.wait()
            began = time.thread_time()
            self.run_pass()
            # The rest keeps a huge City from starving the others, and lets its news pile up into fewer passes.
            if (took := time.thread_time() - began) > LONG_PASS:
                await asyncio.sleep(min(REST_PER_WORK * took, MAX_REST))

    def run_pass(self) -> None:
        began = time.monotonic()
        self._woken.clear()
        results, self._results = self._results, []
        try:
            effects = self._engine.run_pass(time.time(), results)
        except Exception:
            log.exception("a pass failed", extra=self._reporter.context)
            self._wake_in(RETRY_AFTER_FAULT)
            return
        for job in effects.jobs:
            self._workers.start(job)
            if isinstance(job.action, CreatePod | DeletePod):
                self._rush.note_pod_call(began)
        self._wake_in(effects.wake_at - time.time())
        self.saver.save_soon(effects.unsaved.values())
        if self.world.unsaved:
            self.saver.save_city_soon()
        for about, announcement in effects.announcements:
            self._recorder.add(about, announcement)
            self._announced.set()
        asyncio.get_running_loop().call_soon(self._reporter.report, effects)  # after the jobs have set off
        self.metrics.passes.observe(time.monotonic() - began)
        self.due_since = None

    def _wake_in(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(max(seconds, 0.001), self.wake)

    def _take_result(self, done: Done) -> None:
        self._results.append(done)
        self.metrics.runs.answered(done.answer)
        self.wake()

    async def _post_events(self) -> None:
        while True:
            await self._announced.wait()
            await asyncio.sleep(EVENT_DELAY)
            await give_way(self._rush)
            self._announced.clear()
            await self._recorder.flush()
