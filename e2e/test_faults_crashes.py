"""The operator killed after each of its writes."""

import pytest

from e2e.harness import lifetime
from e2e.harness.crashes import dying_after_each_write, gist


@pytest.mark.timeout(900)
def test_the_operator_dies_after_each_write(ns, pods, proxy, operator):
    with dying_after_each_write(operator, proxy) as fatal:
        lifetime.live(ns, pods)

    print(len(fatal), *map(gist, fatal), sep="\n")
    assert {call.kind for call in fatal} >= lifetime.KINDS_OF_WRITE
