"""Run the benchmarks and print a Markdown table. Exits 1 if a target is missed at full scale."""

import argparse
import sys
import time

from bench import chain, failover, layers, real, replicas, runs, scaling
from bench.table import Row, markdown
from e2e.harness.cluster import Cluster, home
from e2e.harness.locks import cluster_lock

BENCHMARKS = {
    "chain": chain.measure,
    "layers": layers.measure,
    "replicas": replicas.measure,
    "runs": runs.measure,
    "scaling": scaling.measure,
    "real": real.measure,
    "failover": failover.measure,
}
"""Each takes the cluster, a number of rounds and a scale, and returns its rows."""
SHORT = ["chain", "layers", "replicas", "runs", "scaling"]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--only", action="append", choices=BENCHMARKS, help="run this one; may be repeated")
    parser.add_argument("--rounds", type=int, default=3, help="how often each contestant runs (default: 3)")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every size (default: 1)")
    parser.add_argument("--short", action="store_true", help="the simulated node only, once, at a twenty-fifth")
    arguments = parser.parse_args()
    if arguments.rounds < 1 or arguments.scale <= 0:
        parser.error("--rounds and --scale must be positive")
    names, rounds, scale = (SHORT, 1, 0.04) if arguments.short else (BENCHMARKS, arguments.rounds, arguments.scale)

    cluster = Cluster()
    rows: list[Row] = []
    print("Waiting for any tests on the cluster to finish.", file=sys.stderr)
    with cluster_lock(home(), exclusive=True):
        try:
            for name in arguments.only or names:
                print(f"{time.strftime('%X')} Measuring {name}.", file=sys.stderr)
                rows += BENCHMARKS[name](cluster, rounds, scale)
        finally:
            print(markdown(rows))
    sys.exit(scale >= 1 and any(row.missed for row in rows))


if __name__ == "__main__":
    main()
