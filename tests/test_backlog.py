from city_operator.core.status.backlog import RESULT_PATIENCE, RUSH_CALLS, RUSH_WINDOW, TRICKLE, Backlog


def rush(backlog, now):
    for _ in range(RUSH_CALLS):
        backlog.note_pod_call(now)


def drain(backlog, now):
    return list(iter(lambda: backlog.take(now)[0], None))


def test_all_is_written_at_once_while_few_pods_come_and_go():
    backlog = Backlog()
    backlog.note_pod_call(10)
    for name in "abc":
        backlog.add(name, 10, is_result=name == "b")

    assert sorted(drain(backlog, 10)) == ["a", "b", "c"]
    assert backlog.take(10) == (None, float("inf"))


def test_in_a_rush_passing_states_trickle_out_in_order():
    backlog = Backlog()
    rush(backlog, 10)
    for name in "abc":
        backlog.add(name, 10, is_result=False)

    assert drain(backlog, 10) == ["a"]
    assert backlog.take(10) == (None, 10 + TRICKLE)
    assert drain(backlog, 10 + TRICKLE) == ["b"]
    assert drain(backlog, 10 + RUSH_WINDOW) == ["c"]


def test_no_rush_holds_a_result_for_long():
    backlog = Backlog()
    backlog.add("a", 10, is_result=False)
    backlog.add("a", 10, is_result=True)

    rush(backlog, 9.9 + RESULT_PATIENCE)

    assert backlog.take(9.9 + RESULT_PATIENCE) == (None, 10 + RESULT_PATIENCE)
    assert drain(backlog, 10 + RESULT_PATIENCE) == ["a"]


def test_a_flood_of_results_does_not_starve_the_rest():
    backlog = Backlog()
    for number in range(100):
        backlog.add(number, 10, is_result=True)
    backlog.add("slow", 10, is_result=False)

    assert "slow" in drain(backlog, 10)[:2]
