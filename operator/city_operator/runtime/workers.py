"""Makes the API calls that a City's reconciles ask for. Each call has a deadline, and gives exactly one result."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager, nullcontext
from weakref import WeakKeyDictionary

from city_operator.api.vocabulary import Result
from city_operator.core.model.actions import CallResult, SaveResult
from city_operator.core.model.effects import FinishedJob, Job
from city_operator.core.model.workload import ObjectState
from city_operator.core.text import overran
from city_operator.kube.calls import PERFORMERS
from city_operator.kube.calls.context import Context, RefusedError
from city_operator.kube.client import ApiError
from city_operator.kube.single_flight import SingleFlight
from city_operator.kube.store import Store

CALLS_PER_CITY = 8
COMMANDS_PER_AGENT = 8
RESULTS_PER_CITY = 8  # each takes a few MiB of memory while it is read and saved

log = logging.getLogger(__name__)


class Workers:
    def __init__(
        self,
        store: Store,
        namespace: str,
        city: str,
        save: Callable[[ObjectState], Awaitable[None]],
        on_done: Callable[[FinishedJob], None],
    ) -> None:
        """`save` writes a status that must be stored before a call. `on_done` receives each result."""
        self._store, self._namespace, self._city, self._save, self._on_done = store, namespace, city, save, on_done
        self._single_flight = SingleFlight()
        self._calls = asyncio.Semaphore(CALLS_PER_CITY)
        self._results = asyncio.Semaphore(RESULTS_PER_CITY)
        self._commands: WeakKeyDictionary[ObjectState, asyncio.Semaphore] = WeakKeyDictionary()
        self._tasks: set[asyncio.Task[None]] = set()

    def start(self, job: Job) -> None:
        task = asyncio.create_task(self._work(job))
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def _limiter(self, job: Job) -> AbstractAsyncContextManager[None]:
        """Return the semaphore that bounds this kind of call.

        Calls that can hang are limited for each Agent, so that one Agent cannot use up the calls of its City.
        """
        if job.action.skips_queue:
            return nullcontext()
        if isinstance(job.action, SaveResult):
            return self._results
        if job.action.may_hang and job.target:
            return self._commands.setdefault(job.target, asyncio.Semaphore(COMMANDS_PER_AGENT))
        return self._calls

    async def _work(self, job: Job) -> None:
        """Make one call, and turn its success, failure or timeout into a result."""
        action, message, value, is_outage = job.action, "", None, False
        try:
            async with self._limiter(job), asyncio.timeout(action.timeout):
                result, value = Result.SUCCESS, await self._perform(job)
        except TimeoutError:
            result, message = Result.DEADLINE_EXCEEDED, overran(action.timeout)
            is_outage = not action.may_hang
        except RefusedError as error:
            result, message, value, is_outage = Result.PROVIDER_ERROR, error.message, error.value, error.is_outage
        except ApiError as error:
            result, message, is_outage = Result.PROVIDER_ERROR, error.message, error.is_outage
        except Exception as error:
            log.exception("a worker failed", extra={"namespace": self._namespace, "city": self._city})
            result, message = Result.PANIC_RECOVERED, f"a bug in the operator ({type(error).__name__}); see its log"
        self._on_done(FinishedJob(job, CallResult(action, result, time.time(), message, value, is_outage)))

    async def _perform(self, job: Job) -> object:
        for target in job.write_first:
            await self._save(target)
        agent = job.target.agent_name if job.target else ""
        context = Context(self._store, self._single_flight, self._namespace, self._city, agent, job.owner)
        return await PERFORMERS[type(job.action)](context, job.action)
