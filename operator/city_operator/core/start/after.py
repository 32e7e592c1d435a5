"""Says whether an Agent is starting, which is the only time when those that name it in `after` wait for it.

Each state that counts as starting must end by itself, or `after` could keep an Agent from ever starting.
"""

from collections.abc import Iterator

from city_operator.api.agent import Mode
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core import blocking
from city_operator.core.model import CityState, Decision, RequeueAt, StatusNote, Workload
from city_operator.core.stop import causes, stopping
from city_operator.core.text import listing


def is_starting(city: CityState, workload: Workload) -> bool:
    """Whether an Agent that is not satisfied is on its way there, and has not failed."""
    sessions = workload.sessions.values()
    if workload.orphaning or any(each.failure or each.stop_cause is Reason.SLOT_NEEDED for each in sessions):
        return False
    if stop_all := workload.desired.stop_all:
        return causes.of(stop_all).temporary
    if workload.spec.mode is Mode.ON_DEMAND or any(workload.in_state(State.BLOCKED)):
        if _is_stuck(city, workload):
            return False
        if blocking.unsatisfied_agents(city, workload):
            return True
    return any(_is_under_way(city, workload, each) for each in sessions)


def _is_stuck(city: CityState, workload: Workload) -> bool:
    """Whether the Agent is blocked by a fault, or by a dependency that is not starting."""
    blocker = blocking.start_blocker(city, workload) or blocking.in_cycle(city, workload)
    if blocker and (blocker.stalled or (blocker.root_cause and blocker.root_cause.failed)):
        return True
    return not all(city.dependency_status(name).starting for name in blocking.unsatisfied_agents(city, workload))


def _is_under_way(city: CityState, workload: Workload, session: Session) -> bool:
    if (deadline := _awaited_until(city, workload, session)) is not None:
        return city.now < deadline
    if session.state is State.STOPPING:  # it counts if it is being replaced
        cause = workload.desired.stop_cause(session.name)
        return cause not in (Reason.SCALED_DOWN, Reason.SLEEPING) and not stopping.is_given_up(session)
    if session.state is State.RUNNING:
        return workload.runs_to_completion
    return session.state in (State.BLOCKED, State.QUEUED, State.STARTING)


def _awaited_until(city: CityState, workload: Workload, session: Session) -> float | None:
    """Until when a session counts as starting, if it waits for something that may never come, as with waitFor."""
    is_blocked = session.state is State.BLOCKED and session.reason is not Reason.AFTER
    if is_blocked or (session.state is State.QUEUED and session.reason is Reason.PREPARING):
        return (session.queued_at or 0) + city.start_timeout(workload)
    return None


def watch_deadlines(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Asks for a reconcile when the Agent may stop counting as starting, or stop waiting for one that is absent."""
    if city.graph.has_after:
        deadlines = {_awaited_until(city, workload, each) for each in workload.sessions.values()}
        yield from map(RequeueAt, filter(None, deadlines))
    if workload.spec.after:
        yield RequeueAt(blocking.apply_ends_at(city, workload))


def warn(city: CityState, workload: Workload) -> Iterator[Decision]:
    if ignored := city.graph.ignored(workload.key):
        yield StatusNote(f"after is ignored for {listing(ignored)}, because that order would be a cycle")
