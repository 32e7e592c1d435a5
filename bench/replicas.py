"""One Agent with as many replicas as there can be."""

from bench import contestants
from bench.arena import arena
from bench.layers import time_to_ready
from bench.table import Row
from e2e.harness.cluster import Cluster

REPLICAS = 500


def measure(cluster: Cluster, rounds: int, scale: float) -> list[Row]:
    count = min(REPLICAS, max(2, round(REPLICAS * scale)))
    ours, theirs = list[float](), list[float]()
    for _ in range(rounds):
        with arena(cluster, with_operator=True) as race:
            race.create([contestants.city()])
            ours.append(time_to_ready(race, contestants.agents({"many": []}, replicas=count), count))
        with arena(cluster, with_operator=False) as race:
            theirs.append(time_to_ready(race, [contestants.built_in("ReplicaSet", "many", count)], count))
    return [
        Row(f"One Agent of {count} replicas: create to all pods Ready", "s", ours, "ReplicaSet", theirs, target=1.2)
    ]
