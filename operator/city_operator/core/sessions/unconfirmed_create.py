"""A create that got no answer may have made its pod. Until a read tells, its session keeps its slot and its turn."""

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason
from city_operator.core.model import CityState, Decision, Workload
from city_operator.core.model.actions import CallResult, CreatePod, RereadPod
from city_operator.core.retry import retry


def create(workload: Workload, session: Session) -> CallResult | None:
    """The create of the session's present incarnation, if that got no answer."""
    result = workload.calls.latest(CreatePod, session.name)
    if result and result.is_outage and isinstance(result.action, CreatePod):
        return result if result.action.session.incarnation == session.incarnation else None
    return None


def read_pod(city: CityState, workload: Workload, session: Session) -> list[Decision]:
    """What it takes to find out whether there is a pod. Empty once that is known."""
    if (sent := create(workload, session)) is None:
        return []
    read = RereadPod("", subject=session.name)
    result = workload.calls.result(read)
    if result is None or result.at < sent.at:
        return [read]
    return [] if result.ok else list(retry(city, workload.calls, read, f"make pod {session.name}"))


def is_passing_failure(workload: Workload, session: Session) -> bool:
    """Whether the session's failure is a create that met an outage, or that has gone through since."""
    result = workload.calls.latest(CreatePod, session.name)
    was_not_made = session.failure is not None and session.failure.reason is Reason.CREATE_REFUSED
    return was_not_made and result is not None and not result.refused
