"""Storms of random edits and faults. Exits 1 on a violation, a leak or a City that never settles."""

import argparse
import secrets
import sys
import time
from collections import Counter
from contextlib import ExitStack, closing

from e2e.chaos.storms import Chaos, staged
from e2e.chaos.vitals import Vitals, growth
from e2e.harness.cluster import ROOT, Cluster, home
from e2e.harness.locks import cluster_lock
from e2e.harness.namespace import Namespace
from e2e.judge import Judge

STORMS = 6


def _weather(chaos: Chaos, seconds: float) -> list[str]:
    """Only the first storm kills the operator, so that one process lives long enough to show a leak."""
    rests = []
    print("Storm  Moves  Faults  Settled in     MiB  Tasks  Connections  Files")
    for number in range(1, STORMS + 1):
        chaos.storm(seconds / STORMS, kills=number == 1)
        began = time.monotonic()
        chaos.calm()
        took = time.monotonic() - began
        if problems := chaos.problems():
            return problems
        rests.append(rest := Vitals.at_rest(chaos.stage.operator, chaos.stage.proxy))
        progress = f"{number:5}  {chaos.made.total():5}  {chaos.struck().total():6}  {took:8.0f} s"
        print(f"{progress}  {rest.mebibytes:6}  {rest.tasks:5}  {rest.connections:11}  {rest.files:5}", flush=True)
    print(f"Moves: {_tally(chaos.made)}\nFaults: {_tally(chaos.struck())}")
    return [*chaos.problems(), *growth(rests[1:])]


def _tally(counts: Counter[str]) -> str:
    return ", ".join(f"{name} {count}" for name, count in counts.most_common())


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m e2e.chaos", description=__doc__)
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6), help="repeats a run's City and moves")
    parser.add_argument("--minutes", type=float, default=30, help="of storms, not counting the calms (default: 30)")
    parser.add_argument("--sessions", type=int, default=200, help="of Services (default: 200)")
    arguments = parser.parse_args()
    directory = ROOT / f"build/chaos-{arguments.seed}"
    directory.mkdir(parents=True, exist_ok=True)
    print(f"Seed {arguments.seed}. The moves and the operator's log go to {directory.relative_to(ROOT)}.", flush=True)
    problems = ["it was cut short"]
    try:
        with ExitStack() as stack:
            stack.enter_context(cluster_lock(home(), exclusive=False))
            ns = Namespace(Cluster(), f"chaos-{secrets.token_hex(3)}")
            ns.create()
            stack.callback(ns.destroy)
            judge = stack.enter_context(closing(Judge(ns.api, ns.name)))
            chaos = stack.enter_context(staged(ns, judge, directory, arguments.seed, arguments.sessions))
            problems = [*_weather(chaos, 60 * arguments.minutes), *judge.gaps()]
    finally:
        repeat = f"--seed {arguments.seed} --minutes {arguments.minutes:g} --sessions {arguments.sessions}"
        verdict = f'FAILED. To repeat it: make chaos ARGS="{repeat}"' if problems else "No violation and no growth."
        print(*problems, verdict, sep="\n")
    sys.exit(bool(problems))


if __name__ == "__main__":
    main()
