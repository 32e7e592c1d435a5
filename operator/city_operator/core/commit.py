"""Folds decisions into the World. Rules only read it; this is what changes it."""

from city_operator.api.agent import Memory
from city_operator.api.order import Firing
from city_operator.api.run import Lineage
from city_operator.api.vocabulary import Operation, Reason
from city_operator.core.model import events
from city_operator.core.model.actions import Action
from city_operator.core.model.blueprint import Blueprint
from city_operator.core.model.decisions import (
    Announcement,
    Awaiting,
    Conclusion,
    Decision,
    Demand,
    Readings,
    Remark,
    Wake,
)
from city_operator.core.model.effects import Commit, Done, Effects, Ignored, Job
from city_operator.core.model.ledger import Change
from city_operator.core.model.transitions import NoOp
from city_operator.core.model.workload import OrderWorkload, RunWorkload, Workload
from city_operator.core.model.workspace_table import WorkspaceEvent
from city_operator.core.model.world import World
from city_operator.core.rules import results, triggers
from city_operator.core.rules.candidates import waits_for_waves


def decision(world: World, effects: Effects, workload: Workload | None, decided: Decision) -> bool:
    """Returns whether the workload changed, and so needs another look."""
    holder = workload or world
    owner = workload.obj if workload else world.city
    match decided:
        case Wake(at=at):
            if at > world.now and (holder.wake_at is None or at < holder.wake_at):
                holder.wake_at = at
        case Action():
            if holder.calls.begin(decided):
                effects.jobs.append(Job(decided, workload, owner))
        case Remark(text=text):
            holder.remarks.append(text)
        case Announcement():
            # The same again if the operator dies before it has stored what this announces.
            identity = f"{owner and owner.uid}/{owner and owner.resource_version}/{decided.message}"
            _announce(world, effects, workload, decided, identity)
        case _:
            assert workload is not None
            return _change(world, effects, workload, decided)
    return False


def _announce(world: World, effects: Effects, about: Workload | None, news: Announcement, identity: str) -> None:
    if obj := about.obj if about else world.city:
        effects.announcements.append((obj, news))
    for order in world.orders.values():
        if (firing := triggers.hear(order, about, news.reason, identity)) is not order.firing:
            order.firing, order.unsaved = firing, True
            world.dirty.add(order.key)
            if about:
                about.heard_by[order] = None


def _change(world: World, effects: Effects, workload: Workload, decided: Change | Conclusion) -> bool:
    match decided:
        case events.Event() | WorkspaceEvent():
            return _event(world, effects, workload, decided)
        case Demand():
            workload.demand = decided
            return False
        case Memory():
            workload.memory, workload.unsaved = decided, True
        case Awaiting():
            workload.awaiting = decided.names
        case Readings():
            workload.readings = decided
        case Blueprint():
            workload.last_good = decided
        case Lineage():
            assert isinstance(workload, RunWorkload)
            workload.lineage, workload.unsaved = decided, True
        case Firing():
            assert isinstance(workload, OrderWorkload)
            if decided.firings != workload.firing.firings and decided.last_trigger:
                effects.firings.append(decided.last_trigger)
            workload.firing, workload.unsaved = decided, True
    return True


def _event(world: World, effects: Effects, workload: Workload, event: Change) -> bool:
    if no_op := workload.ledger.commit(event, deleting=workload.obj.deleting):
        effects.ignored.append(Ignored.of(no_op, workload, event))
        return False
    workload.unsaved = True
    if isinstance(event, WorkspaceEvent):
        return True
    after = workload.sessions.get(event.session.name)
    effects.commits.append(Commit(workload, event, after))
    if event.announces:
        text = event.message or event.announces.lower()
        news = Announcement(event.announces, f"{event.session.name}: {text}")
        # A pod that is found brings its incarnation with it, and the last operator may have announced that one.
        identity = f"{workload.obj.uid}/{event.session.name}/{(after or event.session).incarnation}"
        _announce(world, effects, workload, news, identity)
    _note_in_tick(world, workload, event)
    return True


def _note_in_tick(world: World, workload: Workload, event: events.Event) -> None:
    tick = world.tick
    if isinstance(event, events.Queued) and event.reason is not Reason.NO_PLACE:
        tick.open(Operation.START, world.now)
    if isinstance(event, events.DrainBegan):
        tick.open(Operation.STOP, world.now)
    if event.record:
        tick.note(event.record, world.now)
    if event.pending and event.pending.outcome is None:
        tick.note(event.pending, world.now)
    if isinstance(event, events.Began) and (record := event.pending or event.record):
        in_wave = waits_for_waves(workload, event.session)
        satisfied = workload.standing.satisfied or isinstance(workload, RunWorkload)
        tick.note_start(workload.agent_name, record, satisfied=satisfied, in_wave=in_wave)
    if isinstance(event, events.Dispatched):
        world.recent_starts.append(world.now)
        workload.last_dispatch = world.now


def result(world: World, effects: Effects, done: Done) -> None:
    workload = done.job.workload
    (workload or world).calls.finish(done.answer)
    if workload is None:
        return
    world.dirty.add(workload.key)
    event = results.event_for(world, workload, done.answer)
    if event and world.workloads.get(workload.key) is workload:
        _event(world, effects, workload, event)
    elif event:
        effects.ignored.append(Ignored.of(NoOp.NOT_FOUND, workload, event))
