"""How soon `kubectl city` answers, beside `kubectl get pods`. Each call is timed from its start to its exit."""

import subprocess
import time
from collections.abc import Iterator

from bench import contestants
from bench.arena import arena
from bench.table import Row
from e2e.harness import plugin
from e2e.harness.cluster import Cluster

AGENTS, CALLS = 10, 15


def _milliseconds(arguments: list[str], expected: str) -> float:
    environment, began = plugin.environment(), time.perf_counter()
    done = subprocess.run(["kubectl", *arguments], env=environment, capture_output=True, text=True, check=True)
    took = time.perf_counter() - began
    assert expected in done.stdout, f"kubectl {' '.join(arguments)} printed {done.stdout!r}"
    return took * 1000


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    with arena(cluster, with_operator=True) as race:
        race.create([contestants.city(), *contestants.agents(contestants.layered(AGENTS, 2))])
        race.await_agents(AGENTS)
        where = ["--namespace", race.ns.name]
        peer = ["get", "pods", *where], "l0n0-0"
        for title, call, target in (
            (f"`kubectl city status`, with {AGENTS} Agents", (["city", "status", *where], "l0n0"), 4),
            ("`kubectl city status --help`", (["city", "status", "--help"], "--watch"), 2),
            ("Completing a command or a flag", (["__complete", "city", "status", "--w"], "--watch"), 2),
            ("Completing a name", (["__complete", "city", "status", *where, ""], "town"), 2),
        ):
            pairs = [(_milliseconds(*call), _milliseconds(*peer)) for _ in range(1 + max(1, round(CALLS * scale)))]
            ours, theirs = zip(*pairs[1:], strict=True)  # the first call fills Python's and kubectl's caches
            yield Row(title, "ms", ours, "`kubectl get pods`", theirs, target=target)
