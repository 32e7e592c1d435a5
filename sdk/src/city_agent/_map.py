"""Runs one child for each of many inputs, a few at a time, with a single watch for all of them."""

import heapq
import itertools
import time
from collections.abc import Iterable
from contextlib import closing

from city_agent import _api, _children, _pod, _waiting
from city_agent._api import Object
from city_agent._errors import ApiError, Denied, RunFailed
from city_agent._results import Result

LABEL = "city-agent/map"
DEFAULT_FANOUT = 8  # that of a City, for a pod that was not told its own
WIDEN_SECONDS = 30.0  # how long after a denial it tries one more child at a time
LONGEST_PAUSE = 30.0
# When only others' runs fill maxConcurrent, those may in turn be waiting for room, so the wait must end.
CROWDED_SECONDS = 60.0
BAD_INPUT = (400, 413, 422)  # the HTTP codes of a refusal that need not hold for the next input


def _failure(run: str, state: str, error: ApiError) -> RunFailed:
    """An API error as the outcome of one input, so that it does not cost the caller the others."""
    failure = RunFailed(run, state, "ApiError", str(error))
    failure.__cause__ = error
    return failure


class _Batch:
    """Decides which input to start next, and what a denial or an error means for the others. It makes no request."""

    def __init__(self, size: int, parallel: int) -> None:
        self.outcomes: dict[int, Result | RunFailed] = {}
        self.running: dict[str, int] = {}
        """The position of the input of each unfinished child."""
        self.pause = 0.0
        """How long to wait before starting another child."""
        self._waiting = list(range(size))  # a heap, so that an input that is tried again keeps its turn
        self._parallel = self._width = parallel
        self._narrowed_at = 0.0
        self._stuck_since: float | None = None

    def take(self) -> int | None:
        """The position of the next input to start, or None if there is none or no room for it."""
        return heapq.heappop(self._waiting) if self._waiting and len(self.running) < self._width else None

    def ended(self, name: str, outcome: Result | RunFailed, now: float) -> None:
        position = self.running.pop(name)
        self.pause = 0.0
        if not isinstance(outcome, Denied):
            self.outcomes[position], self._stuck_since = outcome, None
            if now - self._narrowed_at >= WIDEN_SECONDS:
                self._width = min(self._width + 1, self._parallel)
        elif self._may_get_room(outcome, now):
            heapq.heappush(self._waiting, position)
            self._width, self._narrowed_at = max(1, len(self.running)), now
            if not self.running:  # so none of its own children will end and make room
                self._stuck_since = now if self._stuck_since is None else self._stuck_since
                self.pause = min(max(1.0, now - self._stuck_since), LONGEST_PAUSE)
        else:  # every input that has not started would be denied in the same way
            self.outcomes[position] = outcome
            self._start_no_more(outcome)

    def not_created(self, name: str, error: ApiError) -> None:
        position, not_started = self.running.pop(name), _failure("", "NotStarted", error)
        if error.status in BAD_INPUT:
            self.outcomes[position] = not_started
        else:  # an earlier try, whose reply was lost, may have made the run
            self.outcomes[position] = _failure(name, "Unknown", error)
            self._start_no_more(not_started)

    def watch_failed(self, error: ApiError) -> None:
        """Ends the batch. Its unfinished children run on, and the caller gets their names to wait for or cancel."""
        self.outcomes |= {position: _failure(name, "Unknown", error) for name, position in self.running.items()}
        self.running.clear()
        self._start_no_more(_failure("", "NotStarted", error))

    def _start_no_more(self, outcome: RunFailed) -> None:
        self.outcomes |= dict.fromkeys(self._waiting, outcome)
        self._waiting.clear()

    def _may_get_room(self, denied: Denied, now: float) -> bool:
        if denied.quota == "maxConcurrent":
            return self._stuck_since is None or now - self._stuck_since < CROWDED_SECONDS
        return denied.quota == "maxFanout"


def _fanout() -> int:
    """The City's maxFanout. The file can be behind an edit, so it is only a first guess."""
    text = (_pod.read(f"{_pod.CITY}/max-fanout") or "").strip()
    return max(1, int(text)) if text.isdecimal() else DEFAULT_FANOUT


def _outcome(name: str, run: Object) -> Result | RunFailed:
    try:
        return _children.outcome(name, run)
    except ApiError as error:  # its saved result cannot be read
        return _failure(name, "Completed", error)


def _run_all(prefix: str, specs: list[Object], batch: _Batch) -> None:
    numbers = itertools.count()
    with closing(_api.watch_runs({"labelSelector": f"{LABEL}={prefix}"}, batch.running)) as changes:
        while True:
            while (position := batch.take()) is not None:
                # Runs of the same second are admitted by name, so the first inputs get what a quota has left.
                name = f"{prefix}-{next(numbers):05}"
                batch.running[name] = position
                try:
                    _children.create(name, specs[position], {LABEL: prefix})
                except ApiError as error:
                    batch.not_created(name, error)
            if not batch.running:
                return
            try:
                name, run, is_gone = next(changes)
            except ApiError as error:
                batch.watch_failed(error)
                return
            if is_gone or _children.has_ended(run):
                batch.ended(name, _outcome(name, run), time.monotonic())
                _waiting.pause(batch.pause)


def map(
    agent: str, inputs: Iterable[str], *, parallel: int | None = None, run_timeout: float | None = None
) -> list[Result | RunFailed]:
    """Run a child for each input, and return every result or failure in the order of the inputs.

    It runs as many at once as the quotas have room for, and at most `parallel`. An ApiError is not raised: the
    inputs that it affects get a failure with the reason "ApiError". If such a failure names a `run`, that child was
    not cancelled, and `wait` may still get its result. If this call is interrupted, its children are cancelled.
    """
    if isinstance(inputs, str):
        raise TypeError("inputs must be a list of strings, not one string")
    if parallel is not None and parallel < 1:
        raise ValueError(f"parallel must be 1 or more, not {parallel}")
    prefix, specs = _children.new_name(agent), [_children.spec_of(agent, each, run_timeout) for each in inputs]
    batch = _Batch(len(specs), parallel or _fanout())
    with _children.cancelled_on_error(batch.running):
        _run_all(prefix, specs, batch)
    return [batch.outcomes[position] for position in range(len(specs))]
