"""Says how far an Agent's rollout has come, and what it waits for. It decides nothing.

`rollout.py` uses these facts to stop outdated pods, and `holding_back.py` to choose the template of a new pod.
"""

from collections.abc import Collection

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core import blocking, wait_for
from city_operator.core.desired import replacement, restarts
from city_operator.core.model import CityState, Pod, Workload
from city_operator.core.resources import configuration, templates
from city_operator.core.sessions import sleeping, unconfirmed_create
from city_operator.core.stop import causes
from city_operator.core.text import listing


def why_outdated(workload: Workload, pod: Pod) -> Reason | None:
    """Why the pod has to be replaced, or None. A new template counts only once the API server has accepted it."""
    if templates.is_accepted(workload) and pod.template_hash != workload.revision.hash:
        return Reason.TEMPLATE_CHANGED
    if restarts.predates_restart(workload, pod):
        return Reason.RESTARTED
    return Reason.CONFIG_CHANGED if configuration.changed_since(workload, pod) else None


def outdated_pods(workload: Workload) -> dict[str, Reason]:
    """Why each outdated pod has to be replaced, by the pod's name."""
    return {name: cause for name, pod in workload.pods.items() if (cause := why_outdated(workload, pod))}


def has_begun(workload: Workload) -> bool:
    """Whether the rollout has stopped a session, or is stopping one, that has not started again yet."""
    return any(causes.of(each.stop_cause).rollout for each in workload.sessions.values())


def is_under_way(workload: Workload) -> bool:
    """Whether the Agent has a rollout to finish, or an edit that will cause one. Dependents' rollouts wait for it."""
    if workload.desired.stop_all:
        return False
    is_edited = templates.is_edit_pending(workload) or templates.is_rerunning_after_edit(workload)
    return is_edited or has_begun(workload) or bool(outdated_pods(workload))


def _has_failed(workload: Workload, session: Session) -> bool:
    """Whether the session has failed or is no longer Ready. A create that met an API outage does not count."""
    if session.failure:
        return not unconfirmed_create.is_transient_failure(workload, session)
    return session.reason is Reason.NOT_READY


def failed_sessions(workload: Workload, outdated: dict[str, Reason]) -> list[str]:
    """The sessions that already have the new template, and have failed with it."""
    accepted = workload.observed.template_hash
    new = (each for each in workload.sessions.values() if each.name not in outdated and each.template_hash == accepted)
    return [each.name for each in new if _has_failed(workload, each)]


def tries_new_template(workload: Workload, session: Session) -> bool:
    """Whether the session is on its way to the new template. One whose old pod merely died is not."""
    if session.state in (State.RUNNING, State.DRAINING) or sleeping.is_asleep(session):
        return False
    if causes.of(session.stop_cause).rollout:
        return True
    if session.template_hash == workload.observed.ready_template_hash:
        return False
    if session.template_hash == workload.revision.hash:
        return True
    failure, edited_at = session.failure, workload.observed.edited_at or 0
    return not (sleeping.is_waking(session) or (failure and failure.at > edited_at))


def awaits_new_pod(workload: Workload, ignored: Collection[str] = ()) -> bool:
    """Whether a session is on its way to a new pod. Until that is Ready, no further stop is prepared."""
    sessions = (each for each in workload.sessions.values() if not replacement.is_working(workload, each))
    return any(tries_new_template(workload, each) for each in sessions if each.name not in ignored)


def delayed_until(city: CityState, workload: Workload) -> float:
    """When rolloutDelay ends. One apply edits Agents in any order, and an edited dependency has to roll out first."""
    edited_at = workload.observed.edited_at
    return 0 if edited_at is None else edited_at + city.spec.rollout_delay


def waits_for_dependencies(city: CityState, workload: Workload, *, is_edit: bool) -> str | None:
    """A status message if a dependency has to roll out first, or else None. An edit also waits for an invalid one."""
    direct = {name: city.dependency_status(name) for name in city.graph.dependencies(workload.agent_name)}
    if first := [name for name, each in direct.items() if each.rolling]:
        return f"the rollout waits for {listing(first)} to roll out first"
    if label := wait_for.rolling(city, workload, direct.values()):
        return f"the rollout waits for {label} to be fully rolled out"
    if is_edit and (name := blocking.refused_dependency(city, workload)):
        return f"the rollout waits for {name}, which cannot take its new template"
    return None
