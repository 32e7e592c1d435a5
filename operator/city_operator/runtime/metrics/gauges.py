"""The gauges of one City. They are computed from its state at each scrape, so they cannot drift from it."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from prometheus_client import Metric
from prometheus_client.core import GaugeMetricFamily

from city_operator.api.vocabulary import Operation, Reason, State
from city_operator.core.model.city_state import CityState
from city_operator.core.model.plan import start_limit, stop_limit
from city_operator.core.stop import stopping

_BLOCKERS = (Reason.DEPENDENCY_MISSING, Reason.DEPENDENCY_NOT_READY, Reason.DEPENDENCY_FAILED, Reason.CYCLE)
_DEFERRERS = {
    "wake_budget": (Reason.WAKE_BUDGET,),
    "concurrency": (Reason.SLOTS_FULL, Reason.PARALLELISM, Reason.NO_PLACE),
}


def of(city_state: CityState) -> Iterator[Metric]:
    sessions = [session for each in city_state.workloads.values() for session in each.sessions.values()]
    states = Counter(session.state for session in sessions)
    blocked = Counter(session.reason for session in sessions if session.state is State.BLOCKED)
    queued = Counter(session.reason for session in sessions if session.state is State.QUEUED)
    deferred = {by: sum(queued[reason] for reason in reasons) for by, reasons in _DEFERRERS.items()}
    limits = {Operation.START: start_limit(city_state)} | dict.fromkeys(
        (Operation.INTERRUPT, Operation.STOP), stop_limit(city_state)
    )
    yield _gauge("sessions", "Sessions in each state.", "state", {state: states[state] for state in State})
    yield _gauge(
        "blocked_sessions", "Sessions that cannot start.", "reason", {**dict.fromkeys(_BLOCKERS, 0), **blocked}
    )
    yield _gauge("deferred_sessions", "Sessions that could start, but for a limit.", "by", deferred)
    yield _gauge("operations_in_flight", "Operations that hold a slot.", "operation", _in_flight(city_state))
    yield _gauge("parallelism_limit", "How many operations may be in flight.", "operation", limits)


def _in_flight(city_state: CityState) -> dict[Operation, int]:
    busy = city_state.index.active.values()
    stops = (session for each in busy for session in each.active.stopping if stopping.delete_is_allowed(session))
    return {
        Operation.START: sum(len(each.active.starting) for each in busy),
        Operation.INTERRUPT: city_state.interrupts_in_flight,
        Operation.STOP: sum(not stopping.is_given_up(session) for session in stops),
    }


def _gauge(name: str, meaning: str, label: str, values: Mapping[Any, int]) -> Metric:
    family = GaugeMetricFamily(f"city_{name}", meaning, labels=[label])
    for value, number in values.items():
        family.add_metric([str(value)], number)
    return family
