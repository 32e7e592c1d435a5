"""The counters and histograms of one City. They belong to its loop, so they disappear when the City does."""

from collections.abc import Iterable

from prometheus_client import Metric

from city_operator.api.status import Record
from city_operator.api.vocabulary import Operation, Outcome, Reason
from city_operator.core.model import events
from city_operator.core.model.city_state import CityState
from city_operator.core.model.effects import Commit, Effects
from city_operator.core.model.transitions import NoOp
from city_operator.core.stop import causes
from city_operator.runtime.metrics.instruments import Instruments
from city_operator.runtime.metrics.runs import RunMetrics

POD_SECONDS = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600)
PASS_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5)

_STOP_OUTCOMES = (Outcome.STOPPED, Outcome.STOP_FAILED, Outcome.SLOW_SURVIVOR)
_FAILURES = (Reason.CRASHED, Reason.START_FAILED, Reason.CREATE_REFUSED, Reason.POD_LOST)


class CityMetrics:
    def __init__(self, city_state: CityState) -> None:
        self._instruments = make = Instruments()
        self.runs = RunMetrics(city_state, make)
        self.passes = make.histogram("pass_duration", "One pass of the City's loop.", buckets=PASS_SECONDS)
        self._waves = make.histogram(
            "wave_duration",
            "A wave's first dispatch to its last outcome.",
            "operation",
            buckets=POD_SECONDS,
            known=(Operation.START, Operation.STOP),
        )
        self._operations = make.histogram(
            "operation_duration", "Dispatch to outcome.", "operation", "outcome", buckets=POD_SECONDS
        )
        self._outcomes = make.counter("outcomes", "Outcomes of starts, interrupts and stops.", "operation", "outcome")
        self._restarts = make.counter("restarts", "Pods started in place of an earlier one.", "reason", known=_FAILURES)
        self._survivors = make.counter(
            "stop_survivors", "Pods that outlived their grace.", "phase", known=(Operation.INTERRUPT, Operation.STOP)
        )
        self.no_ops = make.counter("transition_noops", "Events and writes that were not applied.", "reason", known=NoOp)
        for outcome in Outcome:
            self._outcomes.labels(Operation.STOP if outcome in _STOP_OUTCOMES else Operation.START, outcome)

    def collect(self) -> Iterable[Metric]:
        return self._instruments.collect()

    def count(self, effects: Effects) -> None:
        """Count what one reconcile did."""
        self.runs.count(effects)
        for commit in effects.commits:
            self._commit(commit)
        for tick in effects.closed_ticks:
            for wave in tick.wave_times():
                self._waves.labels(wave.operation).observe(wave.seconds)

    def _commit(self, commit: Commit) -> None:
        event, before = commit.event, commit.event.session
        if event.record:
            self._record(event.record)
        if isinstance(event, events.Dispatched) and before.incarnation:
            cause = before.failure.reason if before.failure else before.stop_cause
            stop = causes.of(cause)
            is_wanted_again = stop.suspension or stop.scaling or stop.teardown or cause is Reason.SLEEPING
            if not is_wanted_again:
                self._restarts.labels(cause or "Other").inc()
        if isinstance(event, events.DeleteSent) and before.interrupted_at is not None:
            pod = commit.workload.pods.get(before.name)
            self._survivors.labels(Operation.INTERRUPT).inc(pod is not None and pod.running)

    def _record(self, record: Record) -> None:
        if record.outcome is None:  # an interrupt that went well
            return
        self._outcomes.labels(record.operation, record.outcome).inc()
        if record.outcome is Outcome.SLOW_SURVIVOR:
            self._survivors.labels(Operation.STOP).inc()
        if record.dispatched_at is not None and record.completed_at is not None:
            seconds = max(0, record.completed_at - record.dispatched_at)
            self._operations.labels(record.operation, record.outcome).observe(seconds)
