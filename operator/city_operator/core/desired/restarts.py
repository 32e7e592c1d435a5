"""Restarts an Agent when the restart annotation on it, or one for its City or its rig, gets a new value."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.names import RESTARTED_AT, RIG_RESTART_PREFIX
from city_operator.api.vocabulary import Reason, State
from city_operator.core.desired import replacement
from city_operator.core.model import CityState, Decision, Pod, Workload, events
from city_operator.core.model.actions import CheckReplacement
from city_operator.core.model.transitions import FINISHED, WAITING
from city_operator.core.resources import templates
from city_operator.core.sessions import failures
from city_operator.core.stop import causes, stopping

OWN = "agent"  # the key of the Agent's own annotation among the requests


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def shortened(value: str) -> str:
    """An annotation's value as status stores it. A long one is stored as its hash."""
    return value if len(value) <= 64 else _digest(value)


def _requests(city: CityState, workload: Workload) -> dict[str, str]:
    """The value of each restart annotation that applies, by source. Only Services restart with a City or a rig."""
    values = {OWN: workload.obj.annotations.get(RESTARTED_AT, "")}
    if city.obj and not workload.runs_to_completion:
        values["city"] = city.obj.annotations.get(RESTARTED_AT, "")
        if rig := workload.spec.rig:
            values[f"rig/{rig}"] = city.obj.annotations.get(RIG_RESTART_PREFIX + rig, "")
    return {source: shortened(value) for source, value in values.items()}


def predates_restart(workload: Workload, pod: Pod) -> bool:
    """Whether the pod was created before the latest restart, and so has to be replaced."""
    return workload.observed.restart is not None and pod.restart != workload.observed.restart


def stops_all(city: CityState, workload: Workload) -> bool:
    """Whether a restart of the City or the rig is still stopping this Agent's old pods.

    A pod that cannot be deleted, or that has outlived its grace period, does not hold the restart up.
    """
    if not workload.observed.restart_in_order:
        return False
    given_up = {session.name for session, _ in workload.in_state(State.STOPPING) if stopping.is_given_up(session)}
    awaited = (pod for pod in workload.pods.values() if pod.name not in given_up and not pod.overdue(city.now))
    return any(predates_restart(workload, pod) for pod in awaited)


def _needed_check(city: CityState, workload: Workload) -> CheckReplacement | None:
    """The check that a restart of the City or the rig needs before it stops this Agent's working pods."""
    if not stops_all(city, workload) or causes.asked_for(city, workload):
        return None
    pods = [pod for pod in replacement.working_pods(workload) if predates_restart(workload, pod)]
    if not pods:
        return None
    replacements = replacement.replacements(workload, pods, replacement.followers(city, workload))
    return CheckReplacement((workload.observed.restart,), replacements, subject=".restart")


def awaits_check(city: CityState, workload: Workload) -> bool:
    """Whether a restart of the City or the rig must still learn that this Agent's new pods would be admitted."""
    question = _needed_check(city, workload)
    result = question and workload.calls.result(question)
    return question is not None and not (result and result.ok)


def check_replacements(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Keeps a restart of the City or the rig from stopping pods that could not come back.

    For such an Agent it becomes a restart of that Agent alone, which waits until its pods can be replaced.
    """
    if (question := _needed_check(city, workload)) is None or not awaits_check(city, workload):
        return
    is_blocked = replacement.blocker(city, workload) or replacement.blocked_follower(city, workload)
    if is_blocked or replacement.refusal(workload, question):
        yield replace(workload.observed, restart_in_order=False)
    elif templates.usable(workload):
        yield from replacement.check(city, workload, question)


def is_under_way(workload: Workload) -> bool:
    """Whether a restart of the City or the rig has taken this Agent down, and it has not yet come up or failed."""
    if workload.desired.stop_all:
        return workload.desired.stop_all is Reason.GROUP_RESTARTED
    sessions = workload.sessions.values()
    coming_back = any(each.stop_cause is Reason.GROUP_RESTARTED and not each.failure for each in sessions)
    return coming_back and not any(map(workload.is_serving, sessions))


def _has_unread_result(workload: Workload) -> bool:
    """Whether one of a Task's pods has ended, and status does not show the result yet.

    A restart waits for that, because what it reruns depends on which sessions have completed and which are parked.
    """
    if not workload.runs_to_completion:
        return False
    ended = (session for session, pod in workload.in_state(State.BACK_OFF) if pod and not pod.alive)
    if any(session.failure and failures.has_no_attempt_left(workload, session) for session in ended):
        return True  # it is parked as soon as its log has been saved
    active = workload.in_state(State.STARTING, State.RUNNING)
    return any(not pod.alive if pod else session.state is State.RUNNING for session, pod in active)


def read_annotations(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Starts a restart when a restart annotation has a new value.

    A value that is seen for the first time, as when an Agent joins a rig, restarts nothing. Nor does removing one.
    """
    observed = workload.observed
    seen = observed.restart_requests or {}
    latest = {source: value or seen.get(source, "") for source, value in _requests(city, workload).items()}
    if latest == seen:
        return
    asked = {source for source, value in latest.items() if seen.get(source, value) != value}
    if not asked:
        yield replace(observed, restart_requests=latest)
        return
    if _has_unread_result(workload):
        return
    finished = [session for session, _ in workload.in_state(*FINISHED)]
    parked = [session for session in finished if session.state is State.PARKED]
    yield from map(events.Reopened, parked or finished)
    if parked:  # only the parked sessions run again; the Task's others are left as they are
        yield replace(observed, restart_requests=latest)
        return
    # The restart's id is a hash of the values. If the operator dies before it stores the id, the next one computes the
    # same id, and does not restart the new pods again.
    restart, in_order = _digest([observed.restart, latest]), asked != {OWN} or stops_all(city, workload)
    refused = None if OWN in asked else observed.refused_template  # its own restart tries a refused template again
    yield replace(
        observed, restart_requests=latest, restart=restart, restart_in_order=in_order, refused_template=refused
    )
    for session, _ in workload.in_state(*WAITING):
        if session.failure:
            yield events.Forgiven(session, session.reason, session.message)
