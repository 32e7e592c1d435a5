"""One City's counters of AgentRuns, of Order firings, and of expired or orphaned objects that were deleted."""

from collections import deque

from city_operator.api.order import TRIGGERS
from city_operator.api.vocabulary import Reason
from city_operator.core.model import events
from city_operator.core.model.actions import CallResult, DeleteRun, Sweep
from city_operator.core.model.city_state import CityState
from city_operator.core.model.effects import Commit, Effects
from city_operator.core.model.keys import owner_key
from city_operator.core.model.transitions import FINISHED
from city_operator.core.model.workload import RunWorkload
from city_operator.runtime.metrics.instruments import Instruments

RUN_SECONDS = (1, 5, 15, 30, 60, 120, 300, 600, 1800, 3600, 4 * 3600, 24 * 3600)
CASCADES_REMEMBERED = 1024
_QUOTAS = (
    Reason.MAX_DEPTH,
    Reason.MAX_FANOUT,
    Reason.MAX_TREE_SIZE,
    Reason.MAX_CONCURRENT,
    Reason.MAX_RUNS_PER_HOUR,
    Reason.OPERATOR_CEILING,
)


class RunMetrics:
    def __init__(self, city_state: CityState, make: Instruments) -> None:
        self._city_state = city_state
        self._runs = make.counter("runs", "Runs that ended.", "state", known=sorted(FINISHED))
        self._durations = make.histogram("run_duration", "A run's admission to its end.", buckets=RUN_SECONDS)
        self._denials = make.counter("run_denials", "Runs that were denied.", "reason", known=_QUOTAS)
        self._cascades = make.counter("cascades", "Sessions whose end cancelled the runs below them.")
        self._sweeps = make.counter("sweeps", "What was cleared away.", "kind", known=("timeout", "orphan", "expired"))
        self._firings = make.counter("order_firings", "Firings of Orders.", "trigger", known=TRIGGERS)
        self._cascaded: deque[str | None] = deque(maxlen=CASCADES_REMEMBERED)  # the UIDs of those sessions' pods

    def count(self, effects: Effects) -> None:
        for commit in effects.commits:
            self._commit(commit)
        for trigger in effects.firings:
            self._firings.labels(trigger).inc()

    def answered(self, answer: CallResult) -> None:
        """Count the deletions of orphaned objects and of expired runs."""
        if isinstance(answer.action, Sweep) and answer.value is True:
            self._sweeps.labels("orphan").inc()
        elif isinstance(answer.action, DeleteRun) and answer.ok:
            self._sweeps.labels("expired").inc()

    def _commit(self, commit: Commit) -> None:
        run, event = commit.workload, commit.event
        if isinstance(event, events.Failed) and event.reason is Reason.TIMED_OUT:
            self._sweeps.labels("timeout").inc()
        if not (isinstance(run, RunWorkload) and isinstance(event, events.Finished) and commit.session):
            return
        self._runs.labels(commit.session.state).inc()
        if isinstance(event, events.Denied):
            self._denials.labels(event.reason).inc()
        elif run.lineage and run.lineage.admitted_at is not None:
            self._durations.observe(max(0, event.at - run.lineage.admitted_at))
            if event.reason is Reason.PARENT_ENDED:
                self._cascade(run.obj.spec.parent or "", run.lineage.parent_uid)

    def _cascade(self, parent_session: str, parent_uid: str | None) -> None:
        """Count one cascade for the session at the top, however many runs below it are cancelled."""
        parent = self._city_state.workloads.get(owner_key(parent_session))
        if parent_uid not in self._cascaded and not (parent and parent.desired.stop_all is Reason.PARENT_ENDED):
            self._cascaded.append(parent_uid)
            self._cascades.inc()
