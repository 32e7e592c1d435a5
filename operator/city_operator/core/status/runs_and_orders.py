"""Judges a run or an Order as a whole."""

from dataclasses import replace

from city_operator.api.scalars import format_time
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.city_state import CityState
from city_operator.core.model.workload import OrderState, RunWorkload, Summary
from city_operator.core.orders import firing, triggers


def run(workload: RunWorkload, summary: Summary) -> Summary:
    if not workload.is_finished:
        return replace(summary, message=summary.message or summary.state.lower())
    as_asked = summary.state is State.COMPLETED or summary.reason is Reason.CANCELLED
    is_going = workload.obj.deleting
    return replace(summary, ready=as_asked and not is_going, stalled=not as_asked and not is_going)


def order(city: CityState, workload: OrderState, summary: Summary) -> Summary:
    if found := firing.blocker(city, workload):
        held = firing.is_held(found)
        return replace(summary, ready=held, stalled=found.stalled, reason=found.reason, message=found.message)
    if firing.is_running(workload):
        return replace(summary, ready=True, reason=Reason.READY, message=f"runs {workload.firing.last_run}")
    due = triggers.next_due(workload)
    if due and due[0] <= city.now:
        return replace(summary, ready=True, reason=Reason.READY, message="due now")
    message = f"next due at {format_time(due[0])[:19]}Z" if due else "waits for its trigger"
    return replace(summary, ready=True, reason=Reason.READY, message=message, next_at=due[0] if due else None)
