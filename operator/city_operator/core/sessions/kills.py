"""Finds out whether Kubernetes killed a container that exited with code 0.

A program that handles SIGTERM can exit with 0 half-way through its work. After a failed probe, a failed postStart hook
or an eviction for a storage limit, the pod even has the phase Succeeded, and only its Events show the kill.
"""

from collections.abc import Iterator

from city_operator.core.model import CityState, Decision, Pod, Workload
from city_operator.core.model.actions import FindKill
from city_operator.core.retry import retry


def _search(pod: Pod) -> FindKill:
    return FindKill(pod.uid, pod.container, subject=pod.name)


def is_known(workload: Workload, pod: Pod) -> bool:
    """Whether `cause` has the answer. If not, `find_out` gets it."""
    result = workload.calls.result(_search(pod))
    return not pod.may_hide_kill or (result is not None and result.ok)


def find_out(city: CityState, workload: Workload, pod: Pod) -> Iterator[Decision]:
    """Has the pod's Events read, and keeps trying until that succeeds."""
    yield from retry(city, workload.calls, _search(pod), f"read the Events of {pod.name}, to confirm its result")


def cause(workload: Workload, pod: Pod) -> str | None:
    """Why Kubernetes killed the pod's first container, or None if it exited by itself."""
    if pod.exit and pod.exit.is_out_of_memory:
        return "it ran out of memory (OOMKilled)"
    result = workload.calls.result(_search(pod))
    return result.value if result else None
