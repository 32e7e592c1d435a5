"""The causes of a stop: how each is worded, and which of them wait for a busy session."""

from collections.abc import Callable

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.city_state import CityState
from city_operator.core.model.workload import Workload

_WORDS: dict[Reason | None, str] = {
    Reason.DELETED: "it is being deleted",
    Reason.CITY_DELETED: "its City is being deleted",
    Reason.SUSPENDED: "it is suspended",
    Reason.CITY_SUSPENDED: "its City is suspended",
    Reason.RIG_SUSPENDED: "its rig is suspended",
    Reason.SCALED_DOWN: "it was scaled down",
    Reason.SCALED_TO_ZERO: "it is scaled to zero",
    Reason.TEMPLATE_CHANGED: "its template changed",
    Reason.RESTARTED: "a restart was asked for",
    Reason.GROUP_RESTARTED: "its City or rig is being restarted",
    Reason.DEPENDENCY_REPLACED: "a dependency is being replaced",
    Reason.DEPENDENCY_LOST: "a dependency died and needs its start slot",
    Reason.IDLE: "it printed nothing for idleTimeout",
    Reason.MAX_AGE: "it reached maxAge",
    Reason.CANCELLED: "it was cancelled",
    Reason.PARENT_ENDED: "its parent ended",
    Reason.AGENT_DELETED: "its Agent was deleted",
}
TEARDOWNS = (Reason.DELETED, Reason.CITY_DELETED)
UNDRAINED = (*TEARDOWNS, Reason.CANCELLED, Reason.PARENT_ENDED, Reason.AGENT_DELETED)
PASSING = (Reason.GROUP_RESTARTED, Reason.DEPENDENCY_REPLACED)  # halts that end by themselves
REPLACED_IN_TURN = (Reason.TEMPLATE_CHANGED, Reason.RESTARTED, *PASSING)
NEVER_WHILE_BUSY = (Reason.IDLE, Reason.MAX_AGE)


def explain(cause: Reason | None) -> str:
    return _WORDS.get(cause, "it was asked to")


def would_drain(workload: Workload, session: Session, cause: Reason) -> bool:
    pod = workload.pods.get(session.name)
    can_hold_work = pod is not None and pod.alive and pod.deleted_at is None
    return workload.spec.busy_check is not None and cause not in UNDRAINED and can_hold_work


def drains(workload: Workload, session: Session, cause: Reason) -> bool:
    return session.state in (State.RUNNING, State.DRAINING) and would_drain(workload, session, cause)


def _rig_is_suspended(city: CityState, workload: Workload) -> bool:
    rig = workload.spec.rig
    return rig is not None and any(each.suspended and each.name == rig for each in city.spec.rigs)


HALTS: dict[Reason, Callable[[CityState, Workload], bool]] = {
    Reason.DELETED: lambda city, workload: workload.obj.deleting,
    Reason.CITY_DELETED: lambda city, workload: city.is_being_deleted,
    Reason.CITY_SUSPENDED: lambda city, workload: city.spec.suspended,
    Reason.RIG_SUSPENDED: _rig_is_suspended,
    Reason.SUSPENDED: lambda city, workload: workload.spec.suspended,
}


def asked_for(city: CityState, workload: Workload) -> Reason | None:
    return next((cause for cause, holds in HALTS.items() if holds(city, workload)), None)
