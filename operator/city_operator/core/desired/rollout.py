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

GATHER = 1.0  # one `kubectl apply` edits its objects in any order, and a dependency's edit must not come too late
PATIENCE = 60.0  # each pause lets the dependents start, only to be stopped again


def why_outdated(workload: Workload, pod: Pod) -> Reason | None:
    if templates.is_accepted(workload) and pod.template_hash != workload.revision.hash:
        return Reason.TEMPLATE_CHANGED
    return Reason.RESTARTED if restarts.is_stale(workload, pod) else None


def _stale(workload: Workload) -> dict[str, Reason]:
    return {name: cause for name, pod in workload.pods.items() if (cause := why_outdated(workload, pod))}


def _has_begun(workload: Workload) -> bool:
    return any(causes.of(each.stop_cause).rollout for each in workload.sessions.values())


def is_under_way(workload: Workload) -> bool:
    if workload.desired.stop_all:
        return False
    return templates.is_coming(workload) or _has_begun(workload) or bool(_stale(workload))


def _has_failed(workload: Workload, session: Session) -> bool:
    if session.failure:
        return not unconfirmed_create.is_passing_failure(workload, session)
    return session.reason is Reason.NOT_READY


def _stuck_at(workload: Workload) -> Iterator[tuple[str, float]]:
    """A pod that will not go, or a claim that will not come, may be so for ever. From when does each count as that?"""
    for name, session in workload.sessions.items():
        pod, last = workload.pods.get(name), session.last
        if pod and pod.overdue_at is not None:
            yield name, pod.overdue_at + PATIENCE
        elif last and last.completed_at and (session.reason is Reason.WORKSPACE or stopping.is_given_up(session)):
            yield name, last.completed_at + PATIENCE


def _why_paused(city: CityState, workload: Workload, stale: dict[str, Reason]) -> str | None:
    new = (each for each in workload.sessions.values() if each.name not in stale)
    if failed := [each.name for each in new if _has_failed(workload, each)]:
        return f"the rollout is halted until {listing(failed)} is ready"
    if stuck := [name for name, at in _stuck_at(workload) if at <= city.now]:
        return f"the rollout is halted by {listing(stuck)}"
    if blocker := blocking.start_blocker(city, workload):
        return f"the rollout {blocker.message}" if blocker.blocked_by else f"the rollout waits: {blocker.message}"
    if below := [name for name in city.graph.dependencies(workload.agent_name) if city.dependency_status(name).rolling]:
        return f"the rollout waits for that of {listing(below)}"
    return None


def is_replacing(city: CityState, workload: Workload) -> bool:
    """Whether dependents with `restartWithDependencies` should be down."""
    if workload.runs_to_completion:
        return False
    if workload.desired.stop_all:
        return causes.of(workload.desired.stop_all).temporary
    stale = _stale(workload)
    return bool(stale or _has_begun(workload)) and _why_paused(city, workload, stale) is None


def _follows(workload: Workload) -> bool:
    return workload.spec.restart_with_dependencies and not workload.runs_to_completion


def follows_dependency(city: CityState, workload: Workload) -> bool:
    below = city.graph.dependencies(workload.agent_name) if _follows(workload) else ()
    return any(city.dependency_status(name).replacing for name in below)


def must_stop_first(workload: Workload) -> bool:
    if not _follows(workload) or workload.orphaning:
        return False
    return any(each.name in workload.pods and not stopping.is_given_up(each) for each in workload.sessions.values())


def decide(city: CityState, workload: Workload) -> Iterator[PolicyDecision]:
    stale, ready = _stale(workload), []
    if stale or _has_begun(workload):
        yield from (RequeueAt(at) for _, at in _stuck_at(workload))
    for session, pod in workload.in_state(State.STARTING, State.RUNNING, State.DRAINING, State.STOPPING):
        if pod and session.name in stale:
            if session.state is State.RUNNING and pod.ready and not workload.runs_to_completion:
                ready.append(session.name)
            elif causes.of(session.stop_cause).rollout or session.state in (State.STARTING, State.RUNNING):
                yield StopSession(session.name, stale[session.name])
    if not ready:
        return
    if why_paused := _why_paused(city, workload, stale):
        yield StatusNote(why_paused)
    elif all(each.state is State.RUNNING and workload.is_serving(each) for each in workload.sessions.values()):
        yield from _next_in_turn(city, workload, ready, stale)


def _next_in_turn(
    city: CityState, workload: Workload, ready: list[str], stale: dict[str, Reason]
) -> Iterator[PolicyDecision]:
    accepted = workload.calls.result(CheckTemplate(workload.revision))
    depth = city.graph.depth
    above = (name for name in city.graph.dependents(workload.key) if depth[name] > depth[workload.key])
    if accepted and city.now < accepted.at + GATHER:
        yield RequeueAt(accepted.at + GATHER)
    elif first := sorted(name for name in above if must_stop_first(city.workloads[name])):
        yield StatusNote(f"the rollout waits for {listing(first)} to stop")
    elif templates.usable(workload):
        chosen, questions = busy_check.free_first(city, workload, ready, 1)
        yield from (*questions, *(StopSession(name, stale[name]) for name in chosen))
