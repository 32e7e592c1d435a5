from datetime import datetime
from itertools import pairwise

import pytest

from city_operator.api.names import RUN_AT
from city_operator.api.vocabulary import Reason
from city_operator.core.model.actions import CreateRun, ExecOutput, RunCheck
from city_operator.core.orders.cron import next_slot
from tests.simulation import agent, city, on_demand, order

EVERY_MINUTE = {"cron": {"schedule": "* * * * *"}}


@pytest.fixture
def town(sim):
    sim.behave("janitor", exits_after=5, exit_code=0)
    sim.apply(city(), on_demand("janitor"), agent("db"))
    sim.run(3)
    return sim


def starts(sim):
    return [step.at for step in sim.steps if step.step == "created" and step.pod.endswith("-run")]


@pytest.mark.parametrize(
    ("schedule", "after", "slots"),
    [
        # The clocks skip from 02:00 to 03:00.
        ("30 2 * * *", "2026-03-28T12:00+01:00", ["2026-03-29T03:00+02:00", "2026-03-30T02:30+02:00"]),
        ("0 * * * *", "2026-03-29T00:30+01:00", ["2026-03-29T01:00+01:00", "2026-03-29T03:00+02:00"]),
        # They go back from 03:00 to 02:00.
        ("30 2 * * *", "2026-10-24T12:00+02:00", ["2026-10-25T02:30+02:00", "2026-10-26T02:30+01:00"]),
        ("30 2 * * *", "2026-10-25T02:10+01:00", ["2026-10-26T02:30+01:00"]),
        ("@hourly", "2026-10-25T01:30+02:00", ["2026-10-25T02:00+02:00", "2026-10-25T02:00+01:00"]),
        ("*/20 * * * *", "2026-10-25T02:10+01:00", ["2026-10-25T02:20+01:00"]),
    ],
)
def test_daylight_saving_neither_drops_nor_doubles_a_slot(schedule, after, slots):
    for earlier, later in pairwise(datetime.fromisoformat(each).timestamp() for each in (after, *slots)):
        assert next_slot(schedule, "Europe/Berlin", earlier) == later


@pytest.mark.parametrize(
    "cron",
    [
        {"schedule": "61 * * * *"},
        {"schedule": "0 0 31 2 *"},
        {"schedule": "@reboot"},
        {"schedule": "@daily", "timeZone": "Mars/Olympus"},
        {"schedule": "@daily", "timeZone": "../x"},
        {"schedule": "@daily", "timeZone": "Europe"},
    ],
)
def test_a_bad_schedule_stalls_its_order(town, cron):
    town.apply(order("sweep", "janitor", {"cron": cron}))
    town.run(1)
    assert town.condition("sweep") == ("Stalled", Reason.INVALID_SCHEDULE)


def test_missed_slots_fire_once(town):
    town.apply(order("sweep", "janitor", EVERY_MINUTE))
    town.run(70)
    town.kill_operator()
    town.run(600)
    town.restart_operator()
    town.run(30)
    assert len(starts(town)) == town.status("sweep").firing.firings == 2


def test_a_cooldown_counts_from_the_end_of_the_run_and_survives_its_removal(town):
    town.edit("town", runTTL="1s")
    town.apply(order("sweep", "janitor", {"cooldown": "20s"}))
    town.run(60)
    assert [round(later - earlier) for earlier, later in pairwise(starts(town))] == [25, 25]


def test_a_run_that_has_expired_is_not_made_again_by_an_operator_that_reads_an_old_status(town):
    town.edit("town", runTTL="1s")
    town.run(1)
    town.weather.write_delay = None
    town.apply(order("sweep", "janitor", {"cooldown": "1h"}))
    town.run(20)
    town.restart_operator()
    town.run(20)
    assert len(starts(town)) == 1


@pytest.mark.parametrize("trigger", [{"manual": {}}, {"cooldown": "1d"}, {"cron": {"schedule": "@yearly"}}], ids=str)
def test_an_order_whose_status_was_lost_neither_repeats_nor_drops_a_firing(town, trigger):
    town.apply(order("sweep", "janitor", trigger))
    for request in "abc":
        town.annotate("sweep", RUN_AT, request)
        town.run(20)
    town.kill_operator()
    town.overwrite_status("sweep", {})
    town.restart_operator()
    town.run(20)
    assert len(starts(town)) == 3

    town.annotate("sweep", RUN_AT, "d")
    town.run(20)
    assert len(starts(town)) == town.status("sweep").firing.firings == 4


def test_a_slot_does_not_fire_again_because_status_was_lost(town):
    town.apply(order("sweep", "janitor", EVERY_MINUTE))
    town.run_until(lambda: len(starts(town)) == 2)
    town.kill_operator()
    town.overwrite_status("sweep", {})
    town.restart_operator()
    town.run(70)
    assert [round(later - earlier) for earlier, later in pairwise(starts(town))] == [60, 60]


def test_runs_never_overlap(town):
    town.behave("janitor", exits_after=150, exit_code=0)
    town.apply(order("sweep", "janitor", EVERY_MINUTE))
    town.run(400)
    assert [round(later - earlier) for earlier, later in pairwise(starts(town))] == [150, 150]


def test_a_condition_fires_only_on_exit_zero(town):
    codes = iter([1, 1, 0])
    town.answer(RunCheck, lambda _: ExecOutput(next(codes, 1)))
    town.apply(order("sweep", "janitor", {"condition": {"command": ["test"], "interval": "10s"}}))
    town.run(19)
    assert not starts(town)
    town.run(100)
    assert len(starts(town)) == 1


@pytest.mark.parametrize("dies_after", [0, 0.005, 0.015, 0.025, 0.035, 0.045, 0.1, 6])
@pytest.mark.parametrize(
    "trigger", [{"manual": {}}, {"event": {"type": "Crashed", "agent": "db"}}], ids=["manual", "event"]
)
def test_one_cause_fires_once_whenever_the_operator_dies(town, trigger, dies_after):
    town.apply(order("sweep", "janitor", trigger))
    town.run(1)
    town.exit("db-0") if "event" in trigger else town.annotate("sweep", RUN_AT, "now")
    town.run(dies_after)
    town.restart_operator()
    town.settle()
    assert len(starts(town)) == 1


def test_a_create_whose_reply_is_lost_makes_one_run(town):
    town.fail(CreateRun, lands=True)
    town.apply(order("sweep", "janitor", {"cooldown": "1h"}))
    town.settle()
    assert len(starts(town)) == 1


@pytest.mark.parametrize("operator_is_down", [False, True])
@pytest.mark.parametrize(
    ("event", "firings"),
    [({"type": "Crashed", "agent": "db"}, 1), ({"type": "Crashed", "agent": "api"}, 0), ({"type": "Parked"}, 0)],
)
def test_a_held_order_forgets_an_event_when_its_trigger_is_edited(town, event, firings, operator_is_down):
    town.apply(order("sweep", "janitor", {"event": {"type": "Crashed", "agent": "db"}}, suspended=True))
    town.run(1)
    town.exit("db-0")
    town.run(10)

    if operator_is_down:
        town.kill_operator()
    town.edit("sweep", trigger={"event": event}, suspended=False)
    if operator_is_down:
        town.restart_operator()
    town.settle()

    assert len(starts(town)) == firings


def test_a_waiting_event_that_was_stored_with_no_tag_still_fires(town):
    town.apply(order("sweep", "janitor", {"event": {"type": "Crashed"}}))
    town.run(1)
    town.kill_operator()
    town.overwrite_status("sweep", {"firing": {"firings": 0, "heard": ["0123456789ab"], "pendingEvent": []}})
    town.restart_operator()
    town.settle()
    assert len(starts(town)) == 1


def test_event_orders_cannot_keep_each_other_going(town):
    town.apply(*(order(name, "janitor", {"event": {"type": "Completed"}}) for name in ("ping", "pong")))
    town.annotate("ping", RUN_AT, "now")
    town.settle()
    assert [town.status(name).firing.firings for name in ("ping", "pong")] == [1, 1]


@pytest.mark.parametrize(
    ("name", "hold", "release"),
    [
        ("sweep", {"suspended": True}, {"suspended": False}),
        ("janitor", {"suspended": True}, {"suspended": False}),
        ("town", {"suspended": True}, {"suspended": False}),
        ("town", {"rigs": [{"name": "care", "suspended": True}]}, {"rigs": []}),
        ("town", {"orders": {"skip": ["sweep"]}}, {"orders": None}),
    ],
)
def test_a_held_order_fires_once_when_it_is_released(town, name, hold, release):
    town.edit("janitor", rig="care")
    town.apply(order("sweep", "janitor", EVERY_MINUTE))
    town.edit(name, **hold)
    town.run(300)
    assert (starts(town), town.condition("sweep")[0]) == ([], "Ready")

    town.edit(name, **release)
    town.run(30)
    assert len(starts(town)) == 1


def test_the_city_caps_an_orders_timeout(town):
    town.edit("town", orders={"maxTimeout": "2s"})
    town.apply(order("sweep", "janitor", {"cooldown": "1h"}, timeout="1h"))
    town.settle()
    assert town.session(f"{town.status('sweep').firing.last_run}-run").reason is Reason.TIMED_OUT
