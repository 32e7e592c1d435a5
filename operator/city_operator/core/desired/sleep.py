"""Puts the idle sessions of an Agent with `idleAction: Sleep` to sleep, and wakes them.

A session sleeps for as long as the policy here keeps asking for its stop. To wake it, the policy just stops asking,
and the session is then queued like any other that lacks a pod.
"""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.agent import IdleAction, Pool
from city_operator.api.names import WOKEN_AT
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core import blocking
from city_operator.core.desired import idle_and_max_age, pools, replacement, replicas, restarts, rollout_state
from city_operator.core.model import CityState, Decision, Pod, RequeueAt, StatusNote, Workload
from city_operator.core.model.decisions import AskIfBusy, IdleSince, PolicyDecision, StopSession
from city_operator.core.sessions import busy_check, sleeping
from city_operator.core.stop import causes


def decide(city: CityState, workload: Workload) -> Iterator[PolicyDecision]:
    """Asks for the stop of each session that is idle and free, and of each that sleeps, unless the Agent is needed."""
    if workload.spec.idle_action is IdleAction.SLEEP and not workload.spec.idle_timeout:
        yield StatusNote("it never sleeps, because it has no idleTimeout")
    if not sleeping.may_sleep(workload) or must_be_awake(city, workload):
        return
    for session in workload.sessions.values():
        pod = workload.pods.get(session.name)
        if session.state is State.RUNNING and pod and pod.alive:
            yield from _sleep_if_idle(city, workload, session, pod)
        elif _has_begun_to_sleep(session):
            must_stay = session.state is State.DRAINING and pod and _cannot_sleep(city, workload, pod)
            if not (must_stay or idle_and_max_age.is_called_off(city, workload, session)):
                yield StopSession(session.name, Reason.SLEEPING)


def must_be_awake(city: CityState, workload: Workload) -> bool:
    """Whether a user, its pool's check, a dependent or a run needs the Agent."""
    return bool(_new_request(workload)) or pools.check_asks_for_any(workload) or replicas.is_in_use(city, workload)


def _has_begun_to_sleep(session: Session) -> bool:
    return sleeping.is_asleep(session) or sleeping.is_falling_asleep(session)


def _sleep_if_idle(city: CityState, workload: Workload, session: Session, pod: Pod) -> Iterator[PolicyDecision]:
    """Asks for the stop once the session has been idle for idleTimeout, if its busyCheck then says that it is free.

    If it cannot sleep then, its idle time starts afresh. So it does whenever the last reconcile yielded no IdleSince,
    because the Agent was needed, a drain was called off, or the operator is new. A session can sleep late, never early.
    """
    idle = workload.desired.idle_since.get(session.name) or IdleSince(session.name, city.now)
    due = list(idle_and_max_age.check_idle(city, workload, session, pod, idle.at))
    is_due = any(isinstance(each, StopSession) for each in due)
    yield from (each for each in due if not isinstance(each, StopSession))
    if is_due:
        answer = busy_check.requested_result(city, workload, session.name)
        if _cannot_sleep(city, workload, pod) or (answer and not busy_check.says_free(answer)):
            idle = IdleSince(session.name, city.now, busy_check.fault(answer))
            yield RequeueAt(city.now + (workload.spec.idle_timeout or 0))
        else:
            yield StopSession(session.name, Reason.SLEEPING) if answer else AskIfBusy(session.name)
    yield idle
    if idle.fault:
        yield StatusNote(f"the busyCheck of {session.name} failed, which counts as busy: {idle.fault}")


def _cannot_sleep(city: CityState, workload: Workload, pod: Pod) -> bool:
    """Whether an idle pod must stay: its end would cancel runs that it spawned, or a wake would not bring it back."""
    has_children = any(not run.is_finished for run in city.runs.children.get(pod.name, {}).values())
    is_blocked = blocking.start_blocker(city, workload) or replacement.missing_input(city, workload, [pod.name])
    return bool(has_children or is_blocked or rollout_state.why_outdated(workload, pod))


def _new_request(workload: Workload) -> str | None:
    """The value of the annotation wokenAt, if the operator has yet to act on it."""
    value = restarts.shortened(workload.obj.annotations.get(WOKEN_AT, ""))
    return value if value and value != workload.observed.wake_request else None


def note_wake_request(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Stores a new value of wokenAt once every session has woken, and with it gives a pool at least one session.

    A session whose pod is already terminating cannot wake until that is gone, and the request must last until then.
    """
    if (request := _new_request(workload)) and not any(map(_has_begun_to_sleep, workload.sessions.values())):
        wakes_pool = workload.spec.pool is not None
        yield replace(workload.observed, wake_request=request, pool_woken_at=city.now if wakes_pool else None)


def release_woken_pool(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Lets a pool that was woken go back to zero: when it sleeps or, if it never does, after scaleDownAfter."""
    pool, woken_at = workload.spec.pool, workload.observed.pool_woken_at
    if woken_at is None or workload.obj.invalid:
        return
    if pool is None or pool.max == 0 or causes.asked_for(city, workload) or sleeping.all_sleep(workload):
        yield replace(workload.observed, pool_woken_at=None)
    elif not sleeping.may_sleep(workload) and (until := _awake_until(workload, pool, woken_at)):
        yield replace(workload.observed, pool_woken_at=None) if city.now >= until else RequeueAt(until)


def _awake_until(workload: Workload, pool: Pool, woken_at: float) -> float | None:
    """When a woken pool has run for scaleDownAfter, or None while no session has started. A start may take longer."""
    started = [session.started_at or 0 for session, _ in workload.in_state(State.RUNNING)]
    return max(woken_at, min(started)) + pools.scale_down_delay(pool) if started else None
