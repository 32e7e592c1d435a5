"""Sums a workload up for its dependents and for the planners."""

from city_operator.api.agent import Mode
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.decisions import Obstacle, Pull, Standing, Trouble
from city_operator.core.model.transitions import FINISHED
from city_operator.core.model.workload import IDLE, Load, RunWorkload, Workload
from city_operator.core.model.world import World
from city_operator.core.rules import halts, obstacles, outputs, restarts, rollout, starting, tasks, templates

_HALTED = {
    Reason.DELETED: "is being deleted",
    Reason.SUSPENDED: "is suspended",
    Reason.RIG_SUSPENDED: "is in a suspended rig",
    Reason.SCALED_TO_ZERO: "is scaled to zero",
}
_FAILURES = {
    Reason.START_FAILED: ("failed", True),
    Reason.CREATE_REFUSED: ("failed", True),
    Reason.CRASHED: ("crashed", False),
}
_DELAYS = {
    Reason.START_DRAGGING: "is slow to start",
    Reason.NOT_READY: "is not ready",
    Reason.WORKSPACE: "has no workspace",
}


def of(world: World, workload: Workload) -> Standing:
    below = [world.standing(name) for name in world.graph.dependencies(workload.agent_name)]
    rolling = rollout.is_under_way(workload) or any(each.rolling for each in below)
    replacing = rollout.is_replacing(world, workload)
    restarting = restarts.is_under_way(workload) or any(each.restarting for each in below)
    if _is_satisfied(world, workload):
        return Standing(True, 0, None, rolling, replacing, restarting)
    wave = obstacles.start_wave(world, workload)
    return Standing(False, wave, _trouble(world, workload), rolling, replacing, restarting)


def _is_satisfied(world: World, workload: Workload) -> bool:
    if workload.spec.mode is Mode.TASK:
        return tasks.is_complete(workload)
    if workload.spec.mode is Mode.ON_DEMAND:  # it can take runs
        return not (workload.demand.halt or _to_serving(world, workload)) and bool(templates.usable(workload))
    return any(map(workload.is_serving, workload.sessions.values()))


def _to_serving(world: World, workload: Workload) -> Obstacle | None:
    """An OnDemand Agent only passes on its dependencies' standing. In a cycle, a session could so vouch for itself."""
    is_relay = workload.spec.mode is Mode.ON_DEMAND
    return obstacles.to_starting(world, workload) or (obstacles.in_cycle(world, workload) if is_relay else None)


def pull(world: World, workload: Workload) -> Pull:
    unfinished = any(session.state not in FINISHED for session in workload.sessions.values())
    return Pull(
        wanted=unfinished and workload.demand.halt is None,
        must_stop_first=rollout.must_stop_first(workload),
        switched_off=halts.asked_for(world, workload) is not None,
    )


def _trouble(world: World, workload: Workload) -> Trouble | None:
    """None while all is merely under way: passing that up a long chain would rewrite every status at each step."""
    if workload.demand.halt:
        return Trouble(workload.agent_name, _HALTED.get(workload.demand.halt, "is being stopped"))
    may_be_blocked = workload.spec.mode is Mode.ON_DEMAND or any(workload.in_state(State.BLOCKED))
    if may_be_blocked and (obstacle := _to_serving(world, workload)):
        return obstacle.trouble
    if workload.is_finite and templates.awaits_verdict(workload) and (obstacle := templates.refusal(workload)):
        return obstacle.trouble
    if obstacle := outputs.outgrown(workload):
        return obstacle.trouble
    troubles = (_session_trouble(workload, session) for session in workload.sessions.values())
    return max(filter(None, troubles), key=lambda trouble: trouble.failed, default=None)


def _session_trouble(workload: Workload, session: Session) -> Trouble | None:
    if session.failure and session.state in (State.QUARANTINED, State.PARKED):
        where = f" in {session.name}" if len(workload.sessions) > 1 else ""
        return Trouble(
            workload.agent_name, f"is {session.state.lower()}{where}: {session.failure.message}", failed=True
        )
    if session.failure and session.failure.reason in _FAILURES:
        verb, failed = _FAILURES[session.failure.reason]
        return Trouble(workload.agent_name, f"{verb}: {session.failure.message}", failed)
    if session.reason and session.reason in _DELAYS:
        return Trouble(workload.agent_name, f"{_DELAYS[session.reason]}: {session.message}")
    return None


def load(world: World, workload: Workload) -> Load:
    if isinstance(workload, RunWorkload) and not workload.is_admitted and not workload.pods:
        return IDLE
    holding: list[Session] = []
    by_state: dict[State, list[Session]] = {State.QUEUED: [], State.DRAINING: [], State.STOPPING: []}
    for session in workload.sessions.values():
        if session.state in by_state:
            by_state[session.state].append(session)
        if session.state is not State.RUNNING and starting.holds_slot(world, session, workload.pods.get(session.name)):
            holding.append(session)
    queued, draining, stopping = map(tuple, by_state.values())
    return Load(queued, tuple(holding), draining, stopping) if queued or holding or draining or stopping else IDLE
