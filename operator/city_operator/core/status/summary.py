"""Sums up an Agent, an AgentRun or an Order: whether it is in the state that its spec asks for and, if not, why."""

from collections import Counter
from dataclasses import replace

from city_operator.api.agent import Mode
from city_operator.api.scalars import format_time
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.api.wait_for import REASONS as OBJECT_REASONS
from city_operator.core import blocking, wait_for
from city_operator.core.desired import pools, replacement, rollout, rollout_state
from city_operator.core.model import CityState, OrderState, RunWorkload, Workload, ordinal
from city_operator.core.model.decisions import Blocker
from city_operator.core.model.transitions import FINISHED
from city_operator.core.model.workload import Summary
from city_operator.core.orders import firing, stuck, triggers
from city_operator.core.resources import configuration, templates
from city_operator.core.sessions import sleeping
from city_operator.core.stop import causes
from city_operator.core.text import listing, says

# An Agent shows the first of these states that one of its sessions is in.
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

_WHEN_READY = {
    Mode.SERVICE: (Reason.READY, ""),
    Mode.TASK: (Reason.COMPLETED, "completed"),
    Mode.ON_DEMAND: (Reason.ON_DEMAND, "runs only as AgentRuns"),
}
# These reasons mean that the problem is the workload's own, not that of something that it waits for.
_ROOT_CAUSES = {
    Reason.START_FAILED,
    Reason.START_DRAGGING,
    Reason.CREATE_REFUSED,
    Reason.CRASHED,
    Reason.NOT_READY,
    Reason.POD_LOST,
    Reason.DEPENDENCY_MISSING,
    *OBJECT_REASONS.values(),
    Reason.SESSION_LIMIT,
    Reason.WORKSPACE,
    Reason.STOP_FAILED,
    Reason.SLOW_SURVIVOR,
}


def _urgency(session: Session) -> tuple[int, bool, int]:
    """A sort key that puts first the session that best explains the workload's state."""
    is_routine = session.reason in (None, Reason.PROGRESSING, Reason.CREATING, Reason.TERMINATING)
    return BY_URGENCY.index(session.state), is_routine and session.failure is None, ordinal(session.name)


def of_workload(city: CityState, workload: Workload) -> Summary:
    """The summary of an Agent or a run. Its state, reason and message start from those of its most urgent session."""
    sessions, stop_all = workload.sessions.values(), workload.desired.stop_all
    worst = min(sessions, key=_urgency, default=Session(name=""))
    wanted = workload.desired.wanted if stop_all is None or causes.of(stop_all).temporary else ()
    asleep = set(sleeping.sleepers(workload)).intersection(wanted)
    summary = Summary(
        generation=workload.obj.generation,
        depth=city.graph.depth.get(workload.agent_name, 1),
        state=worst.state,
        reason=worst.reason or Reason.PROGRESSING,
        message=_session_message(worst, among=len(sessions)),
        has_own_problem=worst.reason in _ROOT_CAUSES or (worst.failure is not None and not stop_all),
        wanted=min(len(wanted), workload.desired.size) - len(asleep),
        replicas=len(workload.pods.keys() | wanted) - len(asleep),
        ready_replicas=sum(map(_is_complete if workload.runs_to_completion else workload.is_serving, sessions)),
        outcome=worst.last.outcome if worst.last else None,
        blocked_by=_blocked_by(city, workload, worst),
        wait_for=wait_for.statuses(city, workload) if workload.is_agent and workload.spec.wait_for else (),
        states=dict(Counter(session.state for session in sessions)),
    )
    if isinstance(workload, RunWorkload):
        summary = _of_run(workload, summary)
    elif stop_all:
        summary = _stopped(city, workload, summary, stop_all)
    else:
        summary = (
            _unsettled(city, workload, summary) or _stuck_order(city, workload, summary) or _settled(workload, summary)
        )
        summary = _with_missing_dependencies(city, workload, summary)
    return _with_notes(summary, [*workload.notes, *(city.notes if summary.reason is Reason.PREPARING else ())])


def _blocked_by(city: CityState, workload: Workload, worst: Session) -> tuple[str, ...]:
    """What its sessions wait for. An OnDemand Agent shows what a run would wait for, which other Cities go by."""
    if worst.state is State.BLOCKED:
        return blocking.unsatisfied(city, workload) or blocking.delayed_by(city, workload)
    takes_runs = workload.is_agent and workload.spec.mode is Mode.ON_DEMAND and not workload.desired.stop_all
    return blocking.unavailable(city, workload) if takes_runs else ()


def of_order(city: CityState, order: OrderState) -> Summary:
    """The summary of an Order. One that a user has paused counts as Ready."""
    summary = Summary(generation=order.obj.generation, ready=True, reason=Reason.READY, message="waits for its trigger")
    if blocker := firing.blocker(city, order):
        summary = replace(_blocked(summary, blocker), ready=firing.is_held(blocker))
    elif problem := stuck.why(city, order):
        summary = replace(summary, ready=False, reason=Reason.ORDER_STUCK, message=f"stuck: {problem}")
    elif firing.is_running(order):
        summary = replace(summary, message=f"runs {order.firing.last_run}")
    elif (due := triggers.next_due(order)) and due[0] <= city.now:
        summary = replace(summary, message="due now")
    elif due:
        summary = replace(summary, message=f"next due at {format_time(due[0])[:19]}Z", next_at=due[0])
    return _with_notes(summary, order.notes)


def _stuck_order(city: CityState, workload: Workload, summary: Summary) -> Summary | None:
    """The summary of an OnDemand Agent that has a stuck Order, or None."""
    keys = [key for key, agent_name in city.index.stuck_orders.items() if agent_name == workload.key]
    if not keys or (first := city.orders[min(keys)]).summary is None:
        return None
    message = f"Order {first.obj.name} is {first.summary.message}"
    return replace(summary, reason=Reason.ORDER_STUCK, message=message, has_own_problem=True)


def _with_missing_dependencies(city: CityState, workload: Workload, summary: Summary) -> Summary:
    """Warns if a Ready Agent could not get a new pod, because a dependency does not exist. A Task needs none."""
    if not summary.ready or workload.spec.mode is Mode.TASK:
        return summary
    if missing := [name for name in city.graph.declared(workload.key) if name not in city.workloads]:
        cause = f"City {city.name} has no Agent {listing(missing)} (see its dependsOn)"
    elif unusable := wait_for.unusable(city, workload):
        cause = f"it waits for {unusable}"
    else:
        return summary
    return _with_notes(replace(summary, lacks_dependency=True), [f"it can get no new pod, because {cause}"])


def _blocked(summary: Summary, blocker: Blocker) -> Summary:
    return replace(summary, reason=blocker.reason, message=blocker.message, stalled=blocker.stalled)


def _with_notes(summary: Summary, notes: list[str]) -> Summary:
    """Adds each note to the message, once. A run's message may have it already, if it was read back from status."""
    new = [note for note in dict.fromkeys(notes) if not says(summary.message, note)]
    return replace(summary, message="; ".join(filter(None, (summary.message, *new)))) if new else summary


def _of_run(workload: RunWorkload, summary: Summary) -> Summary:
    """A finished run is Ready if it completed or a user cancelled it, and Stalled if it ended in any other way."""
    if not workload.is_finished:
        return replace(summary, message=summary.message or summary.state.lower())
    as_asked = summary.state is State.COMPLETED or summary.reason is Reason.CANCELLED
    is_going = workload.obj.deleting
    return replace(summary, ready=as_asked and not is_going, stalled=not as_asked and not is_going)


def _is_complete(session: Session) -> bool:
    return session.state is State.COMPLETED


def _settled(workload: Workload, summary: Summary) -> Summary:
    """The summary of an Agent with nothing left to do: Ready, or Stalled if a session is parked."""
    if summary.state is State.PARKED:
        parked = [each.name for each in workload.pending_status.snapshot().sessions if each.state is State.PARKED]
        tally = f"{summary.ready_replicas} completed, {len(parked)} parked ({listing(parked)}); "
        return replace(summary, stalled=True, message=(tally if summary.wanted > 1 else "") + summary.message)
    reason, message = _WHEN_READY[workload.spec.mode]
    if sleeping.all_sleep(workload):
        reason, message = Reason.SLEEPING, "it sleeps until a dependent, a run or `kubectl city wake` needs it"
    elif asleep := sorted(sleeping.sleepers(workload), key=ordinal):
        message = f"{listing(asleep)} {'sleeps' if len(asleep) == 1 else 'sleep'}"
    return replace(summary, ready=True, reason=reason, message=message)


def _session_message(session: Session, among: int) -> str:
    """The session's message, with the last failure during a retry, and with its name if it is one of several."""
    message = session.message
    if (
        session.failure
        and session.state in (State.QUEUED, State.STARTING)
        and not says(message, session.failure.message)
    ):
        retrying = f"trying again after: {session.failure.message}"
        message = f"{retrying}; {message}" if message and not says(retrying, message) else retrying
    return f"{session.name}: {message}" if message and among > 1 else message


def _stopped(city: CityState, workload: Workload, summary: Summary, stop_all: Reason) -> Summary:
    """The summary of an Agent that should be stopped as a whole.

    Once it has stopped it is Ready, unless it is being deleted or is about to start again.
    """
    if summary.state not in (State.STOPPED, *FINISHED):
        return summary
    if names := workload.derived.waiting_for:
        return replace(summary, reason=Reason.DEPENDENTS, message=f"waits for dependents: {listing(names)}")
    if stop_all is Reason.SCALED_TO_ZERO and (unsettled := _unsettled(city, workload, summary)):
        return unsettled
    ready = not causes.of(stop_all).teardown and not causes.of(stop_all).temporary
    return replace(summary, ready=ready, reason=stop_all, message=f"stopped because {causes.explain(stop_all)}")


def _unsettled(city: CityState, workload: Workload, summary: Summary) -> Summary | None:
    """The summary of an Agent that has not reached the state that its spec asks for, or None if it has."""
    if blocker := blocking.readiness_blocker(city, workload):
        return replace(_blocked(summary, blocker), has_own_problem=True)
    if workload.runs_to_completion:
        if any(each.state not in FINISHED for each in workload.sessions.values()):
            return replace(summary, message=summary.message or "running")
    elif summary.ready_replicas < summary.wanted or summary.state not in (State.RUNNING, State.STOPPED):
        return summary
    if not templates.is_accepted(workload):
        return replace(summary, reason=Reason.PREPARING, message="waits for the dry run of its template")
    if pools.awaits_first_check(workload):
        return replace(summary, reason=Reason.PREPARING, message="waits for its pool's first check")
    if outdated := rollout_state.outdated_pods(workload):
        return _rolling_out(city, workload, summary, outdated)
    if configuration.awaits_hashes(city, workload):
        return replace(summary, reason=Reason.PREPARING, message="waits for the hashes of its configuration")
    if len(workload.sessions) - len(sleeping.sleepers(workload)) > summary.wanted:
        return replace(summary, reason=Reason.SCALED_DOWN, message="choosing the sessions to stop")
    return None


def _rolling_out(city: CityState, workload: Workload, summary: Summary, outdated: dict[str, Reason]) -> Summary:
    """The summary of an Agent whose sessions all run, and that still has pods to replace."""
    cause = next(iter(outdated.values()))
    message = f"{len(outdated)} pod{'s' * (len(outdated) != 1)} to replace because {causes.explain(cause)}"
    if cause is Reason.CONFIG_CHANGED:
        changed = {name for pod in workload.pods.values() for name in configuration.changed_since(workload, pod)}
        message += f" ({listing(sorted(changed))})"
    if configuration.missing(city, workload):
        return replace(summary, reason=Reason.CONFIG_MISSING, message=message, has_own_problem=True)
    if replacement.failed_pull(workload):
        return replace(summary, reason=Reason.PREFETCH_FAILED, message=message, has_own_problem=True)
    if rollout.refusal(city, workload):
        return replace(summary, reason=Reason.CREATE_REFUSED, message=message, has_own_problem=True)
    return replace(summary, reason=cause, message=message)
