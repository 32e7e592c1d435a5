"""Chooses which template a Service's session gets when it needs a pod in the middle of a rollout.

A session is held back if it gets the last template that became Ready, and not the new one. That keeps a bad edit from
spreading to sessions whose pods happen to die.
"""

from collections.abc import Iterable

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core import blocking
from city_operator.core.desired import replacement, rollback, rollout_state
from city_operator.core.model import CityState, Workload, ordinal
from city_operator.core.model.actions import CheckReplacement
from city_operator.core.model.transitions import WAITING
from city_operator.core.resources import templates, workspaces
from city_operator.core.stop import causes

_RETURN_TOGETHER = (Reason.GROUP_RESTARTED, Reason.SLEEPING)


def held_back(city: CityState, workload: Workload, wanted: Iterable[str]) -> frozenset[str]:
    """The sessions that would get the last template that became Ready, and not the new one, if they needed a pod."""
    if not templates.is_accepted(workload) or templates.fallback_hash(workload) is None:
        return frozenset()  # there are not two templates to choose from
    current = workload.revision.hash
    sessions = [workload.sessions.get(name) or Session(name=name) for name in wanted]

    # The new template cannot be used at all. Only the sessions that have already started with it keep it.
    if rollback.rolled_back(workload) or _lacks_new_workspace(workload):
        return frozenset(each.name for each in sessions if each.template_hash != current or each.started_at is None)

    old = [each for each in sessions if each.template_hash != current]
    failed = rollout_state.failed_sessions(workload, rollout_state.outdated_pods(workload))
    # A session has failed with the new template, or a dependency's edit is invalid. No further session tries it.
    if {*failed} - {*rollback.over_quota(workload)} or blocking.refused_dependency(city, workload):
        return frozenset(each.name for each in old)
    # Only a quota has refused the new pods. A session that the rollout has stopped goes on, as that may make room.
    if failed:
        return frozenset(each.name for each in old if not causes.of(each.stop_cause).rollout)
    # The new images are not there yet, or a dependency has to roll out first. A session that the earlier template
    # does not work for need not wait.
    lacks_images = replacement.missing_images(workload) or replacement.failed_pull(workload)
    if lacks_images or rollout_state.waits_for_dependencies(city, workload, is_edit=True):
        return frozenset(each.name for each in old if not _is_broken(each))

    # From here on, nothing is known to be wrong with the new template. The sessions that the rollout has reached get
    # it. So do those that were broken before the edit, since it may be the fix.
    old = [each for each in old if not rollout_state.tries_new_template(workload, each) and not _is_fresh_start(each)]
    has_ready_pod = any(
        each.template_hash == current and workload.is_serving(each) for each in workload.sessions.values()
    )
    # The first pod from the new template is not Ready yet. The others wait to see whether it works.
    if rollout_state.awaits_new_pod(workload) and not has_ready_pod:
        return frozenset(each.name for each in old)
    # No pod has proved the new template. If sleep, or a restart of the City or the rig, has stopped the sessions, only
    # the last tries it.
    last = max((each.name for each in sessions), key=ordinal, default=None)
    unproved = () if has_ready_pod else old
    held = frozenset(each.name for each in unproved if each.stop_cause in _RETURN_TOGETHER and each.name != last)
    check = workload.calls.latest(CheckReplacement)
    is_refused = check and check.refused and check.at >= (workload.observed.edited_at or 0)
    # The check says that a new pod would be refused, or a dependency's edit may still arrive within rolloutDelay.
    # A session that returns from a suspension or a scale-down gets the new template all the same.
    if is_refused or (workload.spec.needs_others and city.now < rollout_state.delayed_until(city, workload)):
        return held | {each.name for each in old if not _was_switched_off(each)}
    return held


def _lacks_new_workspace(workload: Workload) -> bool:
    """Whether the edit added a workspace, and its claims are refused."""
    earlier = templates.fallback(workload)
    return earlier is not None and earlier.workspace_path is None and workspaces.has_refused_claim(workload)


def _is_fresh_start(session: Session) -> bool:
    """Whether the session waits for a pod with no failure and no stop behind it, as after an edit clears a failure."""
    return session.state in WAITING and session.failure is None and session.stop_cause is None


def _is_broken(session: Session) -> bool:
    """Whether the earlier template does not work for the session: it had failed before the edit, or keeps failing."""
    if session.failure:
        is_own_fault = session.failure.reason in (Reason.CRASHED, Reason.START_FAILED)
        return is_own_fault and session.failures > 1 and session.state is not State.STARTING
    return session.template_hash is not None and _is_fresh_start(session)


def _was_switched_off(session: Session) -> bool:
    """Whether the session was stopped by a suspension, by scaling or to sleep."""
    cause = causes.of(session.stop_cause)
    return cause.suspension or cause.scaling or session.stop_cause is Reason.SLEEPING
