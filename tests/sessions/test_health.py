"""Crashes, quarantine, and the recycling of idle and aged sessions."""

import pytest

from city_operator.api.city import CrashLoopPolicy
from city_operator.api.names import RESTARTED_AT
from city_operator.api.status import Failure
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.actions import BusyCheck, ExecOutput, ReadLastOutputTime, ReadLog
from city_operator.core.sessions import quarantine
from tests.simulation import agent, city, template

CRASH_LOOP = {"maxRestarts": 2, "quarantine": "5m"}


@pytest.fixture(params=[{"exits_after": 0.5, "ready_after": None}, {"exits_after": 5}], ids=["at once", "later"])
def quarantined(sim, request):
    sim.behave("v1", **request.param, exit_code=7, log=("boom",))
    sim.apply(city(crashLoop=CRASH_LOOP), agent("db"))
    sim.run(60)
    return sim


def test_a_crash_loop_rests_for_the_quarantine_across_operators(quarantined):
    sim, session = quarantined, quarantined.session("db-0")
    assert (session.state, session.incarnation) == (State.QUARANTINED, 3)
    assert (session.exit_code, session.last_log) == (7, ("boom",))

    sim.restart_operator()
    sim.run(300)
    assert sim.times("created", "db-0")[3] - sim.times("exited", "db-0")[2] == pytest.approx(300, abs=0.5)


@pytest.mark.parametrize(
    "cure", [lambda sim: sim.edit("db", template=template("v2")), lambda sim: sim.annotate("db", RESTARTED_AT, "now")]
)
def test_a_new_template_or_a_restart_lifts_a_quarantine(quarantined, cure):
    cure(quarantined)
    quarantined.run(0.5)
    assert quarantined.session("db-0").incarnation == 4


def test_a_suspended_agent_stays_down_when_its_quarantine_ends(quarantined):
    quarantined.edit("db", suspended=True)
    quarantined.run(1000)
    assert (quarantined.session("db-0").state, quarantined.session("db-0").incarnation) == (State.STOPPED, 3)


def test_suspending_does_not_lift_a_quarantine(quarantined):
    for suspended in (True, False):
        quarantined.edit("db", suspended=suspended)
        quarantined.run(10)
    assert quarantined.session("db-0").state is State.QUARANTINED


@pytest.mark.parametrize(
    "take", [lambda s: s.evict("db-0"), lambda s: s.delete_pod("db-0"), lambda s: s.delete_pod("db-0", force=True)]
)
def test_pods_that_are_taken_away_return_and_never_count(sim, take):
    sim.apply(city(crashLoop=CRASH_LOOP), agent("db"))
    for _ in range(5):
        sim.run(5)
        take(sim)
    sim.run(5)

    session = sim.session("db-0")
    assert (session.state, session.incarnation, session.crashes) == (State.RUNNING, 6, None)


def test_a_log_that_cannot_be_read_does_not_hide_the_crash(sim):
    sim.fail(ReadLog)
    sim.apply(city(), agent("db"))
    sim.settle()
    sim.exit("db-0", 2)
    sim.run(0.5)
    assert (sim.session("db-0").reason, sim.session("db-0").exit_code) == (Reason.CRASHED, 2)


@pytest.mark.parametrize(
    ("policy", "times", "verdict"),
    [
        ({"maxRestarts": 2}, [0, 1], False),
        ({"maxRestarts": 2}, [0, 1, 2], True),
        ({"maxRestarts": 2, "window": "10s"}, [0, 5, 10], False),
        ({"maxRestarts": 0}, range(100), False),
        ({"maxRestarts": 100}, range(100), False),
        ({"maxRestarts": 100}, range(101), True),
    ],
)
def test_crashes_count_within_the_window_in_bounded_space(policy, times, verdict):
    tally = None
    for at in times:
        crash = Failure(reason=Reason.CRASHED, message="", at=at, retry_at=at)
        failure, tally = quarantine.count(CrashLoopPolicy.model_validate(policy), tally, crash)
    assert failure.quarantined is verdict
    assert len(tally or ()) <= quarantine.MAX_ENTRIES


@pytest.mark.parametrize("field", ["idleTimeout", "maxAge"])
def test_idle_and_aged_sessions_restart_but_never_while_busy(sim, field):
    sim.answer(BusyCheck, lambda _: ExecOutput(0))
    sim.apply(city(), agent("db", busyCheck={"command": ["busy"]}, drainTimeout="5s", **{field: "1m"}))
    sim.run(200)
    assert not sim.waves("deleting")

    sim.heal()
    sim.run(20)
    assert (sim.session("db-0").state, sim.session("db-0").incarnation) == (State.RUNNING, 2)


def test_output_keeps_a_session_from_being_idle(sim):
    sim.answer(ReadLastOutputTime, lambda _: sim.now - 5)
    sim.apply(city(), agent("db", idleTimeout="1m"))
    sim.run(600)
    assert not sim.waves("deleting")


def test_an_unreadable_log_is_not_taken_for_silence(sim):
    sim.fail(ReadLastOutputTime, "no route to the node")
    sim.apply(city(), agent("db", idleTimeout="1m"))
    sim.run(200)
    assert not sim.waves("deleting")
    assert "no route to the node" in sim.status("db").message


def test_sessions_of_one_age_do_not_all_go_at_once(sim):
    sim.apply(city(), agent("db", replicas=5, maxAge="1000s"))
    sim.run(1200)

    ages = [sim.times("deleting", name)[0] - sim.times("ready", name)[0] for name in sim.pods]
    assert len(set(ages)) == 5
    assert all(1000 <= age <= 1101 for age in ages)
