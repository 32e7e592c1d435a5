"""Works out what a workload's dependents, its dependencies and the planners each need to know about it."""

from city_operator.api.agent import Mode
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core import blocking, wait_for
from city_operator.core.desired import following, replacement, replicas, restarts, rollout, rollout_state
from city_operator.core.model import CityState, Workload
from city_operator.core.model.decisions import Blocker, DependencyStatus, DependentNeeds, RootCause
from city_operator.core.model.transitions import FINISHED
from city_operator.core.model.workload import NONE_ACTIVE, ActiveSessions
from city_operator.core.resources import templates
from city_operator.core.runs import tasks
from city_operator.core.sessions import outputs, sleeping
from city_operator.core.start import after, starting
from city_operator.core.stop import causes, stopping

# How a dependent words each failure, and whether the dependency then counts as failed.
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


def dependency_status(city: CityState, workload: Workload) -> DependencyStatus:
    """What dependents see of this Agent: whether they may start and, if not, in which wave and why."""
    direct = [city.dependency_status(name) for name in city.graph.dependencies(workload.agent_name)]
    is_satisfied = _is_satisfied(city, workload)
    is_refused = templates.has_invalid_edit(workload) and not causes.asked_for(city, workload)
    root_cause = None if is_satisfied else _root_cause(city, workload)
    if is_satisfied:
        sleeper = None if workload.desired.stop_all else next((each.sleeper for each in direct if each.sleeper), None)
    else:
        sleeper = workload.key if _will_wake(workload, root_cause) else None
    return DependencyStatus(
        satisfied=is_satisfied,
        wave=0 if is_satisfied else blocking.start_wave(city, workload),
        root_cause=root_cause,
        rolling=rollout_state.is_under_way(workload) or any(each.rolling for each in direct),
        replacing=rollout.is_replacing(city, workload),
        restarting=restarts.is_under_way(workload) or any(each.restarting for each in direct),
        refused=workload.key if is_refused else blocking.refused_dependency(city, workload),
        rolling_object=wait_for.rolling(city, workload, direct),
        starting=not is_satisfied and city.graph.has_after and after.is_starting(city, workload),
        asleep=not is_satisfied and _is_asleep(city, workload),
        sleeper=sleeper,
    )


def _will_wake(workload: Workload, root_cause: RootCause | None) -> bool:
    """Whether the Agent sleeps or is waking, and has neither failed nor been blocked by a problem."""
    is_held = workload.desired.stop_all or (root_cause and any(workload.in_state(State.BLOCKED)))
    sleepers = (each for each in workload.sessions.values() if each.stop_cause is Reason.SLEEPING)
    return not is_held and any(not each.failure and not stopping.is_given_up(each) for each in sleepers)


def _is_asleep(city: CityState, workload: Workload) -> bool:
    """Whether all its sessions sleep or, for an OnDemand Agent, all that keeps it from taking runs does."""
    if workload.spec.mode is not Mode.ON_DEMAND:
        return sleeping.all_sleep(workload)
    blocker = None if workload.desired.stop_all else _blocker_for_dependents(city, workload)
    return blocker is not None and blocking.is_only_sleep(city, blocker)


def _is_satisfied(city: CityState, workload: Workload) -> bool:
    """Whether dependents may start: a Task has completed, an OnDemand Agent can take runs, or a Service is up."""
    if workload.spec.mode is Mode.TASK:
        return tasks.is_complete(workload)
    if workload.spec.mode is Mode.ON_DEMAND:  # it can take runs
        is_blocked = workload.desired.stop_all or _blocker_for_dependents(city, workload)
        return not is_blocked and templates.usable(workload) is not None
    return any(map(workload.is_serving, workload.sessions.values()))


def _blocker_for_dependents(city: CityState, workload: Workload) -> Blocker | None:
    """Why dependents cannot rely on this Agent yet, or None.

    An OnDemand Agent has no pod, so it is as ready as its own dependencies. Inside a cycle that reasoning would be
    circular, so there it counts as blocked.
    """
    is_on_demand = workload.spec.mode is Mode.ON_DEMAND
    return blocking.start_blocker(city, workload) or (blocking.in_cycle(city, workload) if is_on_demand else None)


def needs(city: CityState, workload: Workload) -> DependentNeeds:
    """What its dependencies see of this workload: whether it needs them, and whether it must stop before they do."""
    unfinished = any(session.state not in FINISHED for session in workload.sessions.values())
    return DependentNeeds(
        wanted=unfinished and workload.desired.stop_all is None and not sleeping.all_sleep(workload),
        has_pods=replicas.has_live_pods(workload),
        must_stop_first=following.must_stop_first(workload),
        switched_off=causes.asked_for(city, workload) is not None,
        blocker=replacement.blocker(city, workload) if replacement.is_follower(workload) else None,
    )


def _root_cause(city: CityState, workload: Workload) -> RootCause | None:
    """The problem that keeps this Agent from being satisfied, which its dependents quote, or None.

    Normal progress is not reported. Each step of it would rewrite the status of every dependent, direct or not.
    """
    if workload.desired.stop_all:
        return RootCause(workload.agent_name, causes.of(workload.desired.stop_all).for_dependents)
    may_be_blocked = workload.spec.mode is Mode.ON_DEMAND or any(workload.in_state(State.BLOCKED))
    if may_be_blocked and (blocker := _blocker_for_dependents(city, workload)):
        return blocker.root_cause
    if workload.runs_to_completion and templates.awaits_dry_run(workload) and (blocker := templates.refusal(workload)):
        return blocker.root_cause
    if blocker := outputs.too_large_to_scale(workload):
        return blocker.root_cause
    root_causes = (_session_root_cause(workload, session) for session in workload.sessions.values())
    return max(filter(None, root_causes), key=lambda root_cause: root_cause.failed, default=None)


def _session_root_cause(workload: Workload, session: Session) -> RootCause | None:
    """The failure or the delay of one session, worded for dependents, or None."""
    if session.failure and session.state in (State.QUARANTINED, State.PARKED):
        where = f" in {session.name}" if len(workload.sessions) > 1 else ""
        text = f"is {session.state.lower()}{where}: {session.failure.message}"
        return RootCause(workload.agent_name, text, failed=True)
    if session.failure and session.failure.reason in _FAILURES:
        verb, failed = _FAILURES[session.failure.reason]
        return RootCause(workload.agent_name, f"{verb}: {session.failure.message}", failed)
    if session.reason and session.reason in _DELAYS:
        return RootCause(workload.agent_name, f"{_DELAYS[session.reason]}: {session.message}")
    return None


def active_sessions(city: CityState, workload: Workload) -> ActiveSessions:
    """The sessions that the planners have to look at. The workload's `dependency_status` must be up to date."""
    if not workload.is_admitted and not workload.pods:
        return NONE_ACTIVE
    holding: list[Session] = []
    by_state: dict[State, list[Session]] = {State.QUEUED: [], State.DRAINING: [], State.STOPPING: []}
    for session in workload.sessions.values():
        if session.state in by_state:
            by_state[session.state].append(session)
        if session.state is not State.RUNNING and starting.holds_slot(city, session, workload.pods.get(session.name)):
            holding.append(session)
    queued, draining, stopping = map(tuple, by_state.values())
    # Its dependency status has the wave already, unless it is a run or an Agent that is satisfied.
    wave = (workload.derived.dependency_status.wave or blocking.start_wave(city, workload)) if queued else 0
    active = ActiveSessions(queued, tuple(holding), draining, stopping, wave)
    return NONE_ACTIVE if active == NONE_ACTIVE else active
