"""Fires Orders, and creates their AgentRuns.

A firing is stored in status, with the name of its run, before the run is created. An operator that dies in between
therefore neither loses the firing nor creates its run twice.
"""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.names import OWNER_UID
from city_operator.api.order import Firing
from city_operator.api.vocabulary import Reason, State
from city_operator.core import blocking
from city_operator.core.desired import check_command
from city_operator.core.model import CityState, Decision, OrderState, RequeueAt, RunWorkload, StatusNote
from city_operator.core.model.actions import CreateRun
from city_operator.core.model.decisions import Blocker
from city_operator.core.model.keys import ORDER_PREFIX, RUN_PREFIX
from city_operator.core.orders import triggers
from city_operator.core.resources import templates
from city_operator.core.retry import retry
from city_operator.core.runs import lifecycle, tasks
from city_operator.core.stop import causes

_NOT_RUNNABLE = (126, 127)  # a shell's exit codes for a command that is not executable or not found
_SUFFIXES = 16**6


def blocker(city: CityState, order: OrderState) -> Blocker | None:
    """Why the Order may not fire, or None."""
    spec, agent = order.obj.spec, order.agent
    if isinstance(slot := triggers.cron_slot(order), str):
        return Blocker(Reason.INVALID_SCHEDULE, slot, stalled=True)
    if wrong := blocking.wrong_mode(order):
        return wrong
    if spec.suspended:
        return Blocker(Reason.SUSPENDED, "held because it is suspended")
    if order.obj.name in city.spec.orders.skip:
        return Blocker(Reason.SKIPPED, f"held because City {city.name} lists it in orders.skip")
    if agent and (stop_all := causes.asked_for(city, agent)):
        return Blocker(stop_all, f"held with Agent {spec.agent}, because {causes.explain(stop_all)}")
    if order.obj.deleting:
        return Blocker(Reason.DELETED, "it is being deleted")
    found = blocking.order_blocker(city, order)
    return None if found is None or found.blocked_by else found  # the run can wait for dependencies itself


def is_held(found: Blocker | None) -> bool:
    """Whether a user has paused the Order, as opposed to something being wrong with it."""
    return found is not None and (found.reason is Reason.SKIPPED or causes.of(found.reason).suspension)


def last_run(city: CityState, order: OrderState) -> RunWorkload | None:
    """The AgentRun of the last firing, if it exists and this Order created it."""
    run = city.runs.all.get(f"{RUN_PREFIX}{order.firing.last_run}")
    return run if run and run.orders[-1:] == (order.obj.name,) else None


def is_running(order: OrderState) -> bool:
    """Whether the last firing's run has yet to end. It may not have been created yet."""
    return order.firing.last_run is not None and order.firing.last_ended_at is None


def awaits_run(city: CityState, name: str) -> bool:
    """Whether the Order of this name has a run that exists, and whose end it has not recorded yet."""
    order = city.orders.get(ORDER_PREFIX + name)
    return order is not None and is_running(order) and last_run(city, order) is not None


def _first_suffix(order: OrderState, taken: str = "") -> int:
    return int(hashlib.sha256(f"{order.obj.uid}{taken}".encode()).hexdigest(), 16)


def _run_name(order: OrderState, firing: int, taken: str = "") -> str:
    """The name of a firing's run. Pass `taken` to get another name, if something else has that one.

    The suffix counts up from a hash of the Order's uid. A separate hash for each firing would sometimes collide with
    the name of an earlier run that still exists.
    """
    return f"{order.obj.name}-{(_first_suffix(order, taken) + firing) % _SUFFIXES:06x}"


def firing_shown_by_runs(city: CityState, order: OrderState) -> Firing | None:
    """Rebuilds the last firing from the names of the Order's runs, for an Order whose status was lost.

    If it counted from 1 again, it would mistake its old runs for those of new firings.
    """
    made = [
        (run.obj.created_at, (int(named[1], 16) - _first_suffix(order)) % _SUFFIXES, run.obj.name)
        for run in city.runs.live.values()  # before the first reconcile, every run counts as live
        if run.obj.annotations.get(OWNER_UID) == order.obj.uid and (named := re.search("-([0-9a-f]{6})$", run.obj.name))
    ]
    if not made:
        return None
    at, number, name = max(made)
    return Firing(firings=number, last_run=name, last_fired_at=at, run_at=triggers.run_at(order))


def _has_live_run(city: CityState, order: OrderState) -> bool:
    """Whether a run of this Order is live. It may belong to a deleted Order of the same name."""
    return any(run.orders[-1:] == (order.obj.name,) for run in city.runs.live.values())


def note_schedule(city: CityState, order: OrderState) -> Iterator[Decision]:
    """Stores the time from which the cron schedule counts.

    A new Order's schedule counts from its creation. An edited one counts from now, so it does not fire for the past.
    """
    cron, firing = order.obj.spec.trigger.cron, order.firing
    schedule = f"{cron.schedule} {cron.time_zone}" if cron else None
    if schedule != firing.schedule:
        is_new = order.obj.generation == 1 and order.obj.status.observed_generation < 0
        since = (firing.last_fired_at or order.obj.created_at) if is_new else city.now
        yield replace(firing, schedule=schedule, scheduled_since=since if cron else None)


def drop_outdated_event(city: CityState, order: OrderState) -> Iterator[Decision]:
    """Forgets an event that waits to fire the Order, if trigger.event has been edited since it arrived."""
    if triggers.is_event_outdated(order):
        yield replace(order.firing, pending_event=None)


def create_run(city: CityState, order: OrderState) -> Iterator[Decision]:
    """Creates the AgentRun of the last firing, if it does not exist yet."""
    firing, spec = order.firing, order.obj.spec
    if not firing.run_is_owed or firing.last_run is None or order.obj.deleting:
        return
    cap = city.spec.orders.max_timeout
    policy = tasks.policy(order.agent) if order.agent else tasks.DEFAULTS
    timeout = min(spec.timeout or policy.timeout, cap) if cap else spec.timeout
    chain = (*(firing.caused_by or ()), order.obj.name)
    action = CreateRun(spec.agent, spec.input, timeout, chain, subject=firing.last_run, after_write=True)
    result = order.calls.latest(CreateRun, firing.last_run)
    if last_run(city, order) or (result and result.ok):
        yield replace(firing, run_is_owed=None)
    elif result and result.value:
        yield replace(firing, last_run=_run_name(order, firing.firings, taken=firing.last_run))
    elif not is_held(blocker(city, order)):
        yield from retry(city, order.calls, action, "create its run")


def note_end(city: CityState, order: OrderState) -> Iterator[Decision]:
    """Stores when and how the last run ended."""
    if not is_running(order) or order.firing.run_is_owed:
        return
    run = last_run(city, order)
    if run is None:
        yield replace(order.firing, last_state=State.CANCELLED, last_ended_at=city.now)
    elif not lifecycle.is_live(city, run):
        yield replace(order.firing, last_state=run.session.state, last_ended_at=run.session.finished_at or city.now)


def fire(city: CityState, order: OrderState) -> Iterator[Decision]:
    """Records a new firing when a trigger is due and the last run has ended."""
    if is_running(order) or blocker(city, order):
        return
    due = triggers.next_due(order)
    if due is None or city.now < due[0]:
        yield from [RequeueAt(due[0])] if due else ()
        yield from _ask_condition(city, order)
        return
    if _has_live_run(city, order):
        yield StatusNote("it waits for an earlier run to stop")
        return
    firing = order.firing
    yield replace(
        firing,
        firings=firing.firings + 1,
        last_run=_run_name(order, firing.firings + 1),
        last_trigger=due[1],
        last_fired_at=city.now,
        last_state=None,
        last_ended_at=None,
        run_is_owed=True,
        caused_by=firing.pending_event or None,
        pending_event=None,
        run_at=triggers.run_at(order) or firing.run_at,
        scheduled_since=city.now if due[1] == "cron" else firing.scheduled_since,
    )


def _ask_condition(city: CityState, order: OrderState) -> Iterator[Decision]:
    """Runs the Order's condition at its interval, and shows in status why it cannot run or has failed."""
    check, revision = order.obj.spec.trigger.condition, templates.usable(order.agent) if order.agent else None
    if check is None or revision is None:
        return
    # A dependency that sleeps wakes only for a run, so the condition must not wait for it.
    if (waiting := blocking.order_blocker(city, order)) and not blocking.is_only_sleep(city, waiting):
        yield StatusNote(f"its condition cannot run yet: {waiting.message}")
        return
    if city.now < (not_before := (order.firing.last_fired_at or -check.interval) + check.interval):
        yield RequeueAt(not_before)  # count from the stored firing, since a new operator has no earlier result
        return
    yield from check_command.repeat(city, order.calls, check, revision, None)
    if result := triggers.condition_result(order):
        if not result.ok:
            yield StatusNote(f"its condition failed: {result.message}")
        elif result.value.exit_code in _NOT_RUNNABLE:
            yield StatusNote(f"its condition exited with code {result.value.exit_code}: {result.value.stdout}")
