"""Deletes the pods of an Order's older runs, which would otherwise pile up for runTTL. The runs themselves stay."""

from collections.abc import Iterator

from city_operator.core.model import CityState, RunWorkload
from city_operator.core.model.actions import RemovePod, RunCheck
from city_operator.core.model.plan import Plan, for_workload
from city_operator.core.retry import retry

RUNS_WITH_PODS = 3  # for each Order, so that the latest logs can be read


def plan_pod_removals(city: CityState) -> Plan:
    """Keeps the pods of each Order's newest finished runs, and of the runs that those spawned.

    It keeps none while a quota on the number of pods refuses a new one, because finished pods count against that.
    """
    if not city.runs.with_kept_pod:
        return
    kept = 0 if any("count/pods" in message for message in _refusals(city)) else RUNS_WITH_PODS
    by_order: dict[str, dict[RunWorkload, list[RunWorkload]]] = {}  # then by the root of each tree of runs
    for run, root in city.runs.with_kept_pod.values():
        by_order.setdefault(root.orders[-1], {}).setdefault(root, []).append(run)
    for trees in by_order.values():
        for root in sorted(trees, key=lambda each: (each.obj.created_at, each.key), reverse=True)[kept:]:
            for run in trees[root]:
                yield from _remove_pod(city, run)


def _refusals(city: CityState) -> Iterator[str]:
    """The last failures of the starts that are being tried again, and of the Orders' conditions."""
    for workload in city.index.active.values():
        yield from (each.failure.message for each in workload.active.starting if each.failure)
    for order in city.orders.values():
        if (result := order.calls.latest(RunCheck)) and result.refused and city.now < result.at + 1:
            yield result.message


def _remove_pod(city: CityState, run: RunWorkload) -> Plan:
    for pod in run.pods.values():
        if pod.deleted_at is None and not run.orphaning:
            # Store the result first. Until then, the pod is the only record of it.
            yield from for_workload(run, retry(city, run.calls, RemovePod(pod.uid, subject=pod.name, after_write=True)))
