"""Decides which sessions an Agent should have and which should stop, from its size and from each policy in turn."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import EventReason, Reason
from city_operator.core.desired import (
    cordons,
    following,
    holding_back,
    idle_and_max_age,
    replicas,
    restarts,
    rollout,
    sleep,
)
from city_operator.core.model import CityState, Decision, StatusNote, Workload, events, ordinal
from city_operator.core.model.decisions import AskIfBusy, DesiredSessions, IdleSince, KubeEvent, StopSession
from city_operator.core.resources import configuration
from city_operator.core.sessions import outputs, sleeping
from city_operator.core.stop import causes

# Each policy yields StopSession for the sessions that it wants replaced. The first cause given for a session counts.
POLICIES = (rollout.decide, cordons.decide, sleep.decide, idle_and_max_age.decide)


def _cause_to_stop_all(city: CityState, workload: Workload, size: int) -> Reason | None:
    """Why all of the Agent's sessions should stop, or None."""
    if cause := causes.asked_for(city, workload):
        return cause
    if size == 0:
        return Reason.SCALED_TO_ZERO
    if sleeping.all_sleep(workload):  # a restart has nothing to stop, and must not wake it
        return None
    if restarts.stops_all(city, workload):
        return Reason.GROUP_RESTARTED
    return Reason.DEPENDENCY_REPLACED if following.follows_dependency(city, workload) else None


def decide(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Works out which sessions a Service or a Task should have, and which of them should stop."""
    size = replicas.size(city, workload)
    # A pool ignores replicas. `kubectl scale --replicas 1` looks like the default, so an empty pool always says so.
    if workload.spec.pool and (workload.spec.replicas != 1 or size == 0):
        yield StatusNote("replicas and kubectl scale have no effect on a pool: set pool.min and pool.max")
    if stop_all := _cause_to_stop_all(city, workload, size):
        returning = sorted(replicas.members_while_stopped(workload, size), key=ordinal)
        awaits_check = stop_all is Reason.GROUP_RESTARTED and restarts.awaits_check(city, workload)
        held_back = holding_back.held_back(city, workload, returning)
        yield DesiredSessions(size, tuple(returning), stop_all, held_back=held_back, awaits_check=awaits_check)
        return
    wanted, decisions = replicas.members(city, workload, size)
    stops = dict.fromkeys(workload.sessions.keys() - wanted, Reason.SCALED_DOWN)
    busy_checks, idle_since = dict[str, float](), dict[str, IdleSince]()
    for decision in (*decisions, *(each for policy in POLICIES for each in policy(city, workload))):
        if isinstance(decision, StopSession):
            stops.setdefault(decision.session, decision.cause)
        elif isinstance(decision, AskIfBusy):
            busy_checks[decision.session] = workload.desired.busy_checks.get(decision.session, city.now)
        elif isinstance(decision, IdleSince):
            idle_since[decision.session] = decision
        else:
            yield decision
    held_back = holding_back.held_back(city, workload, wanted)
    # A new operator goes on with a replacement only when it knows that the configuration is still there.
    replaces = any(not causes.of(each).scaling for each in stops.values())
    awaits_check = replaces and not configuration.is_read(city, workload)
    in_order = tuple(sorted(wanted, key=ordinal))
    yield DesiredSessions(size, in_order, None, stops, busy_checks, held_back, awaits_check, idle_since)
    rig, rigs = workload.spec.rig, city.spec.rigs
    if rig and rigs and all(each.name != rig for each in rigs):
        yield StatusNote(f"City {city.name} lists no rig called {rig}")


def add_missing(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Adds each wanted session that status lacks, as Stopped, and reports a change of size."""
    if workload.obj.deleting or outputs.too_large_to_scale(workload):
        return
    size, before = workload.desired.size, workload.observed.size
    if before != size:
        yield replace(workload.observed, size=size)
        if before is not None:
            yield KubeEvent(EventReason.SCALED, f"scaled from {before} to {size} sessions")
    for name in workload.desired.wanted:
        if name not in workload.sessions:
            earlier = (record.incarnation for record in workload.pending_status.history if record.session == name)
            yield events.Enrolled(Session(name=name, incarnation=max(earlier, default=0)))


def decide_for_on_demand(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Works out whether an OnDemand Agent is suspended or deleted. It has no sessions, but its dependents ask."""
    yield DesiredSessions(stop_all=causes.asked_for(city, workload))
    if workload.spec.replicas != 1:
        yield StatusNote("replicas and kubectl scale have no effect on an OnDemand Agent: set task.parallelism")
