"""Fires an Order: the firing is stored first, then its run is created under a name that follows from it."""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.names import OWNER_UID
from city_operator.api.order import Firing
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.actions import CreateRun
from city_operator.core.model.decisions import Decision, Obstacle, Remark, Wake
from city_operator.core.model.keys import ORDER_PREFIX, RUN_PREFIX
from city_operator.core.model.workload import OrderWorkload, RunWorkload
from city_operator.core.model.world import World
from city_operator.core.rules import causes, checks, halts, obstacles, runs, tasks, templates, triggers
from city_operator.core.rules.pacing import insist

HOLDS = (Reason.SUSPENDED, Reason.CITY_SUSPENDED, Reason.RIG_SUSPENDED, Reason.SKIPPED)
_NOT_RUNNABLE = (126, 127)
_SUFFIXES = 16**6


def obstacle(world: World, order: OrderWorkload) -> Obstacle | None:
    spec, agent = order.obj.spec, order.agent
    if isinstance(slot := triggers.cron_slot(order), str):
        return Obstacle(Reason.INVALID_SCHEDULE, slot, stalled=True)
    if wrong := obstacles.wrong_mode(order):
        return wrong
    if spec.suspended:
        return Obstacle(Reason.SUSPENDED, "held because it is suspended")
    if order.obj.name in world.spec.orders.skip:
        return Obstacle(Reason.SKIPPED, f"held because City {world.name} lists it in orders.skip")
    if agent and (halt := halts.asked_for(world, agent)):
        return Obstacle(halt, f"held with Agent {spec.agent}, because {causes.explain(halt)}")
    if order.obj.deleting:
        return Obstacle(Reason.DELETED, "it is being deleted")
    found = obstacles.to_starting(world, order)
    return None if found is None or found.blockers else found  # the run can wait for dependencies itself


def _is_held(world: World, order: OrderWorkload) -> bool:
    found = obstacle(world, order)
    return found is not None and found.reason in HOLDS


def last_run(world: World, order: OrderWorkload) -> RunWorkload | None:
    run = world.workloads.get(f"{RUN_PREFIX}{order.firing.last_run}")
    return run if isinstance(run, RunWorkload) and run.orders[-1:] == (order.obj.name,) else None


def is_running(order: OrderWorkload) -> bool:
    return order.firing.last_run is not None and order.firing.last_ended_at is None


def awaits_run(world: World, name: str) -> bool:
    order = world.orders.get(ORDER_PREFIX + name)
    return order is not None and is_running(order) and last_run(world, order) is not None


def _first_suffix(order: OrderWorkload, taken: str = "") -> int:
    return int(hashlib.sha256(f"{order.obj.uid}{taken}".encode()).hexdigest(), 16)


def _run_name(order: OrderWorkload, firing: int, taken: str = "") -> str:
    """Counted up from a hash. Were each name a hash, one would now and then be that of a run that is still kept."""
    return f"{order.obj.name}-{(_first_suffix(order, taken) + firing) % _SUFFIXES:06x}"


def firing_shown_by_runs(world: World, order: OrderWorkload) -> Firing | None:
    """For an Order whose status was lost. Counting from 1 again, it would take each kept run for a new firing's."""
    made = [
        (run.obj.created_at, (int(named[1], 16) - _first_suffix(order)) % _SUFFIXES, run.obj.name)
        for run in world.runs.live.values()  # all of them, before the first pass
        if run.obj.annotations.get(OWNER_UID) == order.obj.uid and (named := re.search("-([0-9a-f]{6})$", run.obj.name))
    ]
    if not made:
        return None
    at, number, name = max(made)
    return Firing(firings=number, last_run=name, last_fired_at=at, run_at=triggers.run_at(order))


def _has_live_run(world: World, order: OrderWorkload) -> bool:
    """Perhaps of an earlier Order of this name, whose runs are still stopping."""
    return any(run.orders[-1:] == (order.obj.name,) for run in world.runs.live.values())


def note_schedule(world: World, order: OrderWorkload) -> Iterator[Decision]:
    """A new schedule has missed nothing, unless it came with the Order."""
    cron, firing = order.obj.spec.trigger.cron, order.firing
    schedule = f"{cron.schedule} {cron.time_zone}" if cron else None
    if schedule != firing.schedule:
        is_new = order.obj.generation == 1 and order.obj.status.observed_generation < 0
        since = (firing.last_fired_at or order.obj.created_at) if is_new else world.now
        yield replace(firing, schedule=schedule, scheduled_since=since if cron else None)


def create_run(world: World, order: OrderWorkload) -> Iterator[Decision]:
    firing, spec = order.firing, order.obj.spec
    if not firing.run_is_owed or firing.last_run is None or order.obj.deleting:
        return
    cap = world.spec.orders.max_timeout
    timeout = min(spec.timeout or tasks.policy(order).timeout, cap) if cap else spec.timeout
    chain = (*(firing.caused_by or ()), order.obj.name)
    action = CreateRun(spec.agent, spec.input, timeout, chain, subject=firing.last_run, after_write=True)
    answer = order.calls.latest(CreateRun, firing.last_run)
    if last_run(world, order) or (answer and answer.ok):
        yield replace(firing, run_is_owed=None)
    elif answer and answer.value:
        yield replace(firing, last_run=_run_name(order, firing.firings, taken=firing.last_run))
    elif not _is_held(world, order):
        yield from insist(world, order.calls, action, "create its run")


def note_end(world: World, order: OrderWorkload) -> Iterator[Decision]:
    if not is_running(order) or order.firing.run_is_owed:
        return
    run = last_run(world, order)
    if run is None:
        yield replace(order.firing, last_state=State.CANCELLED, last_ended_at=world.now)
    elif not runs.is_live(world, run):
        yield replace(order.firing, last_state=run.session.state, last_ended_at=run.session.finished_at or world.now)


def fire(world: World, order: OrderWorkload) -> Iterator[Decision]:
    if is_running(order) or obstacle(world, order):
        return
    due = triggers.next_due(order)
    if due is None or world.now < due[0]:
        yield from [Wake(due[0])] if due else ()
        yield from _ask_condition(world, order)
        return
    if _has_live_run(world, order):
        yield Remark("it waits for an earlier run to stop")
        return
    firing = order.firing
    yield replace(
        firing,
        firings=firing.firings + 1,
        last_run=_run_name(order, firing.firings + 1),
        last_trigger=due[1],
        last_fired_at=world.now,
        last_state=None,
        last_ended_at=None,
        run_is_owed=True,
        caused_by=firing.pending_event or None,
        pending_event=None,
        run_at=triggers.run_at(order) or firing.run_at,
        scheduled_since=world.now if due[1] == "cron" else firing.scheduled_since,
    )


def _ask_condition(world: World, order: OrderWorkload) -> Iterator[Decision]:
    check, blueprint = order.obj.spec.trigger.condition, templates.usable(order.source)
    if check is None or blueprint is None:
        return
    if waiting := obstacles.to_starting(world, order):
        yield Remark(f"its condition {waiting.message}")
        return
    if world.now < (not_before := (order.firing.last_fired_at or -check.interval) + check.interval):
        yield Wake(not_before)  # the last answer is lost in a restart, but not the firing that it caused
        return
    yield from checks.repeat(world, order.calls, check, blueprint, None)
    if answer := triggers.condition_answer(order):
        if not answer.ok:
            yield Remark(f"its condition failed: {answer.message}")
        elif answer.value.exit_code in _NOT_RUNNABLE:
            yield Remark(f"its condition exited with code {answer.value.exit_code}: {answer.value.stdout}")
