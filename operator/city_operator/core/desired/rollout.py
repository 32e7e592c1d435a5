"""Replaces pods after a change of template or configuration, or a restart: one at a time, dependencies first."""

from collections.abc import Iterator

from city_operator.api.vocabulary import Reason, State
from city_operator.core import blocking
from city_operator.core.desired import following, holding_back, replacement, restarts, rollback, rollout_state
from city_operator.core.model import CityState, Pod, RequeueAt, StatusNote, Workload, ordinal
from city_operator.core.model.actions import CheckReplacement
from city_operator.core.model.decisions import PolicyDecision, StopSession
from city_operator.core.resources import configuration, templates
from city_operator.core.sessions import busy_check, sleeping
from city_operator.core.stop import causes, stopping
from city_operator.core.text import listing

# A stuck session pauses the rollout after this long. It is generous because a pause lets dependents that have
# restartWithDependencies start, and they must stop again when the rollout continues.
STUCK_AFTER = 60.0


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


def _is_draining_for_rollout(workload: Workload) -> bool:
    """Whether the rollout has picked a session since the last edit, and waits for it to finish its work."""
    draining = (session for session, _ in workload.in_state(State.DRAINING) if causes.of(session.stop_cause).rollout)
    return any((each.drained_at or 0) >= (workload.observed.edited_at or 0) for each in draining)


def _working_pods(workload: Workload, outdated: dict[str, Reason]) -> list[Pod]:
    """The outdated pods that still work, and so may be stopped only after a check."""
    return [pod for pod in replacement.working_pods(workload) if pod.name in outdated]


def _replaced_together(workload: Workload, pods: list[Pod]) -> list[Pod]:
    """Which of these pods need not go one at a time: all of a Task's, and any that is not Ready."""
    return [pod for pod in pods if workload.runs_to_completion or not pod.ready]


def _next_check(city: CityState, workload: Workload, outdated: dict[str, Reason]) -> CheckReplacement | None:
    """The check that has to pass before the next working pods are stopped, or None if it is not their turn yet."""
    revision, pods = templates.usable(workload), _working_pods(workload, outdated)
    if not (revision and pods):
        return None
    together = _replaced_together(workload, pods)
    if city.now < rollout_state.delayed_until(city, workload) and (workload.spec.needs_others or not together):
        return None
    # Usually only the next pods are checked. But followers stay down for the whole rollout, so then all pods are.
    if not (followers := replacement.followers(city, workload)):
        pods = together or [max(pods, key=lambda pod: ordinal(pod.name))]
    about = revision.hash, workload.observed.restart, *sorted(pod.uid for pod in pods)
    return CheckReplacement(about, replacement.replacements(workload, pods, followers))


def refusal(city: CityState, workload: Workload) -> str | None:
    """A status message if the rollout is halted because the API server refuses its pods, or else None."""
    if went_back := rollback.rolled_back(workload):
        return f"the rollout {went_back}"
    result = replacement.refusal(workload, _next_check(city, workload, rollout_state.outdated_pods(workload)))
    return f"the rollout is halted because a new pod would be refused: {result.message}" if result else None


def _why_paused(city: CityState, workload: Workload, outdated: dict[str, Reason]) -> str | None:
    """A status message if the rollout must not stop a working pod now, even if its check has passed. Else None."""
    is_service = not workload.runs_to_completion
    failed = {*rollout_state.failed_sessions(workload, outdated)} or {*rollback.refused_sessions(workload)}
    if waiting_for_room := rollback.waiting_for_room(city, workload):
        failed = {*failed, *rollback.refused_sessions(workload)} - {*waiting_for_room}
    if is_service and failed:
        return f"the rollout is halted until {listing(sorted(failed, key=ordinal))} is ready"
    if is_service and (stuck := [name for name, at in _stuck_at(workload) if at <= city.now]):
        return f"the rollout is halted by a stuck pod or claim: see {listing(stuck)}"
    if (pulling := replacement.missing_images(workload)) and replacement.failed_pull(workload):
        return f"the rollout is halted because {pulling}"
    if blocker := blocking.new_pod_blocker(city, workload):
        is_waiting = blocker.blocked_by and not blocker.stalled  # any other blocker is in the Agent's message already
        return f"the rollout {blocker.message}" if is_waiting else "the rollout is halted until that is fixed"
    if Reason.CONFIG_CHANGED in outdated.values() and templates.refusal(workload):
        return "the rollout is halted until that is fixed"  # the new configuration may need the new template
    is_edit = any(cause is not Reason.RESTARTED for cause in outdated.values())
    if is_service and (waiting := rollout_state.waits_for_dependencies(city, workload, is_edit=is_edit)):
        return waiting
    if pulling:
        return f"the rollout waits while {pulling}"
    pods = _working_pods(workload, outdated)
    why = replacement.missing_input(city, workload, [pod.name for pod in pods])
    if pods and not _replaced_together(workload, pods):
        why = why or replacement.blocked_follower(city, workload)
    return why and f"the rollout is halted: {why}"


def is_replacing(city: CityState, workload: Workload) -> bool:
    """Whether the Agent is replacing its pods now, so that dependents with restartWithDependencies must be down."""
    if workload.runs_to_completion:
        return False
    if workload.desired.stop_all:
        return causes.of(workload.desired.stop_all).temporary and not workload.desired.awaits_check
    outdated = rollout_state.outdated_pods(workload)
    has_begun = rollout_state.has_begun(workload)
    if not (outdated or has_begun) or _why_paused(city, workload, outdated) or refusal(city, workload):
        return False
    question = _next_check(city, workload, outdated)
    if has_begun or (question and replacement.has_passed(city, workload, question)):
        return True
    # The check has not answered yet. Followers that are already down stay down, and the others keep running.
    return any(map(following.is_down, replacement.followers(city, workload)))


def decide(city: CityState, workload: Workload) -> Iterator[PolicyDecision]:
    """Asks for the stop of outdated pods.

    A working pod is stopped only if its replacement can be expected to run. A Service's Ready pods then go one at a
    time, and only while all its sessions are Ready. Those that are not Ready, and those of a Task, go at once.
    """
    outdated = rollout_state.outdated_pods(workload)
    is_down = not _working_pods(workload, outdated)
    is_held_while_down = is_down and holding_back.held_back(city, workload, workload.sessions)
    if is_held_while_down and (waiting := rollout_state.waits_for_dependencies(city, workload, is_edit=True)):
        yield StatusNote(waiting)
    yield RequeueAt(rollout_state.delayed_until(city, workload))  # a session with no pod may wait for that too
    if not outdated and not rollout_state.has_begun(workload):
        return
    yield from (RequeueAt(at) for _, at in _stuck_at(workload))
    why_paused, refused = _why_paused(city, workload, outdated), refusal(city, workload)
    yield from _stops_needing_no_check(city, workload, outdated, is_paused=bool(why_paused or refused))
    if not (pods := _working_pods(workload, outdated)):
        return
    if note := why_paused or refused:
        yield StatusNote(note)
    if room_check := rollback.room_check(city, workload):
        yield from replacement.check(city, workload, room_check)
    if why_paused or (question := _next_check(city, workload, outdated)) is None:
        return
    waiting_for_room = rollback.waiting_for_room(city, workload)
    left_out = {*waiting_for_room, *sleeping.sleepers(workload)}
    others = [each for each in workload.sessions.values() if each.name not in left_out]
    if workload.runs_to_completion or not rollout_state.awaits_new_pod(workload, waiting_for_room):
        yield from replacement.check(city, workload, question)
    if refused or not replacement.has_passed(city, workload, question):
        return
    if together := _replaced_together(workload, pods):
        if workload.runs_to_completion or not _is_draining_for_rollout(workload):
            yield from (StopSession(pod.name, outdated[pod.name]) for pod in together)
    elif all(each.state is State.RUNNING and workload.is_serving(each) for each in others):
        yield from _next_in_turn(city, workload, [pod.name for pod in pods], outdated)


def _stops_needing_no_check(
    city: CityState, workload: Workload, outdated: dict[str, Reason], *, is_paused: bool
) -> Iterator[StopSession]:
    """Stops the outdated pods that never started, and goes on with the stops that have begun.

    If the rollout has paused since, a stop is called off, unless its pod has been interrupted or deleted.
    """
    held, fallback = holding_back.held_back(city, workload, outdated), templates.fallback_hash(workload)
    for session, pod in workload.in_state(State.STARTING, State.DRAINING, State.STOPPING):
        if pod is None or session.name not in outdated:
            continue
        if session.state is State.STARTING:
            is_as_wanted = session.name in held and pod.template_hash == fallback
            goes = not is_as_wanted or restarts.predates_restart(workload, pod)
            goes = goes and configuration.is_read(city, workload) and not configuration.missing(city, workload)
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
