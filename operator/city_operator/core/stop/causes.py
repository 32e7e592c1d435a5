"""Describes every cause of a stop, in one table: how it is worded, and how a stop with that cause behaves.

A row's `applies` says when a user is asking for a whole Agent to stop. `desired/sessions.py` decides when the other
causes hold. CONTRIBUTING.md has the steps for adding a cause.
"""

from collections.abc import Callable
from dataclasses import dataclass

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import CityState, Workload


@dataclass(frozen=True, slots=True)
class StopCause:
    because: str  # ends the sentence "stopping because ..."
    for_dependents: str = "is being stopped"  # ends a dependent's "waits for db, which ..."
    # Set for the causes with which a user stops a whole Agent. It says whether the cause holds now.
    applies: Callable[[CityState, Workload], bool] | None = None

    suspension: bool = False  # a user paused it: its Orders are held, and its next start is no restart
    scaling: bool = False  # the session gives up its ordinal, and its next start is no restart
    rollout: bool = False  # outdated pods are replaced one at a time, and skip the start waves
    temporary: bool = False  # the whole Agent stops, and starts again by itself
    skips_waves: bool = False  # its replacement waits at no barrier
    only_when_free: bool = False  # a busy session is never stopped, not even after drainTimeout
    awaits_result: bool = False  # a Task or a run is drained even without a busyCheck, so that it can finish
    final: bool = False  # nothing is drained, and an admitted run ends as Cancelled
    teardown: bool = False  # the pods of finished sessions are removed too
    irreversible: bool = False  # once a run's pod is going, the run is cancelled even if the cause goes away


def _rig_is_suspended(city: CityState, workload: Workload) -> bool:
    return any(rig.suspended and rig.name == workload.spec.rig for rig in city.spec.rigs)


# If several rows with `applies` hold at once, the first is the cause.
CAUSES: dict[Reason | None, StopCause] = {
    Reason.DELETED: StopCause(
        "it is being deleted", "is being deleted", lambda _, workload: workload.obj.deleting, final=True, teardown=True
    ),
    Reason.CITY_DELETED: StopCause(
        "its City is being deleted",
        applies=lambda city, _: city.is_being_deleted,
        final=True,
        teardown=True,
        irreversible=True,
    ),
    Reason.CITY_SUSPENDED: StopCause(
        "its City is suspended", applies=lambda city, _: city.spec.suspended, suspension=True
    ),
    Reason.RIG_SUSPENDED: StopCause(
        "its rig is suspended", "is in a suspended rig", _rig_is_suspended, suspension=True
    ),
    Reason.SUSPENDED: StopCause(
        "it is suspended", "is suspended", lambda _, workload: workload.spec.suspended, suspension=True
    ),
    # Decided in desired/.
    Reason.SCALED_DOWN: StopCause("it was scaled down", scaling=True),
    Reason.SCALED_TO_ZERO: StopCause("it is scaled to zero", "is scaled to zero", scaling=True),
    Reason.TEMPLATE_CHANGED: StopCause("its template changed", rollout=True),
    Reason.CONFIG_CHANGED: StopCause("its configuration changed", rollout=True),
    Reason.RESTARTED: StopCause("a restart was asked for", rollout=True),
    Reason.GROUP_RESTARTED: StopCause("its City or rig is being restarted", temporary=True),
    Reason.DEPENDENCY_REPLACED: StopCause("a dependency is being replaced", temporary=True),
    Reason.IDLE: StopCause("it printed nothing for idleTimeout", skips_waves=True, only_when_free=True),
    Reason.SLEEPING: StopCause("it is idle, and idleAction is Sleep", skips_waves=True, only_when_free=True),
    Reason.MAX_AGE: StopCause("it reached maxAge", skips_waves=True, only_when_free=True),
    Reason.NODE_CORDONED: StopCause("its node is cordoned", skips_waves=True, awaits_result=True),
    # Decided in start/withdrawal.py.
    Reason.DEPENDENCY_LOST: StopCause("a dependency went down and needs this start slot", skips_waves=True),
    Reason.SLOT_NEEDED: StopCause("its pod cannot start, and another Agent needs this start slot", skips_waves=True),
    # Decided in runs/lifecycle.py.
    Reason.CANCELLED: StopCause("it was cancelled", final=True),
    Reason.PARENT_ENDED: StopCause("its parent ended", final=True, irreversible=True),
    Reason.AGENT_DELETED: StopCause("its Agent was deleted", final=True, irreversible=True),
}
_UNKNOWN = StopCause("it was asked to")


def of(reason: Reason | None) -> StopCause:
    """The row for a reason. None, and a reason that another version stored, get a row with no flags."""
    return CAUSES.get(reason, _UNKNOWN)


def explain(reason: Reason | None) -> str:
    """The words that follow "because" in a message about a stop with this cause."""
    return of(reason).because


def asked_for(city: CityState, workload: Workload) -> Reason | None:
    """The cause, if a user has asked for the whole workload to stop."""
    return next((reason for reason, cause in CAUSES.items() if cause.applies and cause.applies(city, workload)), None)


def would_drain(workload: Workload, session: Session, cause: Reason) -> bool:
    """Whether the session's pod may hold work that a stop with this cause has to wait for."""
    pod = workload.pods.get(session.name)
    can_hold_work = pod is not None and pod.alive and pod.deleted_at is None
    may_be_busy = workload.spec.busy_check is not None or (workload.runs_to_completion and of(cause).awaits_result)
    return may_be_busy and not of(cause).final and can_hold_work


def drains(workload: Workload, session: Session, cause: Reason) -> bool:
    """Whether a stop with this cause begins with a drain. Only a session that has started is drained."""
    return session.state in (State.RUNNING, State.DRAINING) and would_drain(workload, session, cause)
