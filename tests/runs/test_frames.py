"""A result in a log arrives whole or fails, however the log is cut up, mixed or shortened."""

import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from city_operator.api.outputs import MAX_LOG_BYTES, MAX_RESULT_BYTES
from city_operator.core.runs.frames import LogTail, ResultReader, UnusableResultError
from tests.simulation.frames import framed

results = st.binary(max_size=400)


def log_of(result, ending="\n"):
    return "".join(line + ending for line in framed(result)["log"]).encode()


def read(log, message="", piece=65536):
    """The result, or else the reason and the message."""
    reader = ResultReader(message)
    for start in range(0, len(log), piece):
        reader.feed(log[start : start + piece])
    try:
        return reader.result()
    except UnusableResultError as error:
        return f"{error.reason}: {error}"


@given(results, st.binary(), st.integers(1, 90), st.sampled_from(["\n", "\r\n"]), st.booleans())
def test_a_frame_arrives_whatever_is_printed_between_its_lines(result, noise, piece, ending, is_announced):
    log = b"".join(noise + b"\n" + line for line in log_of(result, ending).splitlines(keepends=True)) + noise

    assert read(log, framed(result)["output"] * is_announced, piece) == result


@given(results, st.data())
def test_an_announced_frame_that_lost_any_part_arrives_whole_or_fails(result, data):
    log = log_of(result)
    start = data.draw(st.integers(0, len(log)))
    end = data.draw(st.integers(start, len(log)))

    found = read(log[:start] + log[end:], framed(result)["output"])

    assert found == result or found.startswith("OutputLost: ")


@given(st.binary(), st.integers(1, 9))
def test_a_log_without_a_frame_is_the_result(log, piece):
    assert read(log, "a termination message", piece) == log


@pytest.mark.parametrize("wrap", [bytes, log_of], ids=["plain", "framed"])
def test_the_limit_is_512_kib(wrap):
    assert read(wrap(b"x" * 524_288)) == b"x" * 524_288
    assert read(wrap(b"x" * 524_289)).startswith("OutputTooLarge: ")


@pytest.mark.parametrize(
    ("log", "message", "expected"),
    [
        (log_of(b"draft") + log_of(b"final"), "", b"final"),
        (log_of(b"x" * 99)[:60] + log_of(b"final"), "", b"final"),
        (log_of(b"final").rstrip(), "", b"final"),
        (log_of(b"x" * 200)[100:], "", "OutputLost: its log has only 143 of the 200 bytes of its result"),
        (b"later\n", framed(b"gone")["output"], "OutputLost: its log has only 0 of the 4 bytes"),
        (log_of(b"draft"), framed(b"final")["output"], "OutputLost: the result in its log does not have"),
        (log_of(b"draft") + b"city-result begin\n", "", "OutputLost: the frame of its result has no valid last line"),
        (log_of(b"final"), "city-result end 5 \n", "OutputLost: its termination message is not"),
    ],
    ids=["twice", "begun again", "no newline", "rotated", "all gone", "another", "unfinished", "no hash"],
)
def test_what_an_odd_log_gives(log, message, expected):
    found = read(log, message)

    assert found == expected if isinstance(expected, bytes) else found.startswith(expected)


@pytest.mark.parametrize("piece", [b"x" * 65536, b"city-result data " + b"x" * 65536 + b"\n"], ids=["line", "frame"])
def test_an_endless_log_is_not_held(piece):
    reader = ResultReader("")
    tracemalloc.start()
    for _ in range(200):
        reader.feed(piece)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert held < 4 * MAX_RESULT_BYTES


def tail_of(log, piece):
    tail = LogTail()
    for start in range(0, len(log), piece):
        tail.feed(log[start : start + piece])
    return tail.data


@pytest.mark.parametrize("piece", [50, 65536])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_a_frame_does_not_push_the_cause_of_a_failure_out_of_a_saved_log(piece, ending):
    log = b"the cause" + log_of(b"x" * 100_000, ending) + b"no city-result begin\nunended"

    assert tail_of(log, piece) == b"the cause" + ending.encode() + b"no city-result begin\nunended"


@pytest.mark.parametrize("log", [b"x" * 200_000, b"\xff\r\n\n" * 50_000, b"y" * 99_999 + b"\nz"], ids=len)
def test_a_saved_log_is_otherwise_the_last_64_kib(log):
    assert tail_of(log, 7000) == log[-MAX_LOG_BYTES:]
