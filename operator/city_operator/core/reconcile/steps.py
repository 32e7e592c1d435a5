"""Which rules apply to which workload, and in what order. A review repeats them until nothing more changes."""

from collections.abc import Callable, Iterable
from typing import Any

from city_operator.api.agent import Mode
from city_operator.core.desired import pools, restarts, sessions
from city_operator.core.model.city_state import CityState
from city_operator.core.model.decisions import Decision
from city_operator.core.model.workload import OrderState, RunWorkload, Workload
from city_operator.core.orders import firing
from city_operator.core.resources import finalizers, services, templates, workspaces
from city_operator.core.runs import lifecycle, tasks
from city_operator.core.sessions import busy_check, exec_permission, failures, running
from city_operator.core.start import adoption, queue, starting
from city_operator.core.stop import draining, stopping

Steps = tuple[Callable[[CityState, Any], Iterable[Decision]], ...]

_PREPARE: Steps = (finalizers.ensure_finalizer, templates.dry_run)
_FOLLOW_PODS: Steps = (
    draining.wait_until_drained,
    stopping.request_stops,
    stopping.delete_pods,
    starting.wait_until_started,
    busy_check.ask,
    draining.give_notice,
)
_RESTOCK: Steps = (
    failures.reset_backoff,
    failures.remove_failed_pods,
    workspaces.ensure_claims,
    workspaces.report_claims,
    queue.queue_or_block,
)
_ANNEXES: Steps = (services.ensure_service, exec_permission.warn)

SERVICE: Steps = (
    *_PREPARE,
    adoption.adopt_pods,
    restarts.read_annotations,
    pools.resize,
    sessions.decide,
    sessions.add_missing,
    *_FOLLOW_PODS,
    running.detect_failures,
    *_RESTOCK,
    *_ANNEXES,
)
TASK: Steps = (
    *_PREPARE,
    adoption.adopt_pods,
    restarts.read_annotations,
    tasks.reopen,
    sessions.decide,
    sessions.add_missing,
    tasks.record_results,
    tasks.park,
    *_FOLLOW_PODS,
    tasks.remove_finished_pods,
    *_RESTOCK,
    *_ANNEXES,
)
ON_DEMAND: Steps = (*_PREPARE, sessions.decide_for_on_demand, *_ANNEXES)
RUN: Steps = (
    finalizers.ensure_finalizer,
    adoption.adopt_pods,
    lifecycle.decide,
    tasks.record_results,
    tasks.park,
    *_FOLLOW_PODS,
    lifecycle.cancel,
    tasks.remove_finished_pods,
    failures.remove_failed_pods,
    queue.queue_or_block,
    lifecycle.expire,
)
ORDER: Steps = (firing.note_schedule, firing.create_run, firing.note_end, firing.fire)
ORPHANING: Steps = (finalizers.release_orphans,)

_BY_MODE = {Mode.SERVICE: SERVICE, Mode.TASK: TASK, Mode.ON_DEMAND: ON_DEMAND}


def steps_for(workload: Workload) -> Steps:
    if workload.orphaning:
        return ORPHANING
    if isinstance(workload, RunWorkload):
        return RUN
    return ORDER if isinstance(workload, OrderState) else _BY_MODE[workload.spec.mode]
