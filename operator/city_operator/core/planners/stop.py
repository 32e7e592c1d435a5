"""Lets stops go in reverse waves: the interrupt first, then the deletes, within the bound."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import Operation, Reason
from city_operator.core.model import events
from city_operator.core.model.actions import CreatePod
from city_operator.core.model.decisions import Awaiting, Decision, Wake
from city_operator.core.model.ledger import ordinal
from city_operator.core.model.owned import Pod
from city_operator.core.model.workload import RunWorkload, Workload
from city_operator.core.model.world import World
from city_operator.core.planners import dependents
from city_operator.core.planners.dependents import NOTHING, Above
from city_operator.core.planners.interrupts import Broadcast
from city_operator.core.planners.plan import Hold, Plan, addressed, slots_full, stop_limit
from city_operator.core.rules import ownership, records, runs, stopping, workspaces
from city_operator.core.rules.pacing import is_worded, may_reword
from city_operator.core.text import listing


@dataclass(slots=True)
class Stop:
    workload: Workload
    session: Session
    pod: Pod | None  # None while it is being created
    above: Above
    wave: int
    hold: Hold | None = None

    @property
    def ordered(self) -> bool:
        """Only the stop of a whole Agent can leave a dependent without it."""
        return dependents.is_ordered(self.workload)


def plan(world: World) -> Plan:
    stoppers = [each for each in world.active.values() if each.load.stopping]
    leavers = [each for each in world.leaving.values() if not each.pods and not each.orphaning]
    if not stoppers and not leavers:
        return
    above = dependents.survey(world, {each.agent_name for each in (*stoppers, *leavers) if dependents.is_ordered(each)})
    for workload in sorted(leavers, key=world.rank):
        yield from addressed(workload, _leave(world, workload, above.get(workload.key, NOTHING)))

    stops = sorted(_stops(world, stoppers, above), key=lambda each: (each.wave, each.workload.key))
    in_flight = [each for each in stops if stopping.delete_was_sent(each.session)]
    waiting = [each for each in stops if not stopping.delete_was_sent(each.session)]
    broadcast = Broadcast(world)
    for stop in waiting:
        stop.hold = _staying_dependents(world, stop.workload, stop.above)
        if stop.hold is None and not stop.above.draining:  # an interrupt could end what a busy dependent still uses
            sent = list(broadcast.reach(stop.workload, stop.session, stop.pod, stop.wave))
            yield from addressed(stop.workload, sent)
    yield from _delete_in_turn(world, waiting, in_flight, broadcast)


def _stops(world: World, stoppers: list[Workload], above: dict[str, Above]) -> Iterator[Stop]:
    for workload in stoppers:
        mine = above.get(workload.key, NOTHING) if dependents.is_ordered(workload) else NOTHING
        wave = dependents.stop_wave(workload, mine)
        for session in sorted(workload.load.stopping, key=lambda each: ordinal(each.name)):
            if not stopping.is_given_up(session):
                creating = workload.calls.is_running(CreatePod, session.name)
                yield Stop(workload, session, None if creating else workload.pods.get(session.name), mine, wave)


def _delete_in_turn(world: World, waiting: list[Stop], in_flight: list[Stop], broadcast: Broadcast) -> Plan:
    for stop in waiting:
        stop.hold = stop.hold or _stopping_dependents(stop.above) or _descendants(world, stop.workload)
    moving = [each for each in (*in_flight, *waiting) if each.ordered and each.hold is None]
    wave = min((each.wave for each in moving), default=0)
    names = listing([each.session.name for each in moving if each.wave == wave])
    barrier = Hold(Reason.BARRIER, f"waits for stop wave {wave} to end: {names}")
    holders = [each.session.name for each in in_flight]
    full: Hold | None = None
    for stop in waiting:
        hold = stop.hold or broadcast.hold(stop.session, ordered=stop.ordered)
        if hold is None and stop.ordered and stop.wave > wave:
            hold = barrier
        if hold is None and len(holders) >= stop_limit(world):
            hold = full = full or slots_full(world, "stop", listing(sorted(holders)), stop_limit(world))
        if hold:
            yield from addressed(stop.workload, _hold(world, stop, hold))
        elif stop.pod:
            holders.append(stop.session.name)
            record = records.current(world, stop.session, Operation.STOP)
            record = replace(record, wave=stop.wave, dispatched_at=world.now)
            yield (
                stop.workload,
                events.DeleteSent(stop.session, Reason.TERMINATING, stopping.TERMINATING, pending=record),
            )


def _staying_dependents(world: World, workload: Workload, above: Above) -> Hold | None:
    if workload.obj.deleted_at is None or not above.staying or not world.spec.stop.dependents_timeout:
        return None
    until = workload.obj.deleted_at + 1 + world.spec.stop.dependents_timeout  # the stored time is cut to the second
    message = f"waits until dependentsTimeout for dependents that still run: {listing(above.staying)}"
    return Hold(Reason.DEPENDENTS, message, until) if world.now < until else None


def _stopping_dependents(above: Above) -> Hold | None:
    if not above.stopping:
        return None
    return Hold(Reason.DEPENDENTS, f"waits for its dependents to stop: {listing(above.stopping)}")


def _descendants(world: World, workload: Workload) -> Hold | None:
    if isinstance(workload, RunWorkload) and (names := runs.still_stopping_under(world, workload)):
        return Hold(Reason.DESCENDANTS, f"waits for the runs under it to stop: {listing(names)}")
    return None


def _hold(world: World, stop: Stop, hold: Hold) -> Iterator[Decision]:
    if hold.until is not None:
        yield Wake(hold.until)
    session = stop.session
    record = records.current(world, session, Operation.STOP)
    if record.wave == stop.wave and is_worded(session, hold.reason, hold.message):
        return
    if record.wave != stop.wave or session.reason is session.stop_cause or may_reword(world):
        blockers = stop.above.stopping or stop.above.staying if hold.reason is Reason.DEPENDENTS else record.blockers
        yield events.StopHeld(
            session, hold.reason, hold.message, pending=replace(record, wave=stop.wave, blockers=blockers)
        )
    else:
        yield Wake(world.reword_at)


def _leave(world: World, workload: Workload, above: Above) -> Iterator[Decision]:
    """A deleted Agent outlasts its dependents even without pods, because their order may run through it."""
    staying = _staying_dependents(world, workload, above)
    names = above.stopping or (above.staying if staying else ()) or runs.still_stopping_under(world, workload)
    if names != workload.awaiting:
        yield Awaiting(names) if not workload.awaiting or may_reword(world) else Wake(world.reword_at)
    if staying and staying.until is not None:
        yield Wake(staying.until)
    if not (names or workload.load.stopping or world.belongings(workload) or workspaces.undisposed(world, workload)):
        yield from ownership.let_go(world, workload)
