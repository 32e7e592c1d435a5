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
        we = race.start(contestants.agents({"many": []}, replicas=count), count, contestants.OPERATOR)
    with arena(cluster, with_operator=False) as race:
        they = race.start([contestants.built_in("ReplicaSet", "many", count)], count, "replicaset-controller")
    title, peer = f"One Agent of {count} replicas", "ReplicaSet"
    yield Row(f"{title}: create to all pods Ready", "s", [we.ready], peer, [they.ready], target=1)
    yield Row(f"{title}: create to the last write of status", "s", [we.reported], peer, [they.reported])
