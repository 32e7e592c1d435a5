"""Gives drain notices, dependents first: a program may exit on its notice, or get work from a dependent that drains."""

from city_operator.api.vocabulary import Reason
from city_operator.core.model import events
from city_operator.core.model.world import World
from city_operator.core.planners import dependents
from city_operator.core.planners.plan import Plan
from city_operator.core.rules.causes import explain
from city_operator.core.rules.pacing import is_worded
from city_operator.core.text import listing


def plan(world: World) -> Plan:
    waiting = [(each, one) for each in world.active.values() for one in each.load.draining if one.drained_at is None]
    if not waiting:
        return
    above = dependents.survey(world, {each.agent_name for each, _ in waiting if dependents.is_ordered(each)})
    for workload, session in sorted(waiting, key=lambda pair: world.rank(pair[0])):
        first = above.get(workload.key, dependents.NOTHING).stopping if dependents.is_ordered(workload) else ()
        message = f"waits for its dependents to stop: {listing(first)}"
        if not first:
            cause = session.stop_cause
            yield workload, events.NoticeGiven(session, cause, f"draining because {explain(cause)}", at=world.now)
        elif not is_worded(session, Reason.DEPENDENTS, message):
            yield workload, events.Reworded(session, Reason.DEPENDENTS, message)
