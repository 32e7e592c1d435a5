"""The largest City there can be: as many Agents as a City may have sessions."""

from collections.abc import Iterator

from bench import contestants
from bench.arena import arena
from bench.table import Row
from e2e.harness.cluster import Cluster

SESSIONS = 10_000


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    count = max(10, round(SESSIONS * scale / 10) * 10)
    title = f"{count:,} Agents in one City"
    with arena(cluster, with_operator=True) as race:
        race.create([contestants.city()])
        before = race.cpu_seconds()
        took = race.start(contestants.agents(contestants.layered(count)), count, contestants.OPERATOR)
        assert len(race.pods.events("created")) == count, "a pod was replaced"
        yield Row(f"{title}: first create to all pods Ready", "s", [took.ready])
        yield Row(f"{title}: first create to the last write of status", "s", [took.reported])
        yield Row(f"{title}: CPU per Agent", "ms", [1000 * (race.cpu_seconds() - before) / count])
        yield Row(f"{title}: peak memory", "MiB", [race.peak_mebibytes()], limit=512)
