"""Frees a start slot when all are taken, by withdrawing a start that cannot succeed for now.

A withdrawn start is no failure and uses no attempt: its session goes back into the queue. Only one start is withdrawn
at a time, and it keeps its slot until its pod is gone, so start.maxParallel holds throughout.
"""

from city_operator.api.status import Session
from city_operator.api.vocabulary import ProblemKind, Reason, State
from city_operator.core import blocking
from city_operator.core.model import CityState, Pod, RequeueAt, Workload, ordinal
from city_operator.core.model.plan import Plan
from city_operator.core.sessions import problems
from city_operator.core.start.slots import StartSlots
from city_operator.core.stop import stopping

# A healthy start can look stuck for a moment, as while its claim is bound. These are the seconds that it is given.
UNSCHEDULABLE_AFTER, STUCK_AFTER = 3.0, 15.0

Holder = tuple[Workload, Session]


def free_a_slot(city: CityState, slots: StartSlots, starved: set[str]) -> Plan:
    """Withdraws one start, if that helps one of the `starved` Agents, whose sessions need only a slot."""
    holders = [(each, session) for each in city.index.active.values() for session in each.active.starting]
    if any(_is_being_withdrawn(session) for _, session in holders):
        return
    holders = [(workload, session) for workload, session in holders if session.state is State.STARTING]
    for workload, session in sorted(holders, key=lambda pair: city.rank(pair[0]), reverse=True):
        if _needs_one_of(city, workload, session, starved):
            yield workload, stopping.stop_request(city, session, Reason.DEPENDENCY_LOST)
            return
    yield from _withdraw_a_stuck_start(city, slots, holders, starved)


def _is_being_withdrawn(session: Session) -> bool:
    is_withdrawn = session.stop_cause in (Reason.DEPENDENCY_LOST, Reason.SLOT_NEEDED)
    return session.state is State.STOPPING and is_withdrawn and not stopping.is_given_up(session)


def _needs_one_of(city: CityState, workload: Workload, session: Session, starved: set[str]) -> bool:
    """Whether this start cannot succeed without a dependency that has died, and that now waits for a slot."""
    pod, missing = workload.pods.get(session.name), blocking.unsatisfied(city, workload)
    if not missing or (pod and pod.ready):
        return False
    needed = starved & (city.graph.all_dependencies(missing) | set(missing))
    return any(not city.dependency_status(name).satisfied for name in needed)


def _withdraw_a_stuck_start(city: CityState, slots: StartSlots, holders: list[Holder], starved: set[str]) -> Plan:
    """Withdraws the newest stuck start of the Agent that holds the most slots. Pods with no node go first.

    Two Agents that are both stuck must not take slots from each other for ever. So a slot moves only if that evens out
    their shares, or to an Agent that has none and has not had its turn.
    """
    if not starved:
        return
    fewest, has_had_its_turn = min(map(slots.priority, starved))
    enough_to_share = 1 if fewest == 0 and not has_had_its_turn else fewest + 2
    stuck = []
    for workload, session in holders:
        pod, held = workload.pods.get(session.name), slots.held[workload.agent_name]
        if pod is None or held < enough_to_share or (stuck_at := _stuck_at(workload, pod)) is None:
            continue
        if city.now < stuck_at:
            yield None, RequeueAt(stuck_at)
        else:
            stuck.append(((pod.node is None, held, pod.dispatched_at, ordinal(pod.name), pod.name), workload, session))
    if stuck:
        _, workload, session = max(stuck, key=lambda each: each[0])
        yield workload, stopping.stop_request(city, session, Reason.SLOT_NEEDED)


def _stuck_at(workload: Workload, pod: Pod) -> float | None:
    """From when the pod counts as stuck, if it has no node or lacks a Secret, a ConfigMap or a volume. Else None."""
    if pod.running or not pod.alive:
        return None
    if pod.node is None:
        return pod.dispatched_at + (UNSCHEDULABLE_AFTER if pod.waiting else STUCK_AFTER)
    problem = problems.of_starting(workload, pod)
    is_misconfigured = pod.waiting is not None and pod.waiting.reason == "CreateContainerConfigError"
    lacks_something = problem is not None and problem.kind in (ProblemKind.MISSING_CONFIG, ProblemKind.MOUNT)
    return pod.dispatched_at + STUCK_AFTER if is_misconfigured or lacks_something else None
