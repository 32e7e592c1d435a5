"""Turns a worker's answer about a session into an event. Rules read the other answers where they ask."""

from dataclasses import replace

from city_operator.api.vocabulary import Operation, Outcome, Reason, Result
from city_operator.core.model import events
from city_operator.core.model.actions import Answer, CreatePod, DeletePod, ExecOutput, Interrupt
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules import records, starting, stopping
from city_operator.core.text import overran

_KILLED_WITH_ITS_CONTAINER = 137


def event_for(world: World, workload: Workload, answer: Answer) -> events.Event | None:
    match answer.action:
        case CreatePod(session=session) if answer.ok:
            return starting.made(session)
        case CreatePod(session=session) if answer.refused:  # else see `unanswered`
            return starting.not_made(world, workload, session, answer)
        case DeletePod() as action:
            return _deleted(world, action, answer)
        case Interrupt() as action:
            return _interrupted(world, action, answer)
    return None


def _deleted(world: World, action: DeletePod, answer: Answer) -> events.Event | None:
    session = action.session
    record = records.current(world, session, Operation.STOP)
    if record.outcome is Outcome.SLOW_SURVIVOR:
        return None
    if answer.ok:
        return events.DeleteAccepted(session, Reason.TERMINATING, stopping.TERMINATING)
    message = f"cannot delete its pod: {answer.message}"
    if record.outcome is Outcome.STOP_FAILED:
        return None if message == session.message else events.StopHeld(session, Reason.STOP_FAILED, message)
    if answer.is_outage:  # The next wave would fail too, and then all would go at once.
        return None if message == session.message else events.StopHeld(session, Reason.TERMINATING, message)
    record = records.closed(world, record, Outcome.STOP_FAILED, answer.result, message)
    return events.StopFailed(session, Reason.STOP_FAILED, message, record=record)


def _interrupted(world: World, action: Interrupt, answer: Answer) -> events.Event:
    session, result, message = action.session, answer.result, answer.message
    output: ExecOutput | None = answer.value
    is_late = answer.at >= (session.interrupted_at or 0) + action.timeout
    if is_late and not (output and output.exit_code == 0):  # the delete may cut it off before its own timeout does
        result, message = Result.DEADLINE_EXCEEDED, overran(action.timeout)
    elif output and output.exit_code not in (0, _KILLED_WITH_ITS_CONTAINER):
        result, message = Result.PROVIDER_ERROR, f"exited with code {output.exit_code} {output.stderr}".strip()
    stop = records.current(world, session, Operation.STOP)
    record = replace(stop, operation=Operation.INTERRUPT, dispatched_at=session.interrupted_at)
    outcome = None if result is Result.SUCCESS else Outcome.FAILED
    return events.InterruptEnded(session, record=records.closed(world, record, outcome, result, message))
