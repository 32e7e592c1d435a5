"""The Python client, with a pod's token, under the chart's role and admission policy."""

import asyncio
import subprocess
import sys
import threading

import pytest

import city_agent
from city_agent import ApiError, CityError, Denied, Result, RunFailed, StillRunning, aio
from e2e.harness import rbac
from e2e.harness.finite import ask, finish, most_running
from e2e.harness.spawning import account_user
from e2e.harness.waiting import PATIENCE, eventually


def raised(kind, function, *arguments, **options):
    with pytest.raises(kind) as caught:
        function(*arguments, **options)
    return caught.value


def test_map_returns_every_result_and_failure_in_order_within_the_fanout(ns, pods, parent):
    parent.start(maxFanout=3)
    scripts = ["printf first", "seq 100000 | head -c 524288", r"printf '\377\000'", "seq 500; exit 7", "true"]

    first, large, binary, failed, empty = city_agent.map("shell", scripts)

    assert (first.text, binary.data, empty.data) == ("first", b"\xff\x00", b"")
    assert large.text == "".join(f"{number}\n" for number in range(1, 100001))[:524288]
    assert (type(failed), failed.state, failed.reason, failed.exit_code) == (RunFailed, "Parked", "Crashed", 7)
    assert failed.log.split() == [str(number) for number in range(1, 501)]
    assert len(parent.children()) == len(scripts), "a child was denied"
    assert most_running(pods, "shell") <= 3

    ns.delete(f"runoutput/{ns.get(f'agentrun/{large.run}')['status']['savedResult']['name']}")
    assert raised(RunFailed, city_agent.wait, large.run).reason == "OutputExpired"


def test_map_makes_do_with_the_room_that_is_left_and_stops_at_a_final_denial(ns, parent, background):
    parent.start(maxFanout=2, maxRunsPerHour=4)
    city_agent.spawn("shell", "sleep 600")

    mapping = background(city_agent.map, "helper", list("abcdef"))
    for done in range(3):

        def started(done=done):
            runs = [run for run in parent.children("Running") if run["spec"]["input"] == "abc"[done]]
            return runs and runs[0]["metadata"]["name"]

        finish(ns, f"{eventually(started, 'the next input to run')}-run")
    outcomes = mapping.result(PATIENCE)

    assert [type(each) for each in outcomes] == [Result] * 3 + [Denied] * 3
    assert {(each.quota, each.limit, each.requested) for each in outcomes[3:]} == {("maxRunsPerHour", 4, 5)}


def test_a_child_is_denied_waited_for_cancelled_and_deleted(ns, parent, background):
    parent.start(maxFanout=2)
    assert city_agent.me() == city_agent.Identity(
        session="mayor-0", agent="mayor", city="town", namespace=ns.name, index=0, spawns=("helper", "shell")
    )
    cancelled, deleted = city_agent.spawn("helper", "é\r\n", run_timeout=599.5), city_agent.spawn("helper")
    assert ns.get(f"agentrun/{cancelled}")["spec"].items() >= {"input": "é\r\n", "timeout": "600s"}.items()

    denied = raised(Denied, city_agent.spawn, "helper")
    assert (denied.reason, denied.quota, denied.limit, denied.requested) == ("MaxFanout", "maxFanout", 2, 3)
    assert "would be 3, and quotas.maxFanout is 2" in str(denied)
    denied = raised(Denied, city_agent.run, "stranger")
    assert (denied.reason, denied.quota) == ("NotInSpawns", None)

    parent.await_children("Running", 2)
    for timeout in (0, 0.5):
        assert raised(StillRunning, city_agent.wait, cancelled, timeout=timeout).state == "Running"
    city_agent.cancel(cancelled)
    assert raised(RunFailed, city_agent.wait, cancelled).state == "Cancelled"
    city_agent.cancel(cancelled)

    parent.await_watches(0)
    waiting = background(city_agent.wait, deleted)
    parent.await_watches(1)
    ns.delete(f"agentrun/{deleted}")
    assert raised(RunFailed, waiting.result, PATIENCE).reason == "Deleted"

    ask(ns, "persons", "helper")
    for call in (city_agent.wait, city_agent.cancel):
        assert "not a child of mayor-0" in str(raised(CityError, call, "persons"))
        assert "there is no run absent" in str(raised(CityError, call, "absent"))


def test_a_refusal_names_its_cause(ns, parent):
    parent.start()
    parent.write("run/city/session", "mayor-1")
    assert "set spec.parent to mayor-0" in str(raised(ApiError, city_agent.spawn, "helper"))

    ns.delete(f"rolebinding/spawner.{ns.name}")
    attributes = {"namespace": ns.name, "verb": "create", "group": "cityoperator.dev", "resource": "agentruns"}
    rbac.await_access(ns.cluster, account_user(ns, "spawner"), attributes, allowed=False)
    error = raised(ApiError, city_agent.spawn, "helper")

    assert error.status == 403
    assert "bind the pod's service account to the role city-operator-spawner" in str(error)
    assert not parent.children()


def test_a_command_that_is_told_to_stop_cancels_its_children(parent):
    parent.start()
    with subprocess.Popen(
        [sys.executable, "-m", "city_agent", "map", "helper", "-0"], stdin=subprocess.PIPE
    ) as command:
        try:
            command.stdin.write(b"one\ntwo\0three")
            command.stdin.close()
            parent.await_children("Running", 2)
        finally:
            command.terminate()

    assert command.returncode == 143
    parent.await_children("Cancelled", 2)
    assert [run["spec"]["input"] for run in parent.children()] == ["one\ntwo", "three"]


async def test_tasks_wait_side_by_side_and_a_cancelled_task_leaves_nothing_running(ns, parent):
    parent.start()
    kept = await aio.spawn("helper")
    calls = (aio.wait(kept), aio.run("helper"), aio.map("helper", ["a", "b", "c"], parallel=2))
    tasks = [asyncio.create_task(each) for each in calls]
    await asyncio.to_thread(parent.await_children, "Running", 4)

    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)

    assert all(task.cancelled() for task in tasks)
    parent.await_children("Cancelled", 3)
    eventually(lambda: all(each.name != "city-agent" for each in threading.enumerate()), "the threads to end", 30)
    assert len(parent.children()) == 4

    # More than the threads of the loop's own executor, which is at most 32.
    waits = asyncio.gather(*(aio.wait(kept) for _ in range(33)))
    await asyncio.to_thread(parent.await_watches, 33)
    finish(ns, f"{kept}-run")
    assert set(await waits) == {Result(kept, b"")}
