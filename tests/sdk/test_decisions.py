"""Which input `map` starts next, and where the MCP server ends a page."""

import json

from hypothesis import given, settings
from hypothesis import strategies as st

from city_agent import Denied, Result, _map, _mcp


def denial(quota):
    denied = Denied("run", "Denied", "", "")
    denied.quota = quota
    return denied


def play(size, parallel, room, quota, choose=lambda running: running[0]):
    """Runs a batch where `room(now)` children fit. Returns it, the time taken, and the most that it asked for."""
    batch, admitted, now, most = _map._Batch(size, parallel), [], 1000.0, 0
    while True:
        while (position := batch.take()) is not None:
            batch.running[str(position)] = position
        if not batch.running:
            return batch, now - 1000, most
        most = max(most, len(batch.running))
        new = [name for name in batch.running if name not in admitted]
        admitted += new[: max(0, room(now - 1000) - len(admitted))]
        if refused := [name for name in new if name not in admitted]:
            batch.ended(refused[0], denial(quota), now)
        else:
            admitted.remove(name := choose(admitted))
            batch.ended(name, Result(name, b""), now := now + 1)
        now += batch.pause


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 40), st.integers(1, 9), st.integers(1, 9), st.randoms(use_true_random=False))
def test_every_input_gets_its_own_result_whatever_the_room(size, parallel, room, random):
    batch, _, most = play(size, parallel, lambda _: room, "maxFanout", random.choice)

    assert batch.outcomes == {position: Result(str(position), b"") for position in range(size)}
    assert most <= parallel


def test_it_waits_as_long_as_its_sessions_other_children_take():
    batch, taken, _ = play(3, 2, lambda now: 2 * (now > 3600), "maxFanout")

    assert {type(each) for each in batch.outcomes.values()} == {Result}
    assert taken < 3600 + 2 * _map.LONGEST_PAUSE


def test_it_gives_up_on_a_city_that_others_keep_full():
    batch, taken, _ = play(20, 2, lambda _: 0, "maxConcurrent")

    assert [each.quota for each in batch.outcomes.values()] == ["maxConcurrent"] * 20
    assert _map.CROWDED_SECONDS <= taken <= _map.CROWDED_SECONDS + _map.LONGEST_PAUSE


def test_it_widens_again_when_there_is_room():
    widths = []
    play(200, 4, lambda now: 1 if now < 10 else 4, "maxConcurrent", lambda names: widths.append(len(names)) or names[0])

    assert (widths[0], widths[100]) == (1, 4)


def pages_of(data):
    offset = 0
    while offset is not None:
        yield (page := _mcp.page(data, offset))
        offset = page["next_offset"]


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.text('a"\0\né€😀', max_size=5), st.integers(0, 9000))
def test_pages_are_short_and_add_up_to_the_text(piece, times):
    pages = list(pages_of((piece * times).encode()))

    assert "".join(page["result"] for page in pages) == piece * times
    assert all(len(json.dumps(page, ensure_ascii=False).encode()) < 8192 and "note" not in page for page in pages)


def test_a_page_says_when_it_is_not_the_result_itself():
    pages = list(pages_of(b"\x80" * 9000))

    assert all("save_result" in page["note"] for page in pages)
    assert sum(len(page["result"]) for page in pages) == 9000
