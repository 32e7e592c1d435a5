"""Decides which Stopping sessions may have their pod deleted now: dependents first, and within stop.maxParallel."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import Operation, Reason
from city_operator.core.model import CityState, Decision, Pod, RequeueAt, Workload, events, ordinal
from city_operator.core.model.actions import CreatePod, FindKill
from city_operator.core.model.decisions import WaitingFor
from city_operator.core.model.plan import Plan, WaitReason, for_workload, slots_full, stop_limit
from city_operator.core.resources import finalizers, workspaces
from city_operator.core.retry import may_refresh_messages, shows
from city_operator.core.sessions import records
from city_operator.core.stop import dependents, stopping
from city_operator.core.stop.dependents import NOTHING, Dependents
from city_operator.core.stop.interrupts import Interrupts
from city_operator.core.text import listing

CHECKING = WaitReason(Reason.PREPARING, "waits for the dry run of the pod that will replace it")
_SETTLING = (CreatePod, FindKill)  # calls whose answer may leave nothing to stop


@dataclass(slots=True)
class Stop:
    """One Stopping session, with what the planner has worked out about it."""

    workload: Workload
    session: Session
    pod: Pod | None  # None while it is being created, or its result is being confirmed
    dependents: Dependents
    wave: int
    wait: WaitReason | None = None

    @property
    def ordered(self) -> bool:
        """Whether it waits for dependents and for earlier waves, which only the stop of a whole Agent does."""
        return dependents.is_ordered(self.workload)

    @property
    def needs_slot(self) -> bool:
        """A withdrawn start with no node has no process to end, so it does not wait behind slow stops."""
        return not (self.session.stop_cause is Reason.SLOT_NEEDED and self.pod and self.pod.node is None)


def plan_stops(city: CityState) -> Plan:
    """Finishes the deletion of workloads that have no pods left, sends interrupts, and lets pods go in waves."""
    stopping_workloads = [each for each in city.index.active.values() if each.active.stopping]
    deleted = [each for each in city.index.deleted.values() if not each.pods and not each.orphaning]
    if not stopping_workloads and not deleted:
        return
    if not (may_refresh_messages(city) or any(map(_has_new_stop, stopping_workloads))):
        # Skip the Agents that still wait for a dependent, since there may be thousands. Nothing of theirs needs
        # updating: only a new stop changes the waves, and no message is due.
        may_move = [each for each in stopping_workloads if not _still_waits(city, each)]
        if len(may_move) < len(stopping_workloads):
            stopping_workloads = may_move
            yield None, RequeueAt(city.scheduling.refresh_messages_at)
    dependents_of = dependents.find(city, (*stopping_workloads, *deleted))
    for workload in sorted(deleted, key=city.rank):
        yield from for_workload(workload, _finish_deletion(city, workload, dependents_of.get(workload.key, NOTHING)))

    stops = sorted(_stops(city, stopping_workloads, dependents_of), key=lambda each: (each.wave, each.workload.key))
    in_flight = [each for each in stops if stopping.delete_is_allowed(each.session)]
    waiting = [each for each in stops if not stopping.delete_is_allowed(each.session)]
    interrupts = Interrupts(city)
    for stop in waiting:
        stop.wait = _staying_dependents(city, stop.workload, stop.dependents)
        # Do not interrupt while a dependent drains, because it may still be using this session.
        if stop.wait is None and not stop.dependents.draining and not stop.workload.desired.awaits_check:
            sent = list(interrupts.send(stop.workload, stop.session, stop.pod, stop.wave))
            yield from for_workload(stop.workload, sent)
    yield from _delete_in_turn(city, waiting, in_flight, interrupts)


def _has_new_stop(workload: Workload) -> bool:
    """Whether a stop is new to the planner. Its reason is then still its cause, and not what it waits for."""
    return any(session.reason is session.stop_cause for session in workload.active.stopping)


def _still_waits(city: CityState, workload: Workload) -> bool:
    """Whether all its stops say that they wait for dependents, and a direct one is indeed still stopping."""
    if workload.spec.interrupt or any(each.reason is not Reason.DEPENDENTS for each in workload.active.stopping):
        return False
    return dependents.is_ordered(workload) and dependents.has_one_stopping(city, workload)


def _stops(city: CityState, stopping_workloads: list[Workload], dependents_of: dict[str, Dependents]) -> Iterator[Stop]:
    """A Stop for each Stopping session, except those that have been given up or that only await their result."""
    for workload in stopping_workloads:
        mine = dependents_of.get(workload.key, NOTHING) if dependents.is_ordered(workload) else NOTHING
        wave = dependents.stop_wave(workload, mine)
        for session in sorted(workload.active.stopping, key=lambda each: ordinal(each.name)):
            if stopping.is_awaited(workload, session):
                is_unsettled = any(workload.calls.is_running(call, session.name) for call in _SETTLING)
                yield Stop(workload, session, None if is_unsettled else workload.pods.get(session.name), mine, wave)


def _delete_in_turn(city: CityState, waiting: list[Stop], in_flight: list[Stop], interrupts: Interrupts) -> Plan:
    """Lets each waiting session's pod be deleted if nothing holds it back, or else records what does."""
    for stop in waiting:
        stop.wait = stop.wait or _stopping_dependents(stop.dependents) or _wait_for_descendants(city, stop.workload)
    moving = [each for each in (*in_flight, *waiting) if each.ordered and each.wait is None]
    wave = min((each.wave for each in moving), default=0)
    names = listing([each.session.name for each in moving if each.wave == wave])
    barrier = WaitReason(Reason.BARRIER, f"waits for stop wave {wave} to end: {names}")
    holders = [each.session.name for each in in_flight if each.needs_slot]
    full: WaitReason | None = None
    for stop in _taking_turns(waiting, in_flight):
        wait = CHECKING if stop.workload.desired.awaits_check else stop.wait
        wait = wait or interrupts.wait(stop.session, ordered=stop.ordered)
        if wait is None and stop.ordered and stop.wave > wave:
            wait = barrier
        if wait is None and stop.needs_slot and len(holders) >= stop_limit(city):
            wait = full = full or slots_full(city, "stop", listing(sorted(holders)), stop_limit(city))
        if wait:
            yield from for_workload(stop.workload, _record_wait(city, stop, wait))
        elif stop.pod:
            if stop.needs_slot:
                holders.append(stop.session.name)
            record = records.current(city, stop.session, Operation.STOP)
            record = replace(record, wave=stop.wave, dispatched_at=city.now)
            event = events.DeleteSent(stop.session, Reason.TERMINATING, stopping.TERMINATING, pending=record)
            yield stop.workload, event


def _taking_turns(waiting: list[Stop], in_flight: list[Stop]) -> list[Stop]:
    """Sorts the stops so that the Agents take turns. One with many slow pods then does not keep every slot."""
    taken = Counter(each.workload.agent_name for each in in_flight)
    turns = {}
    for stop in waiting:
        turns[stop.session.name] = taken[stop.workload.agent_name]
        taken[stop.workload.agent_name] += stop.wait is None
    return sorted(waiting, key=lambda each: turns[each.session.name])


def _staying_dependents(city: CityState, workload: Workload, found: Dependents) -> WaitReason | None:
    """Makes a deleted Agent wait, for up to dependentsTimeout, for dependents that are not being stopped."""
    if workload.obj.deleted_at is None or not found.staying or not city.spec.stop.dependents_timeout:
        return None
    until = workload.obj.deleted_at + 1 + city.spec.stop.dependents_timeout  # deletionTimestamp is rounded down
    message = f"waits until dependentsTimeout for dependents that still run: {listing(found.staying)}"
    return WaitReason(Reason.DEPENDENTS, message, until) if city.now < until else None


def _stopping_dependents(found: Dependents) -> WaitReason | None:
    if not found.stopping:
        return None
    return WaitReason(Reason.DEPENDENTS, f"waits for its dependents to stop: {listing(found.stopping)}")


def _wait_for_descendants(city: CityState, workload: Workload) -> WaitReason | None:
    if not workload.is_agent and (names := dependents.runs_still_stopping(city, workload)):
        return WaitReason(Reason.DESCENDANTS, f"waits for the runs under it to stop: {listing(names)}")
    return None


def _record_wait(city: CityState, stop: Stop, wait: WaitReason) -> Iterator[Decision]:
    """Puts what the session waits for into its status. The first reason shows at once, and changes are rate-limited."""
    if wait.until is not None:
        yield RequeueAt(wait.until)
    session, found = stop.session, stop.dependents
    record = records.current(city, session, Operation.STOP)
    if record.wave == stop.wave and shows(session, wait.reason, wait.message):
        return
    if record.wave != stop.wave or session.reason is session.stop_cause or may_refresh_messages(city):
        blockers = found.stopping or found.staying if wait.reason is Reason.DEPENDENTS else record.blockers
        record = replace(record, wave=stop.wave, blockers=blockers)
        yield events.StopHeld(session, wait.reason, wait.message, pending=record)
    else:
        yield RequeueAt(city.scheduling.refresh_messages_at)


def _finish_deletion(city: CityState, workload: Workload, found: Dependents) -> Iterator[Decision]:
    """Removes the finalizer of a deleted workload once nothing of it is left.

    Even an Agent with no pods waits for its dependents. Removing it from the graph earlier would let its own
    dependencies stop before them.
    """
    staying = _staying_dependents(city, workload, found)
    names = found.stopping or (found.staying if staying else ()) or dependents.runs_still_stopping(city, workload)
    if names != workload.derived.waiting_for:
        may_show = not workload.derived.waiting_for or may_refresh_messages(city)
        yield WaitingFor(names) if may_show else RequeueAt(city.scheduling.refresh_messages_at)
    if staying and staying.until is not None:
        yield RequeueAt(staying.until)
    is_held = names or workload.active.stopping or city.owned_by(workload)
    if city.is_counted_only_in_memory(workload):  # a new operator could count it only as long as it exists
        return
    if not is_held and not workspaces.claims_to_dispose(city, workload):
        yield from finalizers.remove_finalizer(city, workload)
