"""Adopts pods that status does not know yet.

A pod can be created before status records it. Its annotations say enough about the start to rebuild the record.
"""

from collections.abc import Iterator

from city_operator.api.status import Record, Session
from city_operator.api.vocabulary import Operation, Outcome, Reason, Result, State
from city_operator.core.model import CityState, Decision, Pod, Workload, events
from city_operator.core.model.actions import CreatePod
from city_operator.core.model.transitions import FINISHED, WAITING
from city_operator.core.sessions import records
from city_operator.core.start import starting


def start_record(pod: Pod) -> Record:
    """The record of the start that created this pod, rebuilt from the pod's annotations."""
    return Record(
        session=pod.name,
        incarnation=pod.incarnation,
        operation=Operation.START,
        tick=pod.tick,
        wave=pod.wave,
        queued_at=pod.queued_at,
        dispatched_at=pod.dispatched_at,
    )


def _was_made_after_all(workload: Workload, session: Session, pod: Pod) -> bool:
    """Whether this pod comes from a create that was reported as failed. Replacing it would run its work twice."""
    if not session.failure or session.failure.reason is not Reason.CREATE_REFUSED or pod.deleted_at is not None:
        return False
    is_retrying = session.state is State.STARTING and pod.incarnation < session.incarnation
    return (session.state in WAITING or is_retrying) and not workload.calls.is_running(CreatePod, session.name)


def _contradicts_status(workload: Workload, session: Session, pod: Pod) -> bool:
    """Whether the session's status is impossible, given its pod. Someone else then wrote it, so the pod is believed."""
    if pod.deleted_at is not None or workload.calls.is_running(CreatePod, session.name):
        return False
    is_service = not workload.runs_to_completion
    if session.state in FINISHED:
        return is_service
    stops_for_nothing = session.state in (State.DRAINING, State.STOPPING) and not session.stop_cause
    waits_for_nothing = is_service and session.state in WAITING and not session.failure and pod.ready
    return stops_for_nothing or waits_for_nothing or pod.incarnation < session.incarnation


def adopt_pods(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Brings status up to date with pods that it does not know, such as those created just before the operator died."""
    for pod in workload.pods.values():
        session = workload.sessions.get(pod.name)
        if session is None:
            yield events.Enrolled(session := Session(name=pod.name))
        is_new = pod.incarnation > session.incarnation or _was_made_after_all(workload, session, pod)
        if not (is_new or _contradicts_status(workload, session, pod)):
            continue
        settled_at = starting.settles_at(workload, pod)
        if settled_at is not None and settled_at <= city.now and not workload.runs_to_completion:
            message = "its pod was already Ready"
            record = records.closed(city, start_record(pod), Outcome.ALREADY_SATISFIED, Result.SUCCESS, message)
            yield events.FoundReady(session, record=record, template_hash=pod.template_hash)
        else:
            yield events.FoundStarting(session, pending=start_record(pod), template_hash=pod.template_hash)
