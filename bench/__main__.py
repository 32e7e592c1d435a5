"""Run the benchmarks and print a Markdown table. Exits 1 if a target is missed."""

import argparse
import sys
from statistics import median, quantiles

from bench import chain, failover, layers
from bench.arena import Row
from e2e.harness.cluster import Cluster, home
from e2e.harness.locks import cluster_lock

BENCHMARKS = {"chain": chain.measure, "layers": layers.measure, "failover": failover.measure}
"""Each takes the cluster, a number of rounds and a scale, and returns its rows."""


def _figure(samples: list[float], unit: str) -> str:
    text = f"{median(samples):.1f} {unit}"
    if len(samples) > 1:
        low, _, high = quantiles(samples, method="inclusive")
        text += f" ({low:.1f} to {high:.1f})"
    return text


def _ratio(row: Row) -> float | None:
    return median(row.ours) / median(row.theirs) if row.theirs else None


def _missed(row: Row) -> bool:
    ratio = _ratio(row)
    return ratio is not None and row.target is not None and ratio > row.target


def _cells(row: Row) -> list[str]:
    return [
        row.title,
        _figure(row.ours, row.unit),
        f"{row.peer}: {_figure(row.theirs, row.unit)}" if row.theirs else "",
        f"{_ratio(row):.2f}" if row.theirs else "",
        f"{row.target:g}: {'MISSED' if _missed(row) else 'met'}" if row.target else "",
    ]


def _table(rows: list[Row]) -> str:
    lines = [["Median (quartiles)", "City Operator", "Peer", "Ratio", "Target"], *map(_cells, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--only", action="append", choices=BENCHMARKS, help="run this one; may be repeated")
    parser.add_argument("--rounds", type=int, default=3, help="how often each contestant runs (default: 3)")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies every size (default: 1)")
    arguments = parser.parse_args()
    if arguments.rounds < 1 or arguments.scale <= 0:
        parser.error("--rounds and --scale must be positive")

    cluster = Cluster()
    rows: list[Row] = []
    print("Waiting for any tests on the cluster to finish.", file=sys.stderr)
    with cluster_lock(home(), exclusive=True):
        for name in arguments.only or BENCHMARKS:
            print(f"Measuring {name}.", file=sys.stderr)
            rows += BENCHMARKS[name](cluster, arguments.rounds, arguments.scale)
    print(_table(rows))
    sys.exit(any(map(_missed, rows)))


if __name__ == "__main__":
    main()
