"""Operators that compete for one Lease. Each has an account of its own, so the audit log tells them apart."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from e2e.harness.namespace import Namespace
from e2e.harness.operator import Operator


@contextmanager
def leader_and_standby(ns: Namespace, directory: Path, *flags: str) -> Iterator[tuple[Operator, Operator]]:
    with ExitStack() as stack:

        def replica(name: str, until: str) -> Operator:
            (directory / name).mkdir()
            operator = Operator(ns.cluster, ns.name, directory / name, account=f"replica-{name}")
            operator.flags += ["--leader-elect", *flags]
            stack.callback(operator.kill)
            operator.start(until)
            return operator

        yield replica("first", until="ready"), replica("second", until="standing by")
