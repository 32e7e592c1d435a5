"""Restores what the previous operator had in memory, from statuses and pods. It runs before the first reconcile."""

from city_operator.api.status import Record
from city_operator.api.vocabulary import Operation
from city_operator.core.model import CityState, Workload
from city_operator.core.model.tick import Tick
from city_operator.core.orders import firing
from city_operator.core.start.queue import waits_for_waves


def resume(city: CityState) -> None:
    """Restores the Orders' lost firings, the starts that count against the wake budget, and the current tick."""
    for run in city.runs.live.values():
        city.link(run)
    for order in city.orders.values():
        if not order.firing.firings and (found := firing.firing_shown_by_runs(city, order)):
            order.firing, order.scheduling.unsaved = found, True
    city.scheduling.recent_starts.extend(sorted(min(pod.dispatched_at, city.now) for pod in city.pods.values()))
    _resume_tick(city)


def _resume_tick(city: CityState) -> None:
    """Rebuilds the tick that was under way, by replaying the records in each workload's status."""
    city.past_ticks.extend(each for each in (city.obj.status.ticks if city.obj else ()) if each.closed_at)
    known: list[tuple[Workload, Record]] = []
    for workload in city.workloads.values():
        lasts = (each.last for each in workload.sessions.values() if each.last)
        known += ((workload, record) for record in {*workload.pending_status.history, *lasts})
    closed = city.past_ticks[-1].id if city.past_ticks else 0
    latest = max((*(record.tick for _, record in known), *(pod.tick for pod in city.pods.values())), default=0)
    city.tick = Tick(max(latest, closed + 1))
    for workload, record in sorted(known, key=lambda pair: pair[1].queued_at or 0):
        city.tick.note(record, record.queued_at or city.now)
        session = workload.sessions.get(record.session)
        if session and record.operation is Operation.START and record.dispatched_at is not None:
            in_wave = waits_for_waves(workload, session)
            city.tick.note_start(workload.agent_name, record, satisfied=workload.agent is not None, in_wave=in_wave)
