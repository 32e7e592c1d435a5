"""A create that got no answer may have made its pod. Until a read tells, its session keeps its slot and its turn."""

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason
from city_operator.core.model.actions import Answer, CreatePod, RereadPod
from city_operator.core.model.decisions import Decision
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules.pacing import insist


def create(workload: Workload, session: Session) -> Answer | None:
    """The create of the session's present incarnation, if that got no answer."""
    answer = workload.calls.latest(CreatePod, session.name)
    if answer and answer.is_outage and isinstance(answer.action, CreatePod):
        return answer if answer.action.session.incarnation == session.incarnation else None
    return None


def inquiry(world: World, workload: Workload, session: Session) -> list[Decision]:
    """What it takes to find out whether there is a pod. Empty once that is known."""
    if (sent := create(workload, session)) is None:
        return []
    read = RereadPod("", subject=session.name)
    answer = workload.calls.answer(read)
    if answer is None or answer.at < sent.at:
        return [read]
    return [] if answer.ok else list(insist(world, workload.calls, read, f"make pod {session.name}"))


def is_passing_failure(workload: Workload, session: Session) -> bool:
    """Whether the session's failure is a create that met an outage, or that has gone through since."""
    answer = workload.calls.latest(CreatePod, session.name)
    was_not_made = session.failure is not None and session.failure.reason is Reason.CREATE_REFUSED
    return was_not_made and answer is not None and not answer.refused
