"""Works out when an Order is due. Each trigger is a function in DUE_AT that returns a time, or None."""

import hashlib
from collections.abc import Callable
from dataclasses import replace

from city_operator.api.names import RUN_AT
from city_operator.api.order import Firing
from city_operator.api.vocabulary import EventReason
from city_operator.core.desired import check_command
from city_operator.core.model import ObjectState, OrderState, RunWorkload
from city_operator.core.model.actions import CallResult
from city_operator.core.orders import cron

HEARD_KEPT = 32  # how many recent events an Order remembers, so that none counts twice
CHAIN_KEPT = 16  # the longest chain of Orders in which each one's run triggers the next
AT_ONCE = 0.0


def run_at(order: OrderState) -> str | None:
    """The value of the annotation that asks for a manual firing, hashed if it is too long to store."""
    value = order.obj.annotations.get(RUN_AT)
    return hashlib.sha256(value.encode()).hexdigest() if value and len(value) > 64 else value


def _manual(order: OrderState) -> float | None:
    return AT_ONCE if run_at(order) and run_at(order) != order.firing.run_at else None


def _cooldown(order: OrderState) -> float | None:
    if (cooldown := order.obj.spec.trigger.cooldown) is None:
        return None
    return AT_ONCE if order.firing.last_ended_at is None else order.firing.last_ended_at + cooldown


def cron_slot(order: OrderState) -> float | str | None:
    """The next scheduled time, a message if the schedule is invalid, or None if the Order has no schedule."""
    schedule = order.obj.spec.trigger.cron
    if schedule is None:
        return None
    return cron.next_slot(schedule.schedule, schedule.time_zone, order.firing.scheduled_since or 0)


def _cron(order: OrderState) -> float | None:
    slot = cron_slot(order)
    return None if isinstance(slot, str) else slot


def condition_result(order: OrderState) -> CallResult | None:
    """The condition's latest result, if it came after the last firing and after the end of that firing's run."""
    check = order.obj.spec.trigger.condition
    result = check and check_command.latest(order.calls, check)
    used_until = max(order.firing.last_fired_at or 0, order.firing.last_ended_at or 0)
    return result if result and result.at > used_until else None


def _condition(order: OrderState) -> float | None:
    result = condition_result(order)
    return AT_ONCE if result and result.ok and result.value.exit_code == 0 else None


def _event(order: OrderState) -> float | None:
    return AT_ONCE if order.obj.spec.trigger.event and order.firing.pending_event is not None else None


DUE_AT: dict[str, Callable[[OrderState], float | None]] = {
    "manual": _manual,
    "cooldown": _cooldown,
    "cron": _cron,
    "condition": _condition,
    "event": _event,
}


def next_due(order: OrderState) -> tuple[float, str] | None:
    """The earliest time at which a trigger is due, with that trigger's name, or None."""
    return min(((at, name) for name, due in DUE_AT.items() if (at := due(order)) is not None), default=None)


def _event_tag(order: OrderState) -> str:
    """A short hash of trigger.event. It ends each identifier in `heard`, so that an edit of the trigger is noticed."""
    wanted = order.obj.spec.trigger.event
    return hashlib.sha256(f"{wanted.type}/{wanted.agent}".encode()).hexdigest()[:6] if wanted else ""


def is_event_outdated(order: OrderState) -> bool:
    """Whether the waiting event matched a trigger that has been edited since. One stored with no tag still counts."""
    if order.firing.pending_event is None or not order.firing.heard:
        return False
    _, _, tag = order.firing.heard[-1].partition("-")
    return bool(tag) and tag != _event_tag(order)


def record_event(order: OrderState, about: ObjectState | None, reason: EventReason, identity: str) -> Firing:
    """The Order's firing state after a Kubernetes Event, which is unchanged if the Event does not trigger it.

    Several Events before the Order can fire cause one firing. An Event about a run that this Order led to is ignored,
    so that Orders cannot trigger each other for ever.
    """
    wanted, firing = order.obj.spec.trigger.event, order.firing
    if wanted is None or wanted.type is not reason or wanted.agent not in (None, about and about.agent_name):
        return firing
    chain = ((about.lineage and about.lineage.orders) or about.orders) if isinstance(about, RunWorkload) else ()
    mark = hashlib.sha256(f"{reason}/{identity}".encode()).hexdigest()[:12]
    heard = firing.heard or ()
    if order.obj.name in chain or len(chain) >= CHAIN_KEPT or any(each.startswith(mark) for each in heard):
        return firing
    pending = tuple(dict.fromkeys((*(firing.pending_event or ()), *chain)))[:CHAIN_KEPT]
    return replace(firing, heard=(*heard, f"{mark}-{_event_tag(order)}")[-HEARD_KEPT:], pending_event=pending)
