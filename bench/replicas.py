"""One Agent with as many replicas as there can be."""

from collections.abc import Iterator

from bench import contestants
from bench.arena import arena
from bench.table import Row
from e2e.harness.cluster import Cluster

REPLICAS = 500


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    count = min(REPLICAS, max(2, round(REPLICAS * scale)))
    with arena(cluster, with_operator=True) as race:
        race.create([contestants.city()])
        ours = race.time_to_ready(contestants.agents({"many": []}, replicas=count), count)
    with arena(cluster, with_operator=False) as race:
        theirs = race.time_to_ready([contestants.built_in("ReplicaSet", "many", count)], count)
        title = f"One Agent of {count} replicas: create to all pods Ready"
        yield Row(title, "s", [ours], "ReplicaSet", [theirs], target=1.2)
