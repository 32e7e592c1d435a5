"""Run the benchmarks and print a Markdown table. Exits 1 if one fails, or if a target is missed at full scale."""

import argparse
import sys
import time
import traceback
from collections.abc import Callable, Iterable

from bench import (
    agent_import,
    chain,
    failover,
    largest,
    layers,
    neighbours,
    plugin,
    prefetch,
    real,
    replicas,
    results,
    runs,
    scaling,
    ui,
    wait_for,
)
from bench.table import Row, markdown, pooled
from e2e.harness.cluster import Cluster, home
from e2e.harness.locks import cluster_lock

BENCHMARKS: dict[str, Callable[[Cluster, float], Iterable[Row]]] = {
    "chain": chain.measure,
    "wait-for": wait_for.measure,
    "wait-for-memory": wait_for.measure_memory,
    "layers": layers.measure,
    "replicas": replicas.measure,
    "runs": runs.measure,
    "neighbours": neighbours.measure,
    "scaling": scaling.measure,
    "largest": largest.measure,
    "real": real.measure,
    "prefetch": prefetch.measure,
    "cold-start": prefetch.measure_cold_start,
    "results": results.measure,
    "failover": failover.measure,
    "plugin": plugin.measure,
    "ui": ui.measure,
    "agent-import": agent_import.measure,
}
"""Each takes the cluster and a scale, runs every contestant once, and yields each row as soon as it is known."""
SHORT = ["chain", "layers", "replicas", "runs", "scaling"]
ONE_ROUND = ["neighbours", "wait-for-memory", "results", "scaling", "largest"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--only", action="append", choices=BENCHMARKS, help="run this one; may be repeated")
    parser.add_argument(
        "--rounds", type=int, default=3, help=f"how often all but {', '.join(ONE_ROUND)} run (default: 3)"
    )
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every size (default: 1)")
    parser.add_argument("--short", action="store_true", help="the main ones, once, at a twenty-fifth")
    arguments = parser.parse_args()
    if arguments.rounds < 1 or arguments.scale <= 0:
        parser.error("--rounds and --scale must be positive")
    names, rounds, scale = (SHORT, 1, 0.04) if arguments.short else (BENCHMARKS, arguments.rounds, arguments.scale)

    cluster, rows, failures = Cluster(), list[Row](), list[str]()
    _say("Waiting for any tests on the cluster to finish.")
    with cluster_lock(home(), exclusive=True):
        try:
            for name in arguments.only or names:
                try:
                    _measure(cluster, name, 1 if name in ONE_ROUND else rounds, scale, rows)
                except Exception as error:
                    traceback.print_exc()
                    failures.append(f"FAILED: {name}, so its rows are missing or in doubt: {error!r:.300}")
        finally:
            print(markdown(pooled(rows)), *failures, sep="\n\n")
    sys.exit(bool(failures) or (scale >= 1 and any(row.missed for row in pooled(rows))))


def _measure(cluster: Cluster, name: str, rounds: int, scale: float, rows: list[Row]) -> None:
    """Adds to `rows` as it goes, so that a failure loses nothing that was measured before it."""
    earlier = len(rows)
    try:
        for number in range(1, rounds + 1):
            _say(f"Measuring {name}, round {number} of {rounds}.")
            for row in BENCHMARKS[name](cluster, scale):
                rows.append(row)
                _say(f"  {row}")
    finally:
        if rows[earlier:]:
            print(markdown(pooled(rows[earlier:])), file=sys.stderr)


def _say(text: str) -> None:
    print(time.strftime("%X"), text, file=sys.stderr)


if __name__ == "__main__":
    main()
