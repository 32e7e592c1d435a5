"""News arrives twice and out of order: from watches, lists and the replies to our own writes."""

from unittest.mock import AsyncMock, Mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from city_operator.kube.cache import Cache
from city_operator.kube.resources import PODS
from city_operator.kube.store import Store


def body(version, uid="first", namespace="test"):
    return {"metadata": {"namespace": namespace, "name": "db", "uid": uid, "resourceVersion": str(version)}}


def listening():
    told = []
    return Cache(
        lambda each: told.append(int(each["metadata"]["resourceVersion"])), lambda _: told.append("gone")
    ), told


def test_old_and_repeated_versions_are_ignored():
    cache, told = listening()
    for version in (9, 10, 10, 9):
        cache.put(body(version))
    assert told == [9, 10]


def test_a_new_object_of_the_same_name_first_ends_the_old_one():
    cache, told = listening()
    cache.put(body(1))
    cache.put(body(5, "second"))
    cache.take("DELETED", body(3))
    assert told == [1, "gone", 5]


def test_what_we_deleted_does_not_come_back_with_late_news():
    cache, told = listening()
    cache.put(body(1))
    cache.drop(("test", "db"), "first")
    cache.put(body(2))
    assert told == [1, "gone"]


def test_what_only_left_the_selector_can_come_back():
    cache, told = listening()
    for kind, version in (("ADDED", 1), ("DELETED", 2), ("ADDED", 3), ("DELETED", 2)):
        cache.take(kind, body(version))
    assert told == [1, "gone", 3]


@pytest.mark.parametrize(
    ("scope", "list_version", "is_dropped"),
    [("test", 9, True), (None, 9, True), ("test", 4, False), ("other", 9, False)],
)
def test_a_list_drops_what_it_lacks_unless_that_is_newer_or_elsewhere(scope, list_version, is_dropped):
    cache, told = listening()
    cache.put(body(5))
    cache.prune(scope, [], list_version)
    assert ("gone" in told) is is_dropped


@pytest.mark.parametrize("scope", ["test", None])
@pytest.mark.parametrize(
    ("listed", "version", "is_taken"), [([], 5, False), ([], 10, True), ([("test", "db")], 5, True)]
)
def test_late_news_does_not_bring_back_what_a_newer_list_lacked(scope, listed, version, is_taken):
    cache, told = listening()
    cache.prune(scope, listed, 9)
    cache.put(body(version))
    assert bool(told) is is_taken


LIVES = [
    ("ADDED", body(1)),
    ("MODIFIED", body(2)),
    ("DELETED", body(3)),
    ("ADDED", body(4, "second")),
    ("DELETED", body(5, "second")),
    ("ADDED", body(6, "third")),
    ("MODIFIED", body(7, "third")),
]


@given(st.integers(1, len(LIVES)), st.data())
def test_replies_at_any_point_in_a_watch_never_turn_time_back(count, data):
    (cache, told), news = listening(), LIVES[:count]
    replies = st.lists(st.sampled_from([each for each in news if each[0] != "DELETED"]), max_size=2)
    for watched in news:
        for each in (*data.draw(replies), watched, *data.draw(replies)):
            cache.take(*each)

    versions = [each for each in told if each != "gone"]
    assert versions == sorted(set(versions))
    assert told[-1] == ("gone" if news[-1][0] == "DELETED" else count)


async def test_an_object_is_gone_if_the_answer_to_its_delete_has_no_version():
    metadata, dropped = {"namespace": "lab", "name": "db-0", "uid": "1"}, []
    cache = Cache(lambda _: None, dropped.append)
    cache.put({"metadata": metadata | {"resourceVersion": "5"}})
    answer = {"metadata": metadata | {"deletionTimestamp": "2026-01-01T00:00:00Z"}}

    await Store(Mock(request=AsyncMock(return_value=answer)), {PODS: cache}).delete(PODS, "lab", "db-0", "1")

    assert dropped == [("lab", "db-0")]
