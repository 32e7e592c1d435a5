"""Replaces sessions that have passed their idleTimeout or maxAge, but never one that is busy."""

import zlib
from collections.abc import Iterator

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core import blocking
from city_operator.core.desired import replacement, rollout_state
from city_operator.core.model import CityState, Pod, RequeueAt, StatusNote, Workload
from city_operator.core.model.actions import CheckReplacement, ReadLastOutputTime
from city_operator.core.model.decisions import AskIfBusy, PolicyDecision, StopSession
from city_operator.core.resources import configuration
from city_operator.core.sessions import busy_check, sleeping
from city_operator.core.stop import causes
from city_operator.core.text import listing

JITTER = 0.1  # maxAge is extended by up to this fraction, so that pods of the same age do not all stop together
LOG_POLL_INTERVAL = 3.0


def decide(city: CityState, workload: Workload) -> Iterator[PolicyDecision]:
    """Asks for the stop of each session that is idle or too old, and calls it off if the session turns busy.

    Nothing is stopped while the Agent is blocked, because no replacement could start.
    """
    has_limit = workload.spec.idle_timeout or workload.spec.max_age
    if workload.runs_to_completion or not has_limit or blocking.new_pod_blocker(city, workload):
        return
    for session, pod in workload.in_state(State.RUNNING, State.DRAINING, State.STOPPING):
        if pod is None or not pod.alive:
            continue
        if session.state is State.RUNNING:
            if rollout_state.why_outdated(workload, pod):
                continue  # the rollout replaces it, or keeps it running if the new template fails
            idle = () if sleeping.may_sleep(workload) else check_idle(city, workload, session, pod)
            for decision in (*_check_max_age(city, workload, session, pod), *idle):
                yield from _if_safe(city, workload, pod, decision) if isinstance(decision, StopSession) else [decision]
        elif session.stop_cause in (Reason.IDLE, Reason.MAX_AGE) and not is_called_off(city, workload, session):
            yield StopSession(session.name, session.stop_cause)


def is_called_off(city: CityState, workload: Workload, session: Session) -> bool:
    """Whether a session that was free has turned busy during its drain, or its configuration has gone missing."""
    latest = busy_check.result(city, workload, session.name, session.drained_at or 0)
    took_work = session.state is State.DRAINING and latest is not None and not busy_check.says_free(latest)
    return took_work or (session.name in workload.pods and bool(configuration.missing(city, workload)))


def _if_safe(city: CityState, workload: Workload, pod: Pod, stop: StopSession) -> Iterator[PolicyDecision]:
    """Passes the stop on if the session is free, and its replacement can be expected to run."""
    if why := _why_irreplaceable(city, workload, pod):
        yield StatusNote(f"{pod.name} is kept although {causes.explain(stop.cause)}: {why}")
        return
    result = busy_check.requested_result(city, workload, pod.name)
    if workload.spec.busy_check and not busy_check.says_free(result):
        yield AskIfBusy(pod.name)
        if fault := busy_check.fault(result):
            yield StatusNote(f"the busyCheck of {pod.name} failed, which counts as busy: {fault}")
        return
    replacements = replacement.replacements(workload, [pod], [])
    question = CheckReplacement((workload.revision.hash, pod.uid), replacements, subject=pod.name)
    if replacement.has_passed(city, workload, question):
        yield stop
        return
    yield AskIfBusy(pod.name)  # so that the answer is still fresh when the check passes
    yield from replacement.check(city, workload, question) if replacements else ()
    if refused := replacement.refusal(workload, question):
        yield StatusNote(f"{pod.name} is kept although {causes.explain(stop.cause)}: {refused.message}")


def _why_irreplaceable(city: CityState, workload: Workload, pod: Pod) -> str | None:
    """Why a new pod would not start, as far as the operator knows without asking the API server."""
    sessions = workload.sessions.values()
    if failed := [each.name for each in sessions if each.failure and each.failure.reason is Reason.START_FAILED]:
        return f"{listing(failed)} failed to start, and so might its replacement"
    return replacement.missing_input(city, workload, [pod.name])


def _check_max_age(city: CityState, workload: Workload, session: Session, pod: Pod) -> Iterator[PolicyDecision]:
    if max_age := workload.spec.max_age:
        due = (session.started_at or 0) + max_age * (1 + JITTER * zlib.crc32(pod.uid.encode()) / 2**32)
        yield StopSession(session.name, Reason.MAX_AGE) if city.now >= due else RequeueAt(due)


def check_idle(
    city: CityState, workload: Workload, session: Session, pod: Pod, since: float = 0
) -> Iterator[PolicyDecision]:
    """Asks for a stop if the session has printed nothing for idleTimeout, counted from `since` at the earliest.

    The log is read only once the timeout could have passed, and only a recent reading can cause a stop.
    """
    if not (timeout := workload.spec.idle_timeout):
        return
    question = ReadLastOutputTime(pod.uid, pod.container, subject=pod.name, timeout=10)
    result = workload.calls.result(question)
    due = max(since, session.started_at or 0, (result and result.value) or 0) + timeout
    if city.now < due:
        yield RequeueAt(due)
    elif result is None or result.at < due:
        yield question
    else:
        yield question if city.now >= result.at + LOG_POLL_INTERVAL else RequeueAt(result.at + LOG_POLL_INTERVAL)
        if not result.ok:
            yield StatusNote(f"cannot tell whether {session.name} is idle: {result.message}")
        elif city.now < (stale_at := result.at + 2 * LOG_POLL_INTERVAL):
            yield from (StopSession(session.name, Reason.IDLE), RequeueAt(stale_at))
