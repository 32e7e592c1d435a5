"""Logs and counts what each reconcile of a City did."""

import logging

from city_operator.api.scalars import format_time
from city_operator.api.status import Record
from city_operator.core.model.city_state import CityState
from city_operator.core.model.effects import Effects, Ignored
from city_operator.core.model.workload import Workload
from city_operator.runtime.metrics.city import CityMetrics

log = logging.getLogger(__name__)


class Reporter:
    def __init__(self, city_state: CityState, metrics: CityMetrics) -> None:
        self._metrics = metrics
        self.context = {"namespace": city_state.namespace, "city": city_state.name}

    def report(self, effects: Effects) -> None:
        self._metrics.count(effects)
        for commit in effects.commits:
            if commit.event.record:
                self._outcome(commit.workload, commit.event.record)
        for ignored in effects.ignored:
            self.ignored(ignored)
        for key, error in effects.faults:
            log.error("a review failed", extra=self.context | {"object": key}, exc_info=error)

    def ignored(self, ignored: Ignored) -> None:
        """Report an event or a status write that was not applied."""
        self._metrics.no_ops.labels(ignored.reason).inc()
        fields = {"reason": ignored.reason, "object": ignored.owner, "event": ignored.event, "session": ignored.session}
        log.info("no-op", extra=self.context | fields)

    def _outcome(self, workload: Workload, record: Record) -> None:
        times = {"queuedAt": record.queued_at, "dispatchedAt": record.dispatched_at, "completedAt": record.completed_at}
        fields = {
            "agent": workload.agent_name,
            "session": record.session,
            "incarnation": record.incarnation,
            "operation": record.operation,
            "outcome": record.outcome,
            "result": record.result,
            "tick": record.tick,
            "wave": record.wave,
            "blockers": record.blockers,
            **{name: at and format_time(at) for name, at in times.items()},
            "detail": record.message,
        }
        log.info("outcome", extra=self.context | fields)
