"""Judges a run or an Order as a whole."""

from dataclasses import replace

from city_operator.api.scalars import format_time
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.workload import OrderWorkload, RunWorkload, Summary
from city_operator.core.model.world import World
from city_operator.core.rules import orders, triggers


def run(workload: RunWorkload, summary: Summary) -> Summary:
    if not workload.is_finished:
        return replace(summary, message=summary.message or summary.state.lower())
    as_asked = summary.state is State.COMPLETED or summary.reason is Reason.CANCELLED
    is_going = workload.obj.deleting
    return replace(summary, ready=as_asked and not is_going, stalled=not as_asked and not is_going)


def order(world: World, workload: OrderWorkload, summary: Summary) -> Summary:
    if found := orders.obstacle(world, workload):
        held = found.reason in orders.HOLDS
        return replace(summary, ready=held, stalled=found.stalled, reason=found.reason, message=found.message)
    if orders.is_running(workload):
        return replace(summary, ready=True, reason=Reason.READY, message=f"runs {workload.firing.last_run}")
    due = triggers.next_due(workload)
    if due and due[0] <= world.now:
        return replace(summary, ready=True, reason=Reason.READY, message="due now")
    message = f"next due at {format_time(due[0])[:19]}Z" if due else "waits for its trigger"
    return replace(summary, ready=True, reason=Reason.READY, message=message, next_at=due[0] if due else None)
