"""Gives drain notices, dependents first: a program may exit on its notice, or get work from a dependent that drains."""

from city_operator.api.vocabulary import Reason
from city_operator.core.model import events
from city_operator.core.model.city_state import CityState
from city_operator.core.model.plan import Plan
from city_operator.core.retry import shows
from city_operator.core.stop import dependents
from city_operator.core.stop.causes import explain
from city_operator.core.text import listing


def plan_drain_notices(city: CityState) -> Plan:
    waiting = [
        (each, one)
        for each in city.index.active.values()
        for one in each.derived.active.draining
        if one.drained_at is None
    ]
    if not waiting:
        return
    above = dependents.find(city, {each.agent_name for each, _ in waiting if dependents.is_ordered(each)})
    for workload, session in sorted(waiting, key=lambda pair: city.rank(pair[0])):
        first = above.get(workload.key, dependents.NOTHING).stopping if dependents.is_ordered(workload) else ()
        message = f"waits for its dependents to stop: {listing(first)}"
        if not first:
            cause = session.stop_cause
            yield workload, events.NoticeGiven(session, cause, f"draining because {explain(cause)}", at=city.now)
        elif not shows(session, Reason.DEPENDENTS, message):
            yield workload, events.Reworded(session, Reason.DEPENDENTS, message)
