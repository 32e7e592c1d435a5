"""Moves the sessions of an Agent with drainOnEviction off a cordoned node. Every node drain begins with a cordon."""

from collections.abc import Iterator

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import CityState, Workload
from city_operator.core.model.decisions import StopSession
from city_operator.core.sessions import disruptions
from city_operator.core.stop import budgets

# Longer than the wait before a refused eviction is repeated: 5 s for kubectl, and 10 s for Cluster Autoscaler.
REPLACEMENT_DELAY = 12.0


def decide(city: CityState, workload: Workload) -> Iterator[StopSession]:
    """Asks for the stop of each protected pod on a cordoned node. An uncordon calls the stop off."""
    for pod in budgets.protected_pods(city, workload) if city.cordons else ():
        # Work that has just begun must first count as started, or it would be stopped without a drain.
        has_just_begun = workload.runs_to_completion and pod.running and workload.sessions[pod.name].started_at is None
        if pod.node in city.cordons and not has_just_begun:
            yield StopSession(pod.name, Reason.NODE_CORDONED)


def replace_at(city: CityState, workload: Workload, session: Session) -> float:
    """The earliest time at which a session whose pod has left a cordoned node may get a new one.

    `kubectl drain` repeats a refused eviction by the pod's name. If the next pod had that name by then, its budget
    would refuse the eviction too, and the drain would never end.
    """
    if not (workload.spec.drain_on_eviction and city.cordons) or session.state in (State.QUEUED, State.BLOCKED):
        return 0
    if pod := disruptions.last_pod(workload, session):
        since = pod.deleted_at if pod.node in city.cordons and not pod.disrupted else None
    else:  # an earlier operator saw it go
        was_moved = session.state is State.STOPPED and session.stop_cause is Reason.NODE_CORDONED
        since = session.last.completed_at if was_moved and session.last else None
    return since + REPLACEMENT_DELAY if since else 0
