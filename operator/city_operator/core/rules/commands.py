"""Says so at once if an Agent has commands that the operator is not allowed to run in its pods."""

from collections.abc import Iterator

from city_operator.core.model.decisions import Decision, Remark
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World


def warn(world: World, workload: Workload) -> Iterator[Decision]:
    if not world.may_exec and workload.spec.interrupt:
        yield Remark("interrupt cannot run: the operator may not use pods/exec here")
