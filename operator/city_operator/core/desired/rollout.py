"""Replaces pods after a change of template or a restart of one Agent: one at a time, dependencies first."""

from collections.abc import Iterator

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core import blocking
from city_operator.core.desired import restarts
from city_operator.core.model import CityState, Pod, RequeueAt, StatusNote, Workload
from city_operator.core.model.actions import CheckTemplate
from city_operator.core.model.decisions import PolicyDecision, StopSession
from city_operator.core.resources import templates
from city_operator.core.sessions import busy_check, unconfirmed_create
from city_operator.core.stop import causes, stopping
from city_operator.core.text import listing

# A rollout begins this long after its template is accepted. One `kubectl apply` edits objects in any order, and a
# dependency that it also edits has to roll out first.
START_DELAY = 1.0
# A stuck session pauses the rollout after this long. It is generous because a pause lets dependents that have
# restartWithDependencies start, and they must stop again when the rollout continues.
STUCK_AFTER = 60.0


def why_outdated(workload: Workload, pod: Pod) -> Reason | None:
    """Why the pod has to be replaced, or None. A new template counts only once the API server has accepted it."""
    if templates.is_accepted(workload) and pod.template_hash != workload.revision.hash:
        return Reason.TEMPLATE_CHANGED
    return Reason.RESTARTED if restarts.predates_restart(workload, pod) else None


def _outdated_pods(workload: Workload) -> dict[str, Reason]:
    return {name: cause for name, pod in workload.pods.items() if (cause := why_outdated(workload, pod))}


def _has_begun(workload: Workload) -> bool:
    """Whether the rollout has stopped a session, or is stopping one, that has not started again yet."""
    return any(causes.of(each.stop_cause).rollout for each in workload.sessions.values())


def is_under_way(workload: Workload) -> bool:
    """Whether the Agent has a rollout to finish, or an edit that will cause one. Dependents' rollouts wait for it."""
    if workload.desired.stop_all:
        return False
    return templates.is_edit_pending(workload) or _has_begun(workload) or bool(_outdated_pods(workload))


def _has_failed(workload: Workload, session: Session) -> bool:
    """Whether the session has failed or is no longer Ready. A create that met an API outage does not count."""
    if session.failure:
        return not unconfirmed_create.is_transient_failure(workload, session)
    return session.reason is Reason.NOT_READY


def _stuck_at(workload: Workload) -> Iterator[tuple[str, float]]:
    """Each session that may be stuck, with the time from which it counts as stuck.

    A session can wait for ever if its old pod does not terminate, or if its workspace's claim cannot be used.
    """
    for name, session in workload.sessions.items():
        pod, last = workload.pods.get(name), session.last
        if pod and pod.overdue_at is not None:
            yield name, pod.overdue_at + STUCK_AFTER
        elif last and last.completed_at and (session.reason is Reason.WORKSPACE or stopping.is_given_up(session)):
            yield name, last.completed_at + STUCK_AFTER


def _why_paused(city: CityState, workload: Workload, outdated: dict[str, Reason]) -> str | None:
    """Why the rollout may not replace another pod now, as a status message, or None."""
    new = (each for each in workload.sessions.values() if each.name not in outdated)
    if failed := [each.name for each in new if _has_failed(workload, each)]:
        return f"the rollout is halted until {listing(failed)} is ready"
    if stuck := [name for name, at in _stuck_at(workload) if at <= city.now]:
        return f"the rollout is halted by a stuck pod or claim: see {listing(stuck)}"
    if blocker := blocking.start_blocker(city, workload):
        is_waiting = blocker.blocked_by and not blocker.stalled  # any other blocker is in the Agent's message already
        return f"the rollout {blocker.message}" if is_waiting else "the rollout is halted until that is fixed"
    if first := [name for name in city.graph.dependencies(workload.agent_name) if city.dependency_status(name).rolling]:
        return f"the rollout waits for {listing(first)} to roll out first"
    return None


def is_replacing(city: CityState, workload: Workload) -> bool:
    """Whether the Agent is replacing its pods now, so that dependents with restartWithDependencies must be down."""
    if workload.runs_to_completion:
        return False
    if workload.desired.stop_all:
        return causes.of(workload.desired.stop_all).temporary
    outdated = _outdated_pods(workload)
    return bool(outdated or _has_begun(workload)) and _why_paused(city, workload, outdated) is None


def _restarts_with_dependencies(workload: Workload) -> bool:
    return workload.spec.restart_with_dependencies and not workload.runs_to_completion


def follows_dependency(city: CityState, workload: Workload) -> bool:
    """Whether the Agent has restartWithDependencies, and must be down because a dependency is being replaced."""
    dependencies = city.graph.dependencies(workload.agent_name) if _restarts_with_dependencies(workload) else ()
    return any(city.dependency_status(name).replacing for name in dependencies)


def must_stop_first(workload: Workload) -> bool:
    """Whether the Agent has restartWithDependencies and still has pods, which its dependencies' rollouts wait for."""
    if not _restarts_with_dependencies(workload) or workload.orphaning:
        return False
    return any(each.name in workload.pods and not stopping.is_given_up(each) for each in workload.sessions.values())


def decide(city: CityState, workload: Workload) -> Iterator[PolicyDecision]:
    """Asks for the stop of outdated pods.

    A Service's Ready pods are replaced one at a time, and only while all its sessions are Ready. Outdated pods that are
    not Ready, and those of a Task, are replaced at once.
    """
    outdated, ready = _outdated_pods(workload), []
    if outdated or _has_begun(workload):
        yield from (RequeueAt(at) for _, at in _stuck_at(workload))
    for session, pod in workload.in_state(State.STARTING, State.RUNNING, State.DRAINING, State.STOPPING):
        if pod and session.name in outdated:
            if session.state is State.RUNNING and pod.ready and not workload.runs_to_completion:
                ready.append(session.name)
            elif causes.of(session.stop_cause).rollout or session.state in (State.STARTING, State.RUNNING):
                yield StopSession(session.name, outdated[session.name])
    if not ready:
        return
    if why_paused := _why_paused(city, workload, outdated):
        yield StatusNote(why_paused)
    elif all(each.state is State.RUNNING and workload.is_serving(each) for each in workload.sessions.values()):
        yield from _next_in_turn(city, workload, ready, outdated)


def _next_in_turn(
    city: CityState, workload: Workload, ready: list[str], outdated: dict[str, Reason]
) -> Iterator[PolicyDecision]:
    """Picks the next Ready pod to replace, once the dependents with restartWithDependencies have stopped."""
    accepted = workload.calls.result(CheckTemplate(workload.revision))
    depth = city.graph.depth
    dependents = (name for name in city.graph.dependents(workload.key) if depth[name] > depth[workload.key])
    if accepted and city.now < accepted.at + START_DELAY:
        yield RequeueAt(accepted.at + START_DELAY)
    elif first := sorted(name for name in dependents if must_stop_first(city.workloads[name])):
        yield StatusNote(f"the rollout waits for {listing(first)} to stop")
    elif templates.usable(workload):
        chosen, questions = busy_check.free_first(city, workload, ready, 1)
        yield from (*questions, *(StopSession(name, outdated[name]) for name in chosen))
