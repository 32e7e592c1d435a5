"""Runs one City: reconciles it, starts the API calls that the reconcile asks for, and queues its status writes.

This loop is the City's only writer. A reconcile never waits for anything. The next one is triggered by a watch event,
by the result of a call, or by a deadline.
"""

import asyncio
import logging
import time
from collections.abc import Callable

from city_operator.core.model.actions import AddFinalizer, CreatePod, DeletePod, RemoveFinalizer
from city_operator.core.model.city_state import CityState
from city_operator.core.model.effects import FinishedJob, Job
from city_operator.core.reconcile.reconciler import RETRY_AFTER_FAULT, Reconciler
from city_operator.core.status.throttle import WriteThrottle
from city_operator.kube.recorder import Recorder, TokenBucket
from city_operator.kube.store import Store
from city_operator.kube.writer import StatusWriter
from city_operator.runtime.metrics.city import CityMetrics
from city_operator.runtime.reporting import Reporter
from city_operator.runtime.status_queue import StatusQueue, wait_for_throttle
from city_operator.runtime.workers import Workers

LONG_RECONCILE, PAUSE_PER_WORK, MAX_PAUSE = 0.003, 12, 0.25
EVENT_DELAY = 0.25
URGENT_CALLS = (CreatePod, DeletePod, AddFinalizer, RemoveFinalizer)  # a burst of these calls slows the status writes

log = logging.getLogger(__name__)


class CityLoop:
    def __init__(
        self,
        store: Store,
        city_state: CityState,
        throttle: WriteThrottle,
        normal_events: TokenBucket,
        on_empty: Callable[[], None],
        on_reconciled: Callable[[CityState], None],
    ) -> None:
        self.city_state = city_state
        self.metrics = CityMetrics(city_state)
        self.due_since: float | None = None  # when it was woken; None once a reconcile has succeeded
        self._throttle, self._on_empty, self._on_reconciled = throttle, on_empty, on_reconciled
        self._reconciler = Reconciler(city_state)
        self._reporter = Reporter(city_state, self.metrics)
        self._recorder = Recorder(store.client, normal_events)
        self.writer = StatusWriter(store, city_state, self.reconcile, self._reporter.ignored)
        self.status_queue = StatusQueue(self.writer, city_state, throttle, self._reporter.context)
        self._workers = Workers(store, city_state.namespace, city_state.name, self.writer.save, self._take_result)
        self._results: list[FinishedJob] = []
        self._woken, self._has_events = asyncio.Event(), asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None

    def wake(self) -> None:
        """Ask for a reconcile. Requests that come before it starts are served by the same one."""
        self.due_since = self.due_since or time.monotonic()
        self._woken.set()

    async def run(self) -> None:
        """Reconcile, write status and post Events until nothing of the City is left."""
        self.reconcile()  # first, so that no status is written before the pods have been looked at
        try:
            async with asyncio.TaskGroup() as tasks:
                helpers = [tasks.create_task(self.status_queue.run()), tasks.create_task(self._post_events())]
                await self._reconcile_when_woken()
                self._on_empty()
                await self._recorder.flush()
                for task in helpers:
                    task.cancel()
        finally:
            if self._timer:
                self._timer.cancel()
            await self._workers.close()

    async def _reconcile_when_woken(self) -> None:
        while not self.city_state.empty:
            await self._woken.wait()
            began = time.thread_time()
            self.reconcile()
            # Pause after a long reconcile, so that a huge City does not starve the others and its events are batched.
            if (excess := time.thread_time() - began - LONG_RECONCILE) > 0:
                await asyncio.sleep(min(PAUSE_PER_WORK * excess, MAX_PAUSE))

    def reconcile(self) -> None:
        """Reconcile once, and hand each of its effects to the part that carries it out."""
        began = time.monotonic()
        self._woken.clear()
        results, self._results = self._results, []
        try:
            effects = self._reconciler.reconcile(time.time(), results)
        except Exception:
            log.exception("a pass failed", extra=self._reporter.context)
            self._wake_in(RETRY_AFTER_FAULT)
            return
        for job in effects.jobs:
            self._workers.start(job)
            self._note_in_throttle(job)
        self._wake_in(effects.requeue_at - time.time())
        for target in effects.unsaved.values():
            if target.obj.deleting:  # many deletions are a burst too, even while they wait for dependents
                self._throttle.note_call(time.monotonic())
        self.status_queue.save_soon(effects.unsaved.values())
        if self.city_state.scheduling.unsaved:
            self.status_queue.save_city_soon()
        for about, kube_event in effects.kube_events:
            self._recorder.add(about, kube_event)
            self._has_events.set()
        asyncio.get_running_loop().call_soon(self._reporter.report, effects)  # after the calls have started
        self._on_reconciled(self.city_state)
        self.metrics.passes.observe(time.monotonic() - began)
        self.due_since = None

    def _note_in_throttle(self, job: Job) -> None:
        """Count the start or the end of a call. Both count, because calls that queue up end long after they start."""
        if isinstance(job.action, URGENT_CALLS):
            self._throttle.note_call(time.monotonic())

    def _wake_in(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = asyncio.get_running_loop().call_later(max(seconds, 0.001), self.wake)

    def _take_result(self, done: FinishedJob) -> None:
        self._results.append(done)
        self._note_in_throttle(done.job)
        self.metrics.runs.answered(done.result)
        self.wake()

    async def _post_events(self) -> None:
        """Post the recorded Kubernetes Events, after a short delay in which repeats are merged."""
        while True:
            await self._has_events.wait()
            await asyncio.sleep(EVENT_DELAY)
            await wait_for_throttle(self._throttle)
            self._has_events.clear()
            await self._recorder.flush()
