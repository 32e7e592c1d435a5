"""Judges a workload as a whole: is it as its spec asks, and if not, why?"""

from collections import Counter
from dataclasses import replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.ledger import ordinal
from city_operator.core.model.workload import Summary, Workload
from city_operator.core.model.world import World
from city_operator.core.rules import obstacles, stopping, templates
from city_operator.core.text import listing

BY_URGENCY = (State.BACK_OFF, State.BLOCKED, State.STOPPING, State.STARTING, State.QUEUED, State.RUNNING, State.STOPPED)
_URGENCY = {state: rank for rank, state in enumerate(BY_URGENCY)}
_TEARDOWNS = (Reason.DELETED, Reason.CITY_DELETED)
_ROOT_CAUSES = {
    Reason.START_FAILED,
    Reason.START_DRAGGING,
    Reason.CREATE_REFUSED,
    Reason.CRASHED,
    Reason.NOT_READY,
    Reason.POD_LOST,
    Reason.DEPENDENCY_MISSING,
    Reason.SESSION_LIMIT,
    Reason.STOP_FAILED,
    Reason.SLOW_SURVIVOR,
}


def _attention(session: Session) -> tuple[int, bool, int]:
    is_routine = session.reason in (None, Reason.PROGRESSING, Reason.TERMINATING) and session.failure is None
    return _URGENCY[session.state], is_routine, ordinal(session.name)


def of(world: World, workload: Workload) -> Summary:
    sessions, halt = workload.sessions.values(), workload.demand.halt
    worst = min(sessions, key=_attention, default=Session(name=""))
    wanted = () if halt else workload.demand.wanted
    summary = Summary(
        generation=workload.obj.generation,
        depth=world.graph.depth.get(workload.agent_name, 1),
        state=worst.state,
        reason=worst.reason or Reason.PROGRESSING,
        message=_session_message(worst, among=len(sessions)),
        troubled=worst.reason in _ROOT_CAUSES or (worst.failure is not None and not halt),
        wanted=len(wanted),
        replicas=len(workload.pods.keys() | wanted),
        ready_replicas=sum(map(workload.is_serving, sessions)),
        outcome=worst.last.outcome if worst.last else None,
        blocked_by=obstacles.unsatisfied(world, workload) if worst.state is State.BLOCKED else (),
        states=dict(Counter(session.state for session in sessions)),
    )
    summary = _halted(workload, summary, halt) if halt else _live(world, workload, summary)
    remarks = [*workload.remarks, *(world.remarks if summary.reason is Reason.PREPARING else ())]
    return replace(summary, message="; ".join(filter(None, (summary.message, *remarks)))) if remarks else summary


def _session_message(session: Session, among: int) -> str:
    message = session.message
    if session.failure and session.state in (State.QUEUED, State.STARTING) and session.failure.message != message:
        message = f"trying again after: {session.failure.message}; {message}"
    return f"{session.name}: {message}" if message and among > 1 else message


def _halted(workload: Workload, summary: Summary, halt: Reason) -> Summary:
    if summary.state is not State.STOPPED:
        return summary
    if workload.awaiting:
        return replace(summary, reason=Reason.DEPENDENTS, message=f"waits for dependents: {listing(workload.awaiting)}")
    return replace(
        summary, ready=halt not in _TEARDOWNS, reason=halt, message=f"stopped because {stopping.explain(halt)}"
    )


def _live(world: World, workload: Workload, summary: Summary) -> Summary:
    if obstacle := obstacles.to_readiness(world, workload):
        return replace(
            summary, reason=obstacle.reason, message=obstacle.message, stalled=obstacle.stalled, troubled=True
        )
    if not (summary.ready_replicas == summary.wanted == len(workload.sessions)):
        return summary
    if not templates.is_accepted(workload):
        return replace(summary, reason=Reason.PREPARING, message="waits for the dry run of its template")
    if any(pod.template_hash != workload.blueprint.hash for pod in workload.pods.values()):
        message = "runs an earlier template: delete its pods to replace them"
        return replace(summary, reason=Reason.TEMPLATE_CHANGED, message=message)
    return replace(summary, ready=True, reason=Reason.READY, message="")
