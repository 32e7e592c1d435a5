"""Saves the end of the log of an attempt that has ended badly, before its pod is deleted."""

from collections.abc import Iterator

from city_operator.api.outputs import OutputType
from city_operator.api.status import Saved, Session
from city_operator.api.vocabulary import Operation, ProblemKind, Reason, State
from city_operator.core.model import CityState, Decision, Pod, RequeueAt, Workload, events
from city_operator.core.model.actions import CallResult, SaveLog
from city_operator.core.resources import output_expiry
from city_operator.core.retry import retry
from city_operator.core.sessions import records

TIMEOUT = 10.0
LONGEST_HOLD = 2.0  # on a pod that has to stop. The log can usually still be read while it terminates
TRIES_IN_AN_OUTAGE = 4


def _has_ended_badly(workload: Workload, session: Session, pod: Pod | None) -> bool:
    """Whether the session's latest pod has failed, or is about to be deleted with its work undone."""
    if session.state in (State.BACK_OFF, State.QUARANTINED):
        return session.failure is not None and session.failure.reason is not Reason.CREATE_REFUSED
    if session.state is not State.STOPPING:
        return False
    if pod is None:
        return workload.runs_to_completion and session.started_at is not None
    if not records.is_dispatched(session, Operation.STOP):
        return False
    if workload.runs_to_completion:
        return session.template_hash is not None  # a session that was reopened had finished
    return bool(pod.exit and pod.exit.code and pod.deleted_at is None and session.interrupted_at is None)


def is_due(workload: Workload, session: Session, pod: Pod | None) -> bool:
    """Whether the log of the session's latest pod is still to be saved."""
    is_done = session.saved_log is not None and session.saved_log.incarnation == session.incarnation
    return not (is_done or workload.obj.deleting) and _has_ended_badly(workload, session, pod)


def _container(pod: Pod) -> str:
    """The container whose log says most about the failure."""
    if pod.exit:
        return pod.exit.container
    is_in_init = pod.problem is not None and pod.problem.kind is ProblemKind.INIT_CONTAINER
    return (is_in_init and pod.problem and pod.problem.container) or pod.container


def save(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Has the log saved for each session whose attempt has ended badly, or records why it cannot be."""
    for session, pod in workload.in_state(State.BACK_OFF, State.QUARANTINED, State.STOPPING):
        if not is_due(workload, session, pod) or workload.calls.is_running(SaveLog, session.name):
            continue
        if pod is None or pod.incarnation != session.incarnation:
            why_not = "its pod was gone before the log could be read"
        elif pod.node is None:
            why_not = "its pod never reached a node"
        elif not (why_not := output_expiry.why_off(city, OutputType.LOG) or ""):
            action = SaveLog(pod.uid, _container(pod), session, subject=pod.name, timeout=TIMEOUT)
            yield from retry(city, workload.calls, action)
            continue
        yield events.LogSaved(session, saved=Saved(incarnation=session.incarnation, message=why_not))


def event_for_result(workload: Workload, action: SaveLog, result: CallResult) -> events.LogSaved | None:
    """Records where the log is, or why it is nowhere. None if the call is worth repeating."""
    if result.is_outage and workload.calls.failures(action) < TRIES_IN_AN_OUTAGE:
        return None
    not_saved = Saved(incarnation=action.session.incarnation, message=result.message)
    return events.LogSaved(action.session, saved=result.value.saved if result.ok else not_saved)


def hold(city: CityState, workload: Workload, session: Session, pod: Pod) -> list[Decision] | None:
    """What to yield while the pod must stay for its log to be saved, or None if it may be deleted.

    A failed pod that has ended stays until that is settled. One that runs, or is being stopped, stays only a moment.
    """
    if not is_due(workload, session, pod):
        return None
    if not pod.alive and session.state is not State.STOPPING:
        return []
    began_at = workload.calls.began_at(SaveLog, session.name)
    if began_at is None:
        earlier = workload.calls.result(SaveLog(pod.uid, _container(pod), session, subject=pod.name))
        return None if earlier else []
    return [RequeueAt(began_at + LONGEST_HOLD)] if city.now < began_at + LONGEST_HOLD else None
