from itertools import count

import pytest
from hypothesis import given
from hypothesis import strategies as st

from city_operator.api.run import Exceeded
from city_operator.api.scalars import parse_time
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.recent_runs import HOUR, RecentRuns
from tests.simulation import agent, city, on_demand, run
from tests.simulation.judge import Judge

NAMES = (f"r{number}" for number in count())


@pytest.fixture
def town(sim):
    Judge(sim)
    sim.behave("leaf", exits_after=1, exit_code=0)
    sim.apply(city(quotas={"maxRunsPerHour": 3}, runTTL="1m"), agent("mayor", spawns=["leaf"]), on_demand("leaf"))
    sim.settle()
    return sim


def ask(sim, parent="mayor-0", pause=5):
    sim.apply(run(name := next(NAMES), "leaf", parent=parent))
    sim.run(pause)
    return name


def states(sim, children):
    return [sim.status(ask(sim)).session.state for _ in range(children)]


def test_a_child_is_denied_with_the_numbers_and_the_time_at_which_there_is_room(town):
    assert states(town, 3) == [State.COMPLETED] * 3

    status = town.status(ask(town))

    assert status.session.reason is Reason.MAX_RUNS_PER_HOUR
    assert status.lineage.exceeded == Exceeded(quota="maxRunsPerHour", limit=3, requested=4)
    assert "would be 4, and quotas.maxRunsPerHour is 3" in status.message
    town.run(parse_time(status.message.split()[-1]) - town.now - 5)
    assert states(town, 2) == [State.DENIED, State.COMPLETED]


def test_a_run_with_no_parent_waits_for_room_and_causes_no_write_meanwhile(town):
    began = town.now
    states(town, 3)
    name = ask(town, parent=None, pause=120)
    assert town.status(name).session.reason is Reason.NO_PLACE
    assert "quotas.maxRunsPerHour is 3" in town.status(name).message

    writes = len(town.journal.writes)
    town.run(began + HOUR - town.now)
    assert len(town.journal.writes) == writes
    town.run(20)
    assert town.status(name).session.state is State.COMPLETED


def test_runs_that_have_expired_still_count_for_a_new_operator(town):
    states(town, 3)
    town.run(120)
    assert not town.facts.all["AgentRun"]
    town.restart_operator()
    assert states(town, 1) == [State.DENIED]


@pytest.mark.parametrize("write_delay", [None, 0.05, 2])
def test_an_agent_that_deletes_its_children_gains_nothing_though_the_operator_keeps_dying(town, write_delay):
    town.weather.write_delay = write_delay
    for _ in range(8):
        town.delete(ask(town, pause=0.2))
        town.run(1.5)
        town.restart_operator()
    assert sum(step.step == "created" and step.pod != "mayor-0" for step in town.steps) == 3

    town.weather.write_delay = 0.05
    town.restart_operator()
    town.settle()
    assert not town.facts.all["AgentRun"]
    assert sum(each.runs for each in town.status().recent_runs) == 3


def test_a_city_is_deleted_even_if_its_status_is_never_written(town):
    town.weather.write_delay = None
    town.run(1)
    town.delete(ask(town), "town")
    town.run(60)
    assert not town.facts.all["AgentRun"]


def test_it_is_off_by_default_and_counts_the_runs_that_exist_when_it_is_turned_on(town):
    town.edit("town", quotas=None)
    assert states(town, 4) == [State.COMPLETED] * 4
    assert town.status().recent_runs is None

    town.edit("town", quotas={"maxRunsPerHour": 5})
    assert states(town, 2) == [State.COMPLETED, State.DENIED]
    town.edit("town", quotas={"maxRunsPerHour": 6})
    assert states(town, 2) == [State.COMPLETED, State.DENIED]


@given(st.lists(st.floats(0, 900) | st.floats(0, 70), max_size=150))
def test_the_count_covers_the_last_hour_and_at_most_a_minute_more(pauses):
    recent, times, now = RecentRuns(), [], 1.8e9
    for pause in pauses:
        now += pause
        assert sum(at + HOUR > now for at in times) <= recent.count(now) <= sum(at + HOUR + 60 > now for at in times)
        times.append(recent.next_time(now))
        assert recent.lacks(times[-1], now)
        recent = recent.add(times[-1])
        assert not any(recent.lacks(at, now) for at in times)
        assert len(recent.minutes) <= 61
