"""Replaces pods after a change of template or a restart of one Agent: one at a time, dependencies first."""

from collections.abc import Collection, Iterable, Iterator

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core import blocking
from city_operator.core.desired import following, replacement, restarts, rollback
from city_operator.core.model import CityState, Pod, RequeueAt, StatusNote, Workload, ordinal
from city_operator.core.model.actions import CheckReplacement
from city_operator.core.model.decisions import PolicyDecision, StopSession
from city_operator.core.model.transitions import WAITING
from city_operator.core.resources import templates, workspaces
from city_operator.core.sessions import busy_check, unconfirmed_create
from city_operator.core.stop import causes, stopping
from city_operator.core.text import listing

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
    is_edited = templates.is_edit_pending(workload) or templates.is_rerunning_after_edit(workload)
    return is_edited or _has_begun(workload) or bool(_outdated_pods(workload))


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


def _failed_sessions(workload: Workload, outdated: dict[str, Reason]) -> list[str]:
    """The sessions that already have the new template, and have failed with it."""
    accepted = workload.observed.template_hash
    new = (each for each in workload.sessions.values() if each.name not in outdated and each.template_hash == accepted)
    return [each.name for each in new if _has_failed(workload, each)]


def _tries_new_template(workload: Workload, session: Session) -> bool:
    """Whether a session that is not up is one that the rollout has reached, as opposed to an old one that died."""
    if session.state in (State.RUNNING, State.DRAINING):
        return False
    if causes.of(session.stop_cause).rollout:
        return True
    if session.template_hash == workload.observed.ready_template_hash:
        return False
    failure, edited_at = session.failure, workload.observed.edited_at or 0
    return session.template_hash == workload.revision.hash or not (failure and failure.at > edited_at)


def _awaits_new_pod(workload: Workload, ignored: Collection[str] = ()) -> bool:
    """Whether a session is on its way to a new pod. Until that is Ready, no further stop is prepared."""
    sessions = (each for each in workload.sessions.values() if not replacement.is_working(workload, each))
    return any(_tries_new_template(workload, each) for each in sessions if each.name not in ignored)


def _is_draining_for_rollout(workload: Workload) -> bool:
    """Whether the rollout has picked a session since the last edit, and waits for it to finish its work."""
    draining = (session for session, _ in workload.in_state(State.DRAINING) if causes.of(session.stop_cause).rollout)
    return any((each.drained_at or 0) >= (workload.observed.edited_at or 0) for each in draining)


def _delayed_until(city: CityState, workload: Workload) -> float:
    """When rolloutDelay ends. One apply edits Agents in any order, and an edited dependency has to roll out first."""
    edited_at = workload.observed.edited_at
    return 0 if edited_at is None else edited_at + city.spec.rollout_delay


def _waits_for_dependencies(city: CityState, workload: Workload, *, is_edit: bool) -> str | None:
    if first := [name for name in city.graph.dependencies(workload.agent_name) if city.dependency_status(name).rolling]:
        return f"the rollout waits for {listing(first)} to roll out first"
    if is_edit and (name := blocking.refused_dependency(city, workload)):
        return f"the rollout waits for {name}, which cannot take its new template"
    return None


def held_back(city: CityState, workload: Workload, wanted: Iterable[str]) -> frozenset[str]:
    """The sessions that would get the last template that became Ready, and not the new one, if they needed a pod."""
    if not templates.is_accepted(workload) or templates.fallback_hash(workload) is None:
        return frozenset()
    current = workload.revision.hash
    sessions = [workload.sessions.get(name) or Session(name=name) for name in wanted]
    if rollback.rolled_back(workload) or _lacks_new_workspace(workload):
        return frozenset(each.name for each in sessions if each.template_hash != current or each.started_at is None)
    old = [each for each in sessions if each.template_hash != current]
    failed = _failed_sessions(workload, _outdated_pods(workload))
    if {*failed} - {*rollback.over_quota(workload)} or blocking.refused_dependency(city, workload):
        return frozenset(each.name for each in old)
    if failed:  # only for lack of room, and a session that the rollout has stopped may be the one to make it
        return frozenset(each.name for each in old if not causes.of(each.stop_cause).rollout)
    if _waits_for_dependencies(city, workload, is_edit=True):
        return frozenset(each.name for each in old if not _is_broken(each))
    # Nothing is known to be wrong. Sessions that were broken before the edit take it at once, since it may be the fix.
    old = [each for each in old if not _tries_new_template(workload, each) and not _is_fresh_start(each)]
    has_ready_pod = any(
        each.template_hash == current and workload.is_serving(each) for each in workload.sessions.values()
    )
    if _awaits_new_pod(workload) and not has_ready_pod:
        return frozenset(each.name for each in old)
    check = workload.calls.latest(CheckReplacement)
    is_refused = check and check.refused and check.at >= (workload.observed.edited_at or 0)
    if is_refused or (workload.spec.dependencies and city.now < _delayed_until(city, workload)):
        return frozenset(each.name for each in old if not _was_switched_off(each))
    if not has_ready_pod:
        # A restart of the City or the rig stops every session. Only the last one tries the new template.
        last = max((each.name for each in sessions), key=ordinal, default=None)
        return frozenset(each.name for each in old if each.stop_cause is Reason.GROUP_RESTARTED and each.name != last)
    return frozenset()


def _lacks_new_workspace(workload: Workload) -> bool:
    """Whether the edit added a workspace, and its claims are refused."""
    earlier = templates.fallback(workload)
    return earlier is not None and earlier.workspace_path is None and workspaces.has_refused_claim(workload)


def _is_fresh_start(session: Session) -> bool:
    """Whether the session waits for a pod and nothing stopped it, which is so after an edit has cleared its failure."""
    return session.state in WAITING and session.failure is None and session.stop_cause is None


def _is_broken(session: Session) -> bool:
    """Whether the earlier template does not work for the session: it had failed before the edit, or keeps failing."""
    if session.failure:
        is_own_fault = session.failure.reason in (Reason.CRASHED, Reason.START_FAILED)
        return is_own_fault and session.failures > 1 and session.state is not State.STARTING
    return session.template_hash is not None and _is_fresh_start(session)


def _was_switched_off(session: Session) -> bool:
    return causes.of(session.stop_cause).suspension or causes.of(session.stop_cause).scaling


def _working(workload: Workload, outdated: dict[str, Reason]) -> list[Pod]:
    return [pod for pod in replacement.working_pods(workload) if pod.name in outdated]


def _at_once(workload: Workload, pods: list[Pod]) -> list[Pod]:
    """Those of the pods that are not replaced one at a time: a Task's, and those that are not Ready."""
    return [pod for pod in pods if workload.runs_to_completion or not pod.ready]


def _question(city: CityState, workload: Workload, outdated: dict[str, Reason]) -> CheckReplacement | None:
    """The check that has to pass before the next working pods are stopped, or None if it is not their turn yet."""
    revision, pods = templates.usable(workload), _working(workload, outdated)
    if not (revision and pods):
        return None
    at_once = _at_once(workload, pods)
    if city.now < _delayed_until(city, workload) and (workload.spec.dependencies or not at_once):
        return None
    # Followers stay down for the whole rollout, so then all of it has to fit.
    if not (followers := replacement.followers(city, workload)):
        pods = at_once or [max(pods, key=lambda pod: ordinal(pod.name))]
    about = revision.hash, workload.observed.restart, *sorted(pod.uid for pod in pods)
    return CheckReplacement(about, replacement.replacements(workload, pods, followers))


def refusal(city: CityState, workload: Workload) -> str | None:
    """A status message if the rollout is halted because the API server refuses its pods, or else None."""
    if went_back := rollback.rolled_back(workload):
        return f"the rollout {went_back}"
    result = replacement.refusal(workload, _question(city, workload, _outdated_pods(workload)))
    return f"the rollout is halted because a new pod would be refused: {result.message}" if result else None


def _why_paused(city: CityState, workload: Workload, outdated: dict[str, Reason]) -> str | None:
    """Why the rollout may not stop a working pod now, whatever the API server says, as a status message, or None."""
    is_service = not workload.runs_to_completion
    failed = {*_failed_sessions(workload, outdated)} or {*rollback.refused_sessions(workload)}
    if waiting_for_room := rollback.waiting_for_room(city, workload):
        failed = {*failed, *rollback.refused_sessions(workload)} - {*waiting_for_room}
    if is_service and failed:
        return f"the rollout is halted until {listing(sorted(failed, key=ordinal))} is ready"
    if is_service and (stuck := [name for name, at in _stuck_at(workload) if at <= city.now]):
        return f"the rollout is halted by a stuck pod or claim: see {listing(stuck)}"
    if blocker := blocking.start_blocker(city, workload):
        is_waiting = blocker.blocked_by and not blocker.stalled  # any other blocker is in the Agent's message already
        return f"the rollout {blocker.message}" if is_waiting else "the rollout is halted until that is fixed"
    is_edit = Reason.TEMPLATE_CHANGED in outdated.values()
    if is_service and (waiting := _waits_for_dependencies(city, workload, is_edit=is_edit)):
        return waiting
    pods = _working(workload, outdated)
    why = workspaces.missing_claim(city, workload, [pod.name for pod in pods])
    if pods and not _at_once(workload, pods):
        why = why or replacement.blocked_follower(city, workload)
    return why and f"the rollout is halted: {why}"


def is_replacing(city: CityState, workload: Workload) -> bool:
    """Whether the Agent is replacing its pods now, so that dependents with restartWithDependencies must be down."""
    if workload.runs_to_completion:
        return False
    if workload.desired.stop_all:
        return causes.of(workload.desired.stop_all).temporary and not workload.desired.awaits_check
    outdated = _outdated_pods(workload)
    if not (outdated or _has_begun(workload)) or _why_paused(city, workload, outdated) or refusal(city, workload):
        return False
    question = _question(city, workload, outdated)
    if _has_begun(workload) or (question and replacement.has_passed(city, workload, question)):
        return True
    # The check has not answered yet. Followers that are already down stay down, and the others keep running.
    return any(map(following.is_down, replacement.followers(city, workload)))


def decide(city: CityState, workload: Workload) -> Iterator[PolicyDecision]:
    """Asks for the stop of outdated pods.

    A working pod is stopped only if its replacement can be expected to run. A Service's Ready pods then go one at a
    time, and only while all its sessions are Ready. Those that are not Ready, and those of a Task, go at once.
    """
    outdated = _outdated_pods(workload)
    is_held_while_down = not _working(workload, outdated) and held_back(city, workload, workload.sessions)
    if is_held_while_down and (waiting := _waits_for_dependencies(city, workload, is_edit=True)):
        yield StatusNote(waiting)
    if not outdated and not _has_begun(workload):
        return
    yield RequeueAt(_delayed_until(city, workload))
    yield from (RequeueAt(at) for _, at in _stuck_at(workload))
    why_paused, refused = _why_paused(city, workload, outdated), refusal(city, workload)
    yield from _stops_without_risk(city, workload, outdated, is_paused=bool(why_paused or refused))
    if not (pods := _working(workload, outdated)):
        return
    if note := why_paused or refused:
        yield StatusNote(note)
    if room_question := rollback.room_question(city, workload):
        yield from replacement.check(city, workload, room_question)
    if why_paused or (question := _question(city, workload, outdated)) is None:
        return
    waiting_for_room = rollback.waiting_for_room(city, workload)
    others = [each for each in workload.sessions.values() if each.name not in waiting_for_room]
    if workload.runs_to_completion or not _awaits_new_pod(workload, waiting_for_room):
        yield from replacement.check(city, workload, question)
    if refused or not replacement.has_passed(city, workload, question):
        return
    if at_once := _at_once(workload, pods):
        if workload.runs_to_completion or not _is_draining_for_rollout(workload):
            yield from (StopSession(pod.name, outdated[pod.name]) for pod in at_once)
    elif all(each.state is State.RUNNING and workload.is_serving(each) for each in others):
        yield from _next_in_turn(city, workload, [pod.name for pod in pods], outdated)


def _stops_without_risk(
    city: CityState, workload: Workload, outdated: dict[str, Reason], *, is_paused: bool
) -> Iterator[StopSession]:
    """Stops the outdated pods that never started, and goes on with the stops that have begun.

    If the rollout has paused since, a stop is called off, unless its pod has been interrupted or deleted.
    """
    held, fallback = held_back(city, workload, outdated), templates.fallback_hash(workload)
    for session, pod in workload.in_state(State.STARTING, State.DRAINING, State.STOPPING):
        if pod is None or session.name not in outdated:
            continue
        if session.state is State.STARTING:
            is_as_wanted = session.name in held and pod.template_hash == fallback
            goes = not is_as_wanted or restarts.predates_restart(workload, pod)
        else:
            is_too_late = session.interrupted_at is not None or stopping.delete_is_allowed(session)
            goes = causes.of(session.stop_cause).rollout and (is_too_late or not is_paused)
        if goes:
            yield StopSession(session.name, outdated[session.name])


def _next_in_turn(
    city: CityState, workload: Workload, ready: list[str], outdated: dict[str, Reason]
) -> Iterator[PolicyDecision]:
    """Picks the next Ready pod to replace, once the dependents with restartWithDependencies have stopped."""
    depth = city.graph.depth
    dependents = (name for name in city.graph.dependents(workload.key) if depth[name] > depth[workload.key])
    if first := sorted(name for name in dependents if following.must_stop_first(city.workloads[name])):
        yield StatusNote(f"the rollout waits for {listing(first)} to stop")
    else:
        chosen, questions = busy_check.free_first(city, workload, ready, 1)
        yield from (*questions, *(StopSession(name, outdated[name]) for name in chosen))
