"""Which rules apply to which workload, and in what order. A review repeats them until nothing more changes."""

from collections.abc import Callable, Iterable
from typing import Any

from city_operator.api.agent import Mode
from city_operator.core.model.decisions import Decision
from city_operator.core.model.workload import OrderWorkload, RunWorkload, Workload
from city_operator.core.model.world import World
from city_operator.core.rules import (
    busy,
    candidates,
    commands,
    demand,
    drain,
    failures,
    orders,
    ownership,
    pools,
    recovery,
    restarts,
    running,
    runs,
    services,
    starting,
    stopping,
    tasks,
    templates,
    workspaces,
)

Rules = tuple[Callable[[World, Any], Iterable[Decision]], ...]

_PREPARE: Rules = (ownership.hold, templates.check)
_FOLLOW_PODS: Rules = (drain.follow, stopping.request, stopping.follow, starting.follow, busy.ask, drain.give_notice)
_RESTOCK: Rules = (failures.forgive, failures.clear_away, workspaces.keep, workspaces.follow, candidates.gate)
_ANNEXES: Rules = (services.keep, commands.warn)

SERVICE: Rules = (
    *_PREPARE,
    recovery.find_pods,
    restarts.notice,
    pools.resize,
    demand.assess,
    demand.enrol,
    *_FOLLOW_PODS,
    running.follow,
    *_RESTOCK,
    *_ANNEXES,
)
TASK: Rules = (
    *_PREPARE,
    recovery.find_pods,
    restarts.notice,
    tasks.reopen,
    demand.assess,
    demand.enrol,
    tasks.follow,
    tasks.park,
    *_FOLLOW_PODS,
    tasks.clear_away,
    *_RESTOCK,
    *_ANNEXES,
)
ON_DEMAND: Rules = (*_PREPARE, demand.assess_on_demand, *_ANNEXES)
RUN: Rules = (
    ownership.hold,
    recovery.find_pods,
    runs.assess,
    tasks.follow,
    tasks.park,
    *_FOLLOW_PODS,
    runs.cancel,
    tasks.clear_away,
    failures.clear_away,
    candidates.gate,
    runs.expire,
)
ORDER: Rules = (orders.note_schedule, orders.create_run, orders.note_end, orders.fire)
ORPHANING: Rules = (ownership.release,)

_BY_MODE = {Mode.SERVICE: SERVICE, Mode.TASK: TASK, Mode.ON_DEMAND: ON_DEMAND}


def rules_for(workload: Workload) -> Rules:
    if workload.orphaning:
        return ORPHANING
    if isinstance(workload, RunWorkload):
        return RUN
    return ORDER if isinstance(workload, OrderWorkload) else _BY_MODE[workload.spec.mode]
