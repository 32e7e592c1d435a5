"""Once, before the first pass: carries on from where the last operator got to."""

from city_operator.api.vocabulary import Operation
from city_operator.core.model.tick import Tick
from city_operator.core.model.world import World
from city_operator.core.rules import orders
from city_operator.core.rules.candidates import waits_for_waves


def resume(world: World) -> None:
    for run in world.runs.live.values():
        run.follow(world.workloads)
    for order in world.orders.values():
        if not order.firing.firings and (firing := orders.firing_shown_by_runs(world, order)):
            order.firing, order.unsaved = firing, True
    world.recent_starts.extend(sorted(min(pod.dispatched_at, world.now) for pod in world.pods.values()))
    _resume_tick(world)


def _resume_tick(world: World) -> None:
    world.past_ticks.extend(each for each in (world.city.status.ticks if world.city else ()) if each.closed_at)
    known = [
        (workload, record)
        for workload in world.workloads.values()
        for record in {*workload.ledger.history, *(each.last for each in workload.sessions.values() if each.last)}
    ]
    closed = world.past_ticks[-1].id if world.past_ticks else 0
    latest = max((*(record.tick for _, record in known), *(pod.tick for pod in world.pods.values())), default=0)
    world.tick = Tick(max(latest, closed + 1))
    for workload, record in sorted(known, key=lambda pair: pair[1].queued_at or 0):
        world.tick.note(record, record.queued_at or world.now)
        session = workload.sessions.get(record.session)
        if session and record.operation is Operation.START and record.dispatched_at is not None:
            in_wave = waits_for_waves(workload, session)
            world.tick.note_start(
                workload.agent_name, record, satisfied=workload.source is not workload, in_wave=in_wave
            )
