"""Gives each pod of an Agent with drainOnEviction a PodDisruptionBudget that refuses its eviction.

That makes `kubectl drain` wait while `desired/cordons.py` drains the session. Each budget is owned by its pod, so the
garbage collector deletes it when the pod goes.
"""

from collections import defaultdict
from collections.abc import Iterator

from city_operator.api.vocabulary import State
from city_operator.core.model import CityState, Decision, Pod, StatusNote, Workload
from city_operator.core.model.actions import CreateBudget, DeleteBudget
from city_operator.core.model.budget import BUDGET_SUFFIX
from city_operator.core.retry import retry
from city_operator.core.stop import stopping
from city_operator.core.text import listing

NO_PERMISSION = (
    "drainOnEviction is off: the operator may not watch Nodes and manage PodDisruptionBudgets here "
    "(install it with rbac.drainOnEviction=true)"
)


def _live_pods(city: CityState, workload: Workload) -> Iterator[Pod]:
    """The pods that drainOnEviction is about: those that may have work, and that the operator is able to stop."""
    if not (workload.spec.drain_on_eviction and city.may_drain) or workload.orphaning:
        return
    for session, pod in workload.in_state(State.STARTING, State.RUNNING, State.DRAINING, State.STOPPING):
        if pod and pod.alive and pod.deleted_at is None and not stopping.is_given_up(session):
            yield pod


def _why_unprotected(city: CityState, pod: Pod) -> str | None:
    """Why the operator leaves this pod's eviction to Kubernetes, or None.

    A pod under two budgets cannot be evicted at all, and deleting it would break the other budget. A pod that was put
    on a cordoned node would only return there each time that it was replaced.
    """
    if others := [name for name, budget in city.other_budgets.items() if budget.selects(pod.labels)]:
        return f"already covered by PodDisruptionBudget {min(others)}"
    if pod.node in city.cordons and pod.created_at > city.cordons[pod.node]:
        return f"placed on node {pod.node} after it was cordoned"
    return None


def protected_pods(city: CityState, workload: Workload) -> list[Pod]:
    """The pods that get a budget of ours, and are drained if their node is cordoned."""
    return [pod for pod in _live_pods(city, workload) if not _why_unprotected(city, pod)]


def ensure_budgets(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Creates a budget for each protected pod, and deletes that of any other pod."""
    protected = {pod.uid for pod in protected_pods(city, workload)}
    for pod in workload.pods.values() if protected or city.budgets else ():
        budget = city.budgets.get(pod.name + BUDGET_SUFFIX)
        if budget is None and pod.uid in protected:
            create = CreateBudget(pod.uid, subject=pod.name)
            yield from retry(city, workload.calls, create, f"create the PodDisruptionBudget of {pod.name}")
        elif budget and budget.pod_uid not in protected:
            delete = DeleteBudget(budget.uid, subject=budget.name)
            yield from retry(city, workload.calls, delete, f"delete the PodDisruptionBudget of {pod.name}")


def warn(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Says in status where drainOnEviction is asked for and has no effect."""
    if workload.spec.drain_on_eviction and not city.may_drain:
        yield StatusNote(NO_PERMISSION)
    unprotected = defaultdict[str, list[str]](list)
    for pod in _live_pods(city, workload):
        if why := _why_unprotected(city, pod):
            unprotected[why].append(pod.name)
    for why, names in sorted(unprotected.items()):
        yield StatusNote(f"drainOnEviction is off for {listing(sorted(names))}: {why}")
