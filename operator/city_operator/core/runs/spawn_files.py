"""Tells each pod which Agents it may spawn and how many at once, in two files under /run/city.

The files only inform the program. Admission reads the Agent and the City, so a pod gains nothing if they differ.
"""

from collections.abc import Iterator

from city_operator.core.model import CityState, Decision, Workload
from city_operator.core.model.actions import SetSpawnFiles
from city_operator.core.model.owned import SpawnFiles
from city_operator.core.retry import retry

EMPTY = SpawnFiles()


def contents(city: CityState, workload: Workload) -> SpawnFiles:
    if not workload.spec.spawns:
        return EMPTY
    max_fanout = min(city.spec.quotas.max_fanout, city.ceilings.max_fanout)
    return SpawnFiles("\n".join(workload.spec.spawns), str(max_fanout))


def update(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Passes an edit of `spawns` or `quotas.maxFanout` on to the pods that exist, which keep running."""
    wanted = contents(city, workload)
    for pod in workload.pods.values():
        if pod.spawn_files != wanted and pod.alive and pod.deleted_at is None:
            action = SetSpawnFiles(pod.uid, wanted, subject=pod.name)
            yield from retry(city, workload.calls, action, f"tell {pod.name} what it may spawn")
