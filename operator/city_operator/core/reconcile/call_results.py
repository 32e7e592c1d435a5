"""Turns a worker's answer about a session into an event. Rules read the other answers where they ask."""

from dataclasses import replace

from city_operator.api.vocabulary import Operation, Outcome, Reason, Result
from city_operator.core.model import events
from city_operator.core.model.actions import CallResult, CreatePod, DeletePod, ExecOutput, Interrupt
from city_operator.core.model.city_state import CityState
from city_operator.core.model.workload import Workload
from city_operator.core.sessions import records
from city_operator.core.start import starting
from city_operator.core.stop import stopping
from city_operator.core.text import overran

_KILLED_WITH_ITS_CONTAINER = 137


def event_for(city: CityState, workload: Workload, result: CallResult) -> events.Event | None:
    match result.action:
        case CreatePod(session=session) if result.ok:
            return starting.made(session)
        case CreatePod(session=session) if result.refused:  # else see `unanswered`
            return starting.not_made(city, workload, session, result)
        case DeletePod() as action:
            return _deleted(city, action, result)
        case Interrupt() as action:
            return _interrupted(city, action, result)
    return None


def _deleted(city: CityState, action: DeletePod, result: CallResult) -> events.Event | None:
    session = action.session
    record = records.current(city, session, Operation.STOP)
    if record.outcome is Outcome.SLOW_SURVIVOR:
        return None
    if result.ok:
        return events.DeleteAccepted(session, Reason.TERMINATING, stopping.TERMINATING)
    message = f"cannot delete its pod: {result.message}"
    if record.outcome is Outcome.STOP_FAILED:
        return None if message == session.message else events.StopHeld(session, Reason.STOP_FAILED, message)
    if result.is_outage:  # The next wave would fail too, and then all would go at once.
        return None if message == session.message else events.StopHeld(session, Reason.TERMINATING, message)
    record = records.closed(city, record, Outcome.STOP_FAILED, result.code, message)
    return events.StopFailed(session, Reason.STOP_FAILED, message, record=record)


def _interrupted(city: CityState, action: Interrupt, result: CallResult) -> events.Event:
    session, code, message = action.session, result.code, result.message
    output: ExecOutput | None = result.value
    is_late = result.at >= (session.interrupted_at or 0) + action.timeout
    if is_late and not (output and output.exit_code == 0):  # the delete may cut it off before its own timeout does
        code, message = Result.DEADLINE_EXCEEDED, overran(action.timeout)
    elif output and output.exit_code not in (0, _KILLED_WITH_ITS_CONTAINER):
        code, message = Result.PROVIDER_ERROR, f"exited with code {output.exit_code} {output.stderr}".strip()
    stop = records.current(city, session, Operation.STOP)
    record = replace(stop, operation=Operation.INTERRUPT, dispatched_at=session.interrupted_at)
    outcome = None if code is Result.SUCCESS else Outcome.FAILED
    return events.InterruptEnded(session, record=records.closed(city, record, outcome, code, message))
