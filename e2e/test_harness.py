"""The harness's own judges can fail."""

import fcntl
import threading
import time

import pytest

from e2e.harness.api import ApiError
from e2e.harness.locks import cluster_lock
from e2e.harness.manifests import core, real, simulated
from e2e.harness.waiting import eventually


def test_a_wait_outlasts_a_status_that_is_written_bit_by_bit():
    statuses = [None, {}, {"sessions": []}, {"sessions": [None]}, {"sessions": [{"state": "Ready"}]}]

    def state():
        if not replies:
            replies.extend(statuses)
            raise ApiError(404, "not found")
        (session,) = replies.pop(0)["sessions"]
        return session.get("state")

    replies = []
    assert eventually(state, "a state") == "Ready"


def test_a_wait_that_times_out_shows_the_last_error():
    with pytest.raises(TimeoutError, match="for a status; last saw KeyError: 'status'") as raised:
        eventually(lambda: {}["status"], "a status", timeout=0)
    assert isinstance(raised.value.__cause__, KeyError)


def test_a_wait_ends_at_once_on_a_refusal():
    def refused():
        raise ApiError(403, "forbidden")

    with pytest.raises(ApiError):
        eventually(refused, "an answer")


def test_the_pod_watch_tells_order_from_overlap(ns, pods):
    ns.apply(core("Pod", "real", **real(gated=True)), core("Pod", "slow", **simulated(gated=True, gone_after="1h")))
    ns.set_ready("slow")
    ns.set_ready("real")
    pods.wait_count("ready", 2)
    ns.apply(core("Pod", "late", **simulated(ready_after="100ms")))

    pods.assert_started_in_waves(["real", "slow"], ["late"])
    with pytest.raises(AssertionError, match="slow was created before real was ready"):
        pods.assert_started_in_waves(["real"], ["slow"])
    assert pods.most_starting() == 2

    ns.delete("pod/slow")
    ns.delete("pod/real")
    pods.wait("gone", "real")
    ns.kubectl("delete", "pod", "slow", "--force")
    with pytest.raises(AssertionError, match="real was deleting before slow was gone"):
        pods.assert_stopped_in_waves(["slow"], ["real"])
    assert pods.most_stopping() == 2


def test_a_pod_watch_that_lags_catches_up_before_it_answers(ns, pods, monkeypatch):
    record = pods._record
    monkeypatch.setattr(pods, "_record", lambda *news: (time.sleep(0.2), record(*news)))

    ns.apply(core("Pod", "brief", **real(pod={"nodeSelector": {"gpu": "none"}})))
    assert pods.names("created") == ["brief"]

    ns.delete("pod/brief")
    ns.wait_gone("pod/brief")
    assert pods.names("gone") == ["brief"]


def test_a_waiting_writer_goes_before_later_readers(tmp_path):
    order = []

    def enter(name, exclusive):
        with cluster_lock(tmp_path, exclusive=exclusive):
            order.append(name)

    def door_is_blocked():
        with (tmp_path / "tests.door").open() as door:
            try:
                fcntl.flock(door, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return True

    writer = threading.Thread(target=enter, args=("writer", True))
    reader = threading.Thread(target=enter, args=("later reader", False))
    with cluster_lock(tmp_path, exclusive=False):
        enter("second reader", False)
        writer.start()
        eventually(door_is_blocked, "the writer to wait")
        reader.start()
    writer.join()
    reader.join()

    assert order == ["second reader", "writer", "later reader"]
