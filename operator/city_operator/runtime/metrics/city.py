"""One City's counters and histograms. They belong to its loop, and so go when it does."""

from collections.abc import Iterator, Sequence

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric

from city_operator.api.status import Record
from city_operator.api.vocabulary import Operation, Outcome, Reason
from city_operator.core.model import events
from city_operator.core.model.effects import Commit, Effects
from city_operator.core.model.transitions import NoOp

POD_SECONDS = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600)
PASS_SECONDS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5)

_STOP_OUTCOMES = (Outcome.STOPPED, Outcome.STOP_FAILED, Outcome.SLOW_SURVIVOR)
_FAILURES = (Reason.CRASHED, Reason.START_FAILED, Reason.CREATE_REFUSED, Reason.POD_LOST)
# A session that starts after one of these was wanted again, not restarted.
_NOT_RESTARTS = (
    Reason.CITY_DELETED,
    Reason.SUSPENDED,
    Reason.CITY_SUSPENDED,
    Reason.RIG_SUSPENDED,
    Reason.SCALED_DOWN,
    Reason.SCALED_TO_ZERO,
)


class CityMetrics:
    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self.passes = self._histogram("pass_duration", "One pass of the City's loop.", buckets=PASS_SECONDS)
        self._waves = self._histogram("wave_duration", "A wave's first dispatch to its last outcome.", "operation")
        self._operations = self._histogram("operation_duration", "Dispatch to outcome.", "operation", "outcome")
        self._outcomes = self._counter("outcomes", "Outcomes of starts, interrupts and stops.", "operation", "outcome")
        self._restarts = self._counter("restarts", "Pods started in place of a session's earlier one.", "reason")
        self._survivors = self._counter("stop_survivors", "Pods that outlived an interrupt or a stop.", "phase")
        self.no_ops = self._counter("transition_noops", "Events and writes that were not applied.", "reason")
        # rate() cannot see the increment with which a series is born, so the known ones start at zero.
        for outcome in Outcome:
            self._outcomes.labels(Operation.STOP if outcome in _STOP_OUTCOMES else Operation.START, outcome)
        for metric, values in (
            (self._waves, (Operation.START, Operation.STOP)),
            (self._survivors, (Operation.INTERRUPT, Operation.STOP)),
            (self._restarts, _FAILURES),
            (self.no_ops, NoOp),
        ):
            for value in values:
                metric.labels(value)

    def collect(self) -> Iterator[Metric]:
        yield from self._registry.collect()

    def count(self, effects: Effects) -> None:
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
            if cause not in _NOT_RESTARTS:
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

    def _counter(self, name: str, meaning: str, *labels: str) -> Counter:
        return Counter(f"city_{name}", meaning, labels, registry=self._registry)

    def _histogram(self, name: str, meaning: str, *labels: str, buckets: Sequence[float] = POD_SECONDS) -> Histogram:
        return Histogram(f"city_{name}_seconds", meaning, labels, registry=self._registry, buckets=buckets)
