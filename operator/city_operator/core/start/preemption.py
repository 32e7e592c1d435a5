"""Breaks the deadlock of starts that hold every slot while they wait for a dependency that needs one."""

from city_operator.api.vocabulary import Reason, State
from city_operator.core import blocking
from city_operator.core.model.city_state import CityState
from city_operator.core.model.plan import Plan
from city_operator.core.stop.stopping import stop_request


def plan(city: CityState, starved: set[str]) -> Plan:
    """Cancels one such start at a time, so the bound on starts holds throughout."""
    holders = [(each, session) for each in city.index.active.values() for session in each.derived.active.starting]
    if any(session.state is State.STOPPING and session.stop_cause is Reason.DEPENDENCY_LOST for _, session in holders):
        return
    for workload, session in sorted(holders, key=lambda pair: city.rank(pair[0]), reverse=True):
        pod = workload.pods.get(session.name)
        dead = blocking.unsatisfied(city, workload)
        if session.state is not State.STARTING or not dead or (pod and pod.ready):
            continue
        if any(not city.dependency_status(name).satisfied for name in starved & (city.graph.below(dead) | set(dead))):
            yield workload, stop_request(city, session, Reason.DEPENDENCY_LOST)
            return
