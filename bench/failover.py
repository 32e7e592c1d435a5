"""How long a City goes unattended when its leader ends, with the default Lease."""

import signal
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from bench.arena import arena
from bench.table import Row
from e2e.harness.cluster import Cluster
from e2e.harness.manifests import agent, city, simulated
from e2e.harness.replicas import leader_and_standby

LIMITS = {signal.SIGTERM: 3.0, signal.SIGKILL: 20.0, signal.SIGSTOP: 20.0}


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    for ending, limit in LIMITS.items():
        seconds = _take_over(cluster, ending, max(1, round(100 * scale)))
        yield Row(f"{ending.name} to the standby's first pod", "s", [seconds], limit=limit)


def _take_over(cluster: Cluster, ending: signal.Signals, sessions: int) -> float:
    with (
        arena(cluster, with_operator=False) as race,
        tempfile.TemporaryDirectory() as directory,
        leader_and_standby(race.ns, Path(directory)) as (old, _),
    ):
        db, api = agent("db", simulated(gated=True), dependsOn=["crowd"]), agent("api", dependsOn=["db"])
        race.ns.apply(agent("crowd", replicas=sessions), db, api, city())
        race.pods.wait("created", "db-0")
        assert old.process is not None
        began = time.monotonic()
        old.process.send_signal(ending)
        if ending is signal.SIGTERM:
            old.process.wait(60)  # or it might start api itself
        race.ns.set_ready("db-0")
        return race.pods.wait("created", "api-0").at - began
