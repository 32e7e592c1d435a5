"""Finds who holds the slots and barriers that other sessions wait for, from the state of each session in status."""

from collections.abc import Callable

from city_operator.api.city import CitySpec
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.cli.snapshot import CitySnapshot
from city_operator.cli.views import reported
from city_operator.core.model.keys import owner_key
from city_operator.core.model.workload import Workload
from city_operator.core.start.queue import waits_for_waves
from city_operator.core.stop import stopping

# From the state and reason of a waiting session to the keys of those that it waits for, such as `db` or `run/nightly`.
Holders = dict[tuple[str, str], tuple[str, ...]]


def of(city: CitySnapshot) -> Holders:
    sessions = [each for obj in (*city.agents.values(), *city.runs.values()) for each in reported.sessions(obj)]
    stops = [each for each in sessions if each.state is State.STOPPING and not stopping.is_given_up(each)]
    moving = [each for each in stops if each.reason is not Reason.DEPENDENTS and owner_key(each.name) in city.agents]
    found = {
        (State.QUEUED, Reason.SLOTS_FULL): _in_start_slots(city, sessions),
        (State.QUEUED, Reason.BARRIER): _in_start_wave(city),
        (State.STOPPING, Reason.SLOTS_FULL): list(filter(stopping.delete_is_allowed, stops)),
        (State.STOPPING, Reason.BARRIER): _in_wave(min, moving),
    }
    return {wait: tuple(sorted({owner_key(each.name) for each in held})) for wait, held in found.items()}


def _in_start_slots(city: CitySnapshot, sessions: list[Session]) -> list[Session]:
    """The sessions that fill the start slots. If some slots are free, a session waits only for its own Agent."""
    limit = 1 if city.graph.cycles else (city.obj.spec if city.obj else CitySpec()).start.max_parallel
    held = [each for each in sessions if each.state is State.STARTING]
    if len(held) < limit:  # a start that failed or was cancelled keeps its slot until its pod is gone
        ended = (State.BACK_OFF, State.QUARANTINED, State.STOPPING)
        held += [each for each in sessions if each.state in ended and each.started_at is None]
    return held if len(held) >= limit else []


def _in_start_wave(city: CitySnapshot) -> list[Session]:
    """The sessions of the wave that is starting. Those left from earlier waves have outlasted barrierTimeout."""
    under_way = (State.QUEUED, State.STARTING)
    agents = (each for each in city.agents.values() if any(one.state in under_way for one in reported.sessions(each)))
    workloads = map(Workload, agents)  # only for those, because a Workload hashes its template
    sessions = [each for agent in workloads for each in agent.sessions.values() if waits_for_waves(agent, each)]
    queued = [each for each in sessions if each.state is State.QUEUED and each.reason is not Reason.BARRIER]
    return queued + _in_wave(max, [each for each in sessions if each.state is State.STARTING])


def _in_wave(choose: Callable[..., int], sessions: list[Session]) -> list[Session]:
    wave = choose((each.last.wave for each in sessions if each.last), default=0)
    return [each for each in sessions if each.last and each.last.wave == wave]
