"""The ways in which a person asks for a whole workload to stop. The first that holds is the cause."""

from collections.abc import Callable

from city_operator.api.vocabulary import Reason
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World


def _rig_is_suspended(world: World, workload: Workload) -> bool:
    rig = workload.spec.rig
    return rig is not None and any(each.suspended and each.name == rig for each in world.spec.rigs)


HALTS: dict[Reason, Callable[[World, Workload], bool]] = {
    Reason.DELETED: lambda world, workload: workload.obj.deleting,
    Reason.CITY_DELETED: lambda world, workload: world.closing,
    Reason.CITY_SUSPENDED: lambda world, workload: world.spec.suspended,
    Reason.RIG_SUSPENDED: _rig_is_suspended,
    Reason.SUSPENDED: lambda world, workload: workload.spec.suspended,
}


def asked_for(world: World, workload: Workload) -> Reason | None:
    return next((cause for cause, holds in HALTS.items() if holds(world, workload)), None)
