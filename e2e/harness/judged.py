"""A namespace of a test's own, under the judge."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager

from e2e.harness.cluster import Cluster
from e2e.harness.namespace import Namespace, unique_name
from e2e.harness.waiting import eventually
from e2e.judge import Judge


@contextmanager
def judged_namespace(cluster: Cluster, hint: str) -> Iterator[tuple[Namespace, Judge]]:
    namespace = Namespace(cluster, unique_name(hint))
    with ExitStack() as stack:
        stack.callback(namespace.destroy)
        namespace.create()
        judge = stack.enter_context(closing(Judge(cluster.api, namespace.name)))
        yield namespace, judge
        violations = judge.violations()
    assert not judge.outage, judge.outage
    assert not violations, "\n".join(map(str, violations))
    for gap in judge.gaps():
        warnings.warn(f"the judge missed {gap}", stacklevel=1)


def await_no_debts(judge: Judge) -> None:
    """Until status is true and nothing is left behind. Work may still be under way."""

    def is_clear() -> bool:
        debts = judge.debts()
        assert not debts, "\n".join(map(str, debts[:20]))
        return True

    eventually(is_clear, "a true status, with nothing left behind")
