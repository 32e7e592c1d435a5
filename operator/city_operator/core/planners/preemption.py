"""Breaks the deadlock of starts that hold every slot while they wait for a dependency that needs one."""

from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.world import World
from city_operator.core.planners.plan import Plan
from city_operator.core.rules import obstacles
from city_operator.core.rules.stopping import stop_request


def plan(world: World, starved: set[str]) -> Plan:
    """Cancels one such start at a time, so the bound on starts holds throughout."""
    holders = [(each, session) for each in world.active.values() for session in each.load.starting]
    if any(session.state is State.STOPPING and session.stop_cause is Reason.DEPENDENCY_LOST for _, session in holders):
        return
    for workload, session in sorted(holders, key=lambda pair: world.rank(pair[0]), reverse=True):
        pod = workload.pods.get(session.name)
        dead = obstacles.unsatisfied(world, workload)
        if session.state is not State.STARTING or not dead or (pod and pod.ready):
            continue
        if any(not world.standing(name).satisfied for name in starved & (world.graph.below(dead) | set(dead))):
            yield workload, stop_request(world, session, Reason.DEPENDENCY_LOST)
            return
