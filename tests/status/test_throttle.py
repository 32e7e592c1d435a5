import pytest

from city_operator.core.status.throttle import (
    BURST_CALLS,
    BURST_WINDOW,
    INTERIM_INTERVAL,
    MAX_WRITE_DELAY,
    WriteQueue,
    WriteThrottle,
)


@pytest.fixture
def throttle():
    return WriteThrottle()


@pytest.fixture
def backlog(throttle):
    return WriteQueue(throttle)


def stir(throttle, now):
    for _ in range(BURST_CALLS):
        throttle.note_call(now)


def drain(backlog, now):
    return list(iter(lambda: backlog.take(now)[0], None))


def test_all_is_written_at_once_while_few_pods_come_and_go(throttle, backlog):
    throttle.note_call(10)
    for name in "abc":
        backlog.add(name, 10, is_result=name == "b")

    assert sorted(drain(backlog, 10)) == ["a", "b", "c"]
    assert backlog.take(10) == (None, float("inf"))


def test_in_a_long_rush_passing_states_trickle_out_in_order(throttle, backlog):
    for name in "abc":
        backlog.add(name, 10 - MAX_WRITE_DELAY, is_result=False)
    stir(throttle, 10)

    assert drain(backlog, 10) == ["a"]
    assert backlog.take(10) == (None, 10 + INTERIM_INTERVAL)
    assert drain(backlog, 10 + INTERIM_INTERVAL) == ["b"]
    assert drain(backlog, 10 + BURST_WINDOW) == ["c"]


def test_many_cities_take_turns_at_one_trickle(throttle):
    backlogs = [WriteQueue(throttle) for _ in range(20)]
    for backlog in backlogs:
        backlog.add("first", 0, is_result=False)
        backlog.add("second", 0, is_result=False)
    written = []
    for step in range(40):
        stir(throttle, now := 10 + step * (INTERIM_INTERVAL + 0.001))
        written.append([name for backlog in backlogs for name in drain(backlog, now)])

    assert max(map(len, written)) == 1
    assert sum(each == ["first"] for each in written) == 20


def test_no_rush_holds_a_result_for_long(throttle, backlog):
    backlog.add("a", 10, is_result=False)
    backlog.add("a", 10, is_result=True)
    backlog.add("b", 10, is_result=True)

    stir(throttle, 9.9 + MAX_WRITE_DELAY)

    assert backlog.take(9.9 + MAX_WRITE_DELAY) == (None, 10 + MAX_WRITE_DELAY)
    assert drain(backlog, 10 + MAX_WRITE_DELAY) == ["a", "b"]


def test_a_flood_of_results_does_not_starve_the_rest(backlog):
    for number in range(100):
        backlog.add(number, 10, is_result=True)
    backlog.add("slow", 10, is_result=False)

    assert "slow" in drain(backlog, 10)[:2]
