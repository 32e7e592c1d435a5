"""Durations, times, text, and stored objects however malformed."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter, ValidationError
from pydantic.alias_generators import to_camel

from city_operator.api import stored
from city_operator.api.kinds import AGENT, KINDS
from city_operator.api.scalars import Duration, PositiveDuration, format_duration, format_time, parse_time
from city_operator.core.text import clip, listing, printable, stored_size
from tests.simulation import agent, city

METADATA = {
    "namespace": "test",
    "name": "db",
    "uid": "1",
    "resourceVersion": "1",
    "generation": 1,
    "creationTimestamp": "2026-01-01T00:00:00Z",
}
duration = TypeAdapter(Duration).validate_python


@pytest.mark.parametrize(
    ("text", "seconds"),
    [
        ("0", 0),
        ("90s", 90),
        ("1h30m", 5400),
        ("500ms", 0.5),
        ("1m5ms", 60.005),
        ("1.5h", 5400),
        (".5s", 0.5),
        ("2d", 172800),
    ],
)
def test_durations_are_read_as_go_reads_them(text, seconds):
    assert duration(text) == pytest.approx(seconds)


@pytest.mark.parametrize("text", ["", "5", "-1s", "1 s", "1w", "s", "1s\n", "1e3s", "\u0663s", "1" * 40 + "s", 5, None])
def test_what_is_no_duration_is_refused(text):
    with pytest.raises(ValidationError):
        duration(text)


@pytest.mark.parametrize("text", ["0", "0s", "0.0h0m"])
def test_a_timeout_cannot_be_zero(text):
    with pytest.raises(ValidationError, match="longer than zero"):
        TypeAdapter(PositiveDuration).validate_python(text)


def test_the_longest_duration_still_ends_on_a_date():
    assert format_time(duration("9" * 31 + "d")).startswith("2069-")


@given(st.integers(0, 10**10))
def test_a_duration_reads_back_as_it_was_written(milliseconds):
    assert duration(format_duration(milliseconds / 1000)) == pytest.approx(milliseconds / 1000, abs=1e-4)


def test_times_keep_microseconds():
    assert format_time(parse_time("2026-01-01T01:00:00.000001+01:00")) == "2026-01-01T00:00:00.000001Z"


@given(st.text(st.sampled_from('a<"\\\x1b\n\u00e9\U0001f600'), max_size=200), st.integers(20, 300))
def test_quoted_text_is_harmless_and_within_its_limit(text, limit):
    assert printable(text).isprintable()
    assert stored_size(clip(text, limit)) <= limit
    assert clip(text, limit) == text or stored_size(text) > limit


@pytest.mark.parametrize(
    ("names", "text"), [("", ""), ("a", "a"), ("abc", "a, b and c"), ("abcdefg", "a, b, c, d, e and 2 more")]
)
def test_a_listing_names_the_first_few(names, text):
    assert listing(names) == text


def test_a_bad_field_is_named_and_the_good_ones_are_kept():
    read = stored.read(AGENT, agent("db", replicas=501, dependsOn=["x"]) | {"metadata": METADATA})
    assert read.invalid.startswith("spec.replicas: ")
    assert (read.spec.city, read.spec.dependencies) == ("town", ["x"])


junk = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["spec", "name", "max"]), inner),
    max_leaves=4,
)


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
@settings(max_examples=60)
@given(data=st.data())
def test_nothing_that_is_stored_is_refused(kind, data):
    def nonsense(fields):
        return data.draw(junk | st.dictionaries(st.sampled_from([to_camel(each) for each in fields]), junk, max_size=3))

    body = {"spec": nonsense(kind.spec.model_fields), "status": nonsense(kind.status.__dataclass_fields__)}
    read = stored.read(kind, body | {"metadata": METADATA})
    assert isinstance(read.spec, kind.spec)
    assert isinstance(read.status, kind.status)


@pytest.mark.parametrize(
    "absurd",
    [{"tick": 2**63 - 1}, {"queuedAt": "0001-01-01T00:00:00+01:00"}, {"queuedAt": "9999-12-31T23:59:59-01:00"}],
)
def test_an_absurd_record_of_one_agent_leaves_its_citys_status_writable(sim, absurd):
    sim.kill_operator()
    sim.apply(city(), agent("odd"), agent("db"))
    sim.overwrite_status(
        "odd", {"history": [{"session": "odd-0", "operation": "start", "tick": 1, "wave": 1} | absurd]}
    )
    sim.restart_operator()
    sim.settle()

    assert (sim.condition(), [tick.id for tick in sim.status().ticks]) == (("Ready", "Ready"), [1])
