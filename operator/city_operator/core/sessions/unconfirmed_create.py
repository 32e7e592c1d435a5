"""Handles a pod create that got no answer, and so may or may not have succeeded.

The operator reads the pod to find out. Until then the session keeps its start slot, and its place in a stop.
"""

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason
from city_operator.core.model import CityState, Decision, Workload
from city_operator.core.model.actions import CallResult, CreatePod, RereadPod
from city_operator.core.retry import retry


def create(workload: Workload, session: Session) -> CallResult | None:
    """The result of the create of the session's current pod if it got no answer, or else None."""
    result = workload.calls.latest(CreatePod, session.name)
    if result and result.is_outage and isinstance(result.action, CreatePod):
        return result if result.action.session.incarnation == session.incarnation else None
    return None


def read_pod(city: CityState, workload: Workload, session: Session) -> list[Decision]:
    """The decisions that find out whether such a create made a pod. The list is empty once that is known."""
    if (sent := create(workload, session)) is None:
        return []
    read = RereadPod("", subject=session.name)
    result = workload.calls.result(read)
    if result is None or result.at < sent.at:
        return [read]
    return [] if result.ok else list(retry(city, workload.calls, read, f"create pod {session.name}"))


def is_transient_failure(workload: Workload, session: Session) -> bool:
    """Whether the session failed only because its create met an API outage, or a later create has succeeded."""
    result = workload.calls.latest(CreatePod, session.name)
    was_not_made = session.failure is not None and session.failure.reason is Reason.CREATE_REFUSED
    return was_not_made and result is not None and not result.refused
