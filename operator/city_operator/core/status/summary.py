"""Judges a workload as a whole: is it as its spec asks, and if not, why?"""

from collections import Counter
from dataclasses import replace

from city_operator.api.agent import Mode
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.ledger import ordinal
from city_operator.core.model.transitions import FINISHED
from city_operator.core.model.workload import OrderWorkload, RunWorkload, Summary, Workload
from city_operator.core.model.world import World
from city_operator.core.rules import causes, obstacles, pools, rollout, templates
from city_operator.core.status import finite
from city_operator.core.text import listing

BY_URGENCY = (
    State.QUARANTINED,
    State.BACK_OFF,
    State.BLOCKED,
    State.DRAINING,
    State.STOPPING,
    State.STARTING,
    State.QUEUED,
    State.RUNNING,
    State.PARKED,
    State.STOPPED,
    State.DENIED,
    State.CANCELLED,
    State.COMPLETED,
)
_URGENCY = {state: rank for rank, state in enumerate(BY_URGENCY)}
_AT_REST = {
    Mode.SERVICE: (Reason.READY, ""),
    Mode.TASK: (Reason.COMPLETED, "completed"),
    Mode.ON_DEMAND: (Reason.ON_DEMAND, "runs only as AgentRuns"),
}
_ROOT_CAUSES = {
    Reason.START_FAILED,
    Reason.START_DRAGGING,
    Reason.CREATE_REFUSED,
    Reason.CRASHED,
    Reason.NOT_READY,
    Reason.POD_LOST,
    Reason.DEPENDENCY_MISSING,
    Reason.SESSION_LIMIT,
    Reason.WORKSPACE,
    Reason.STOP_FAILED,
    Reason.SLOW_SURVIVOR,
}


def _attention(session: Session) -> tuple[int, bool, int]:
    is_routine = (
        session.reason in (None, Reason.PROGRESSING, Reason.CREATING, Reason.TERMINATING) and session.failure is None
    )
    return _URGENCY[session.state], is_routine, ordinal(session.name)


def of(world: World, workload: Workload) -> Summary:
    sessions, halt = workload.sessions.values(), workload.demand.halt
    worst = min(sessions, key=_attention, default=Session(name=""))
    wanted = workload.demand.wanted if halt is None or halt in causes.PASSING else ()
    summary = Summary(
        generation=workload.obj.generation,
        depth=world.graph.depth.get(workload.agent_name, 1),
        state=worst.state,
        reason=worst.reason or Reason.PROGRESSING,
        message=_session_message(worst, among=len(sessions)),
        troubled=worst.reason in _ROOT_CAUSES or (worst.failure is not None and not halt),
        wanted=min(len(wanted), workload.demand.size),
        replicas=len(workload.pods.keys() | wanted),
        ready_replicas=sum(map(_is_complete if workload.is_finite else workload.is_serving, sessions)),
        outcome=worst.last.outcome if worst.last else None,
        blocked_by=obstacles.unsatisfied(world, workload) if worst.state is State.BLOCKED else (),
        states=dict(Counter(session.state for session in sessions)),
    )
    if isinstance(workload, OrderWorkload):
        summary = finite.order(world, workload, summary)
    elif isinstance(workload, RunWorkload):
        summary = finite.run(workload, summary)
    elif halt:
        summary = _halted(world, workload, summary, halt)
    else:
        summary = _unsettled(world, workload, summary) or _settled(workload, summary)
    remarks = [*workload.remarks, *(world.remarks if summary.reason is Reason.PREPARING else ())]
    return replace(summary, message="; ".join(filter(None, (summary.message, *remarks)))) if remarks else summary


def _is_complete(session: Session) -> bool:
    return session.state is State.COMPLETED


def _settled(workload: Workload, summary: Summary) -> Summary:
    if summary.state is State.PARKED:
        parked = [each.name for each in workload.ledger.page().sessions if each.state is State.PARKED]
        tally = f"{summary.ready_replicas} completed, {len(parked)} parked ({listing(parked)}); "
        return replace(summary, stalled=True, message=(tally if summary.wanted > 1 else "") + summary.message)
    reason, message = _AT_REST[workload.spec.mode]
    return replace(summary, ready=True, reason=reason, message=message)


def _session_message(session: Session, among: int) -> str:
    message = session.message
    if session.failure and session.state in (State.QUEUED, State.STARTING) and session.failure.message != message:
        message = f"trying again after: {session.failure.message}; {message}"
    return f"{session.name}: {message}" if message and among > 1 else message


def _halted(world: World, workload: Workload, summary: Summary, halt: Reason) -> Summary:
    if summary.state not in (State.STOPPED, *FINISHED):
        return summary
    if workload.awaiting:
        return replace(summary, reason=Reason.DEPENDENTS, message=f"waits for dependents: {listing(workload.awaiting)}")
    if halt is Reason.SCALED_TO_ZERO and (unsettled := _unsettled(world, workload, summary)):
        return unsettled
    ready = halt not in causes.TEARDOWNS and halt not in causes.PASSING
    return replace(summary, ready=ready, reason=halt, message=f"stopped because {causes.explain(halt)}")


def _unsettled(world: World, workload: Workload, summary: Summary) -> Summary | None:
    """Why an Agent is not as its spec asks, even if all its sessions are."""
    if obstacle := obstacles.to_readiness(world, workload):
        return replace(
            summary, reason=obstacle.reason, message=obstacle.message, stalled=obstacle.stalled, troubled=True
        )
    if workload.is_finite:
        if any(each.state not in FINISHED for each in workload.sessions.values()):
            return replace(summary, message=summary.message or "running")
    elif summary.ready_replicas < summary.wanted or summary.state not in (State.RUNNING, State.STOPPED):
        return summary
    if not templates.is_accepted(workload):
        return replace(summary, reason=Reason.PREPARING, message="waits for the dry run of its template")
    if pools.awaits_first_check(workload):
        return replace(summary, reason=Reason.PREPARING, message="waits for its pool's first check")
    if stale := [cause for pod in workload.pods.values() if (cause := rollout.staleness(workload, pod))]:
        return replace(summary, reason=stale[0], message=f"{len(stale)} to replace because {causes.explain(stale[0])}")
    if len(workload.sessions) > summary.wanted:
        return replace(summary, reason=Reason.SCALED_DOWN, message="choosing the sessions to stop")
    return None
