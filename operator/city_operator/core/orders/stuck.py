"""Says when an Order is stuck: its run cannot be created or started, or its condition cannot be run."""

from city_operator.api.vocabulary import Reason, State
from city_operator.core import blocking
from city_operator.core.model import CityState, OrderState, RunWorkload
from city_operator.core.model.actions import CreateRun
from city_operator.core.orders import firing, triggers

CONDITION_FAILURES = 2  # in a row; a single failure may be an accident


def why(city: CityState, order: OrderState) -> str | None:
    """What keeps the Order from running its work, or None."""
    last_run = order.firing.last_run or ""
    if order.firing.run_is_owed:
        create = order.calls.latest(CreateRun, last_run)
        return f"cannot create its run: {create.message}" if create and create.refused else None
    if firing.is_running(order):
        run = firing.last_run(city, order)
        problem = run and _why_it_cannot_start(city, run)
        return f"its run {last_run} cannot start: {problem}" if problem else None
    result = triggers.condition_result(order)
    if result and result.refused and order.calls.failures(result.action) >= CONDITION_FAILURES:
        return f"its condition failed: {result.message}"
    return None


def _why_it_cannot_start(city: CityState, run: RunWorkload) -> str | None:
    """What keeps a run from starting. Waiting for its turn, or for a dependency that is starting, does not count."""
    session = run.session
    if run.is_finished or run.desired.stop_all:
        return None
    if session.state is State.BLOCKED:
        blocker = blocking.start_blocker(city, run)
        return blocker.message if blocker and blocker.root_cause else None
    if session.reason is Reason.START_DRAGGING:
        return session.message
    if session.failure and session.failure.reason in (Reason.CREATE_REFUSED, Reason.START_FAILED):
        return session.failure.message
    return None
