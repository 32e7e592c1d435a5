"""Sums a workload up for its dependents and for the planners."""

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.decisions import Standing, Trouble
from city_operator.core.model.workload import IDLE, Load, Workload
from city_operator.core.model.world import World
from city_operator.core.rules import obstacles, starting

SATISFIED = Standing(satisfied=True)

_HALTED = {
    Reason.DELETED: "is being deleted",
    Reason.SUSPENDED: "is suspended",
    Reason.SCALED_TO_ZERO: "is scaled to zero",
}
_FAILURES = {
    Reason.START_FAILED: ("failed", True),
    Reason.CREATE_REFUSED: ("failed", True),
    Reason.CRASHED: ("crashed", False),
}
_DELAYS = {Reason.START_DRAGGING: "is slow to start", Reason.NOT_READY: "is not ready"}


def of(world: World, workload: Workload) -> Standing:
    if any(map(workload.is_serving, workload.sessions.values())):
        return SATISFIED
    return Standing(wave=obstacles.start_wave(world, workload), trouble=_trouble(world, workload))


def _trouble(world: World, workload: Workload) -> Trouble | None:
    """None while all is merely under way: passing that up a long chain would rewrite every status at each step."""
    if workload.demand.halt:
        return Trouble(workload.agent_name, _HALTED.get(workload.demand.halt, "is being stopped"))
    if any(workload.in_state(State.BLOCKED)) and (obstacle := obstacles.to_starting(world, workload)):
        return obstacle.trouble
    troubles = (_session_trouble(workload, session) for session in workload.sessions.values())
    return max(filter(None, troubles), key=lambda trouble: trouble.failed, default=None)


def _session_trouble(workload: Workload, session: Session) -> Trouble | None:
    if session.failure and session.failure.reason in _FAILURES:
        verb, failed = _FAILURES[session.failure.reason]
        return Trouble(workload.agent_name, f"{verb}: {session.failure.message}", failed)
    if session.reason and session.reason in _DELAYS:
        return Trouble(workload.agent_name, f"{_DELAYS[session.reason]}: {session.message}")
    return None


def load(world: World, workload: Workload) -> Load:
    queued, holding, stopping = [], [], []
    for session in workload.sessions.values():
        if session.state is State.RUNNING:
            continue
        if session.state is State.QUEUED:
            queued.append(session)
        elif session.state is State.STOPPING:
            stopping.append(session)
        if starting.holds_slot(world, session, workload.pods.get(session.name)):
            holding.append(session)
    return Load(tuple(queued), tuple(holding), tuple(stopping)) if queued or holding or stopping else IDLE
