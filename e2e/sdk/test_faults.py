"""The client when replies are lost, watches break, its token is replaced and the API server goes away."""

import socket

import pytest

import city_agent
from city_agent import Result, RunFailed, StillRunning, _waiting
from e2e.harness.cluster import SpareApiServer
from e2e.harness.faults import Fault
from e2e.harness.finite import finish
from e2e.harness.manifests import core
from e2e.harness.waiting import PATIENCE, eventually


def spy(parent):
    """The client's requests from now on."""
    calls = []
    parent.proxy.inject(Fault.HUNG, lambda call: bool(calls.append(call)), times=None)
    return calls


def look_at(name):
    """What a wait that is in a hurry says about an unfinished child."""
    with _waiting.until(_waiting.deadline_in(2)), pytest.raises(StillRunning) as caught:
        city_agent.wait(name, timeout=0)
    return caught.value.message


def test_a_create_whose_reply_is_lost_makes_no_second_child(parent):
    parent.start()
    for fault in (Fault.THROTTLED, Fault.SERVER_ERROR, Fault.CONFLICT, Fault.NO_ROUTE):
        parent.proxy.inject(fault, "create")
    lost = parent.proxy.inject(Fault.LOST_REPLY, "create", times=2)

    name = city_agent.spawn("helper")

    assert len(lost.hits) == 2
    assert [run["metadata"]["name"] for run in parent.children()] == [name]

    lost = parent.proxy.inject(Fault.LOST_REPLY, "create", times=1)
    assert [each.text for each in city_agent.map("shell", ["printf a", "printf b"])] == ["a", "b"]
    assert lost.hits
    assert len(parent.children()) == 3


def test_a_wait_watches_and_misses_nothing_when_the_watch_breaks(ns, parent, background):
    parent.start()
    calls = spy(parent)
    mapping = background(city_agent.map, "helper", ["a", "b"])
    completed, deleted = parent.await_children("Running", 2)
    parent.await_watches(1)
    assert [call.verb for call in calls] == ["create", "create", "list", "watch"]

    for fault in (Fault.WATCH_CUT, Fault.WATCH_GONE, Fault.WATCH_ERROR):
        parent.proxy.inject(fault).wait()
    parent.proxy.inject(Fault.HUNG, "list", times=None)
    parent.proxy.inject(Fault.WATCH_CUT, times=None)
    parent.await_watches(0)
    finish(ns, f"{completed}-run")
    ns.delete(f"agentrun/{deleted}")
    ns.wait(f"agentrun/{completed}", state="Completed")
    ns.wait_gone(f"agentrun/{deleted}")
    parent.proxy.heal()

    result, failure = mapping.result(PATIENCE)
    assert result == Result(completed, b"")
    assert (type(failure), failure.reason) == (RunFailed, "Deleted")


def test_a_wait_outlives_its_token(ns, parent, background):
    parent.start()
    name = city_agent.spawn("helper")
    parent.await_watches(0)
    waiting = background(city_agent.wait, name)
    parent.await_watches(1)

    # A token lasts ten minutes at the least, but it is also void once its account has been made anew.
    ns.delete("serviceaccount/spawner")
    ns.apply(core("ServiceAccount", "spawner"))

    def is_void():
        return "answered 401" in look_at(name)

    eventually(is_void, "the old token to be refused")
    calls = spy(parent)
    parent.proxy.inject(Fault.WATCH_CUT)
    eventually(lambda: len(calls) > 2, "the client to try its old token")
    parent.renew_token()
    finish(ns, f"{name}-run")

    assert waiting.result(PATIENCE) == Result(name, b"")


def test_calls_outlast_a_server_that_is_down_and_then_not_ready(ns, parent, background):
    parent.start()
    name, address = city_agent.spawn("helper"), parent.proxy.upstream
    waiting = background(city_agent.wait, name)

    with socket.socket() as deaf:  # it has a port, but does not listen
        deaf.bind(("127.0.0.1", 0))
        parent.proxy.upstream = f"https://127.0.0.1:{deaf.getsockname()[1]}"
        parent.proxy.inject(Fault.WATCH_CUT)
        spawning = background(city_agent.spawn, "helper")
        assert "no answer from the API server" in look_at(name)
        finish(ns, f"{name}-run")
        starting = [parent.proxy.inject(fault) for fault in (Fault.UNAVAILABLE, Fault.NO_ROUTE)]
        parent.proxy.upstream = address

    assert waiting.result(PATIENCE) == Result(name, b"")
    assert {run["metadata"]["name"] for run in parent.children()} <= {name, spawning.result(PATIENCE)}
    assert all(each.hits for each in starting)


@pytest.mark.exclusive
def test_calls_outlast_a_restart_of_the_api_server(ns, parent, background):
    """The client's server is a second one on the same etcd, which is killed and started again."""
    parent.start()
    with SpareApiServer(ns.cluster) as first:
        first.await_ready()
        parent.proxy.upstream = first.address
        mapping = background(city_agent.map, "helper", ["a", "b"], parallel=1)
        (before,) = parent.await_children("Running", 1)
        parent.await_watches(1)
    finish(ns, f"{before}-run")
    ns.wait(f"agentrun/{before}", state="Completed")

    with SpareApiServer(ns.cluster) as second:
        parent.proxy.upstream = second.address  # at once, so that the client hears all that it says while it starts
        second.await_ready()
        (after,) = parent.await_children("Running", 1)
        finish(ns, f"{after}-run")

        assert mapping.result(PATIENCE) == [Result(before, b""), Result(after, b"")]
    assert len(parent.children()) == 2
