"""Requests that are refused, lost or left hanging on their way to the API server."""

import time
from itertools import pairwise

import pytest

from e2e.harness import lifetime
from e2e.harness.faults import RETRY_AFTER, Fault, first_of_each
from e2e.harness.finite import finish, task
from e2e.harness.manifests import DIAMOND, STOP_WAVES, agent, agents, city, real, simulated
from e2e.harness.waiting import Containing, eventually


@pytest.mark.parametrize(
    "fault", [Fault.SERVER_ERROR, Fault.NO_ROUTE, Fault.CONFLICT, Fault.EXPIRED_TOKEN, Fault.LOST_REPLY]
)
def test_a_fault_in_each_call(ns, pods, proxy, operator, fault):
    injection = proxy.inject(fault, first_of_each(str), times=None)

    lifetime.live(ns, pods)

    assert {call.kind for call in injection.hits} >= lifetime.KINDS_OF_WRITE


def test_throttled_calls_wait_as_long_as_they_are_told(ns, pods, proxy, operator):
    arrivals, is_first = {}, first_of_each(lambda call: call.kind)

    def note(call):
        arrivals.setdefault(call, []).append(time.monotonic())
        return call.is_write and is_first(call)

    injection = proxy.inject(Fault.THROTTLED, note, times=None)

    lifetime.live(ns, pods)

    assert {call.kind for call in injection.hits} >= lifetime.KINDS_OF_WRITE
    pauses = [later - earlier for call in injection.hits for earlier, later in pairwise(arrivals[call][:2])]
    assert min(pauses) >= RETRY_AFTER


def test_a_stop_keeps_its_order_through_an_outage(ns, pods, proxy, operator):
    ns.apply(*agents(DIAMOND, simulated(gone_after="200ms")), city())
    ns.wait_condition("city/town")
    proxy.inject(Fault.UNAVAILABLE, "delete pods", times=None)

    ns.patch("city/town", spec={"suspended": True})
    ns.wait("agent/worker", state="Stopping", message=Containing("cannot delete its pod", "unavailable"))
    proxy.heal()

    pods.assert_stopped_in_waves(*STOP_WAVES)
    assert not operator.lines("outcome", outcome="stop_failed")


def test_credentials_that_are_refused_and_cannot_be_renewed_for_a_while(ns, pods, proxy, operator):
    proxy.await_watches()
    kubeconfig, began = operator.kubeconfig.read_text(), time.monotonic()
    operator.kubeconfig.write_text("")
    refusal = proxy.inject(Fault.UNAUTHORIZED, times=None)
    proxy.strike_watches(Fault.WATCH_CUT)
    eventually(lambda: operator.lines("watch interrupted", detail=Containing("cannot renew")), "a warning")
    operator.kubeconfig.write_text(kubeconfig)

    def tries():
        return [str(call) for call in refusal.hits].count("watch agents")

    eventually(lambda: tries() >= 4, "more tries")
    assert tries() <= 5 * (time.monotonic() - began), "it does not pause between tries"
    proxy.heal()

    lifetime.live(ns, pods)


def test_checks_and_commands_outlast_lost_replies(ns, pods, proxy, operator):
    lost = proxy.inject(Fault.LOST_REPLY, first_of_each(str), times=None)
    pool = {"min": 0, "max": 1, "check": {"command": ["echo", "1"], "interval": "1h"}}
    ns.apply(agent("pool", real(), pool=pool, interrupt={"command": ["sh", "-c", "echo no >&2; exit 3"]}))
    ns.apply(city(stop={"interruptGrace": "1h"}))
    ns.wait("agent/pool", state="Running", readyReplicas=1)

    ns.patch("city/town", spec={"suspended": True})

    operator.wait_outcome("pool-0", "failed", operation="interrupt", detail="exited with code 3 no")
    ns.patch("city/town", spec={"stop": {"interruptGrace": "1s"}})
    eventually(lambda: not ns.list("pod"), "all pods to go")
    assert len(pods.names("created")) == [call.kind for call in lost.hits].count("create pods") == 2


def test_an_edited_task_is_not_complete_while_its_dry_run_gets_no_answer(ns, pods, proxy, operator):
    ns.apply(task("schema"), agent("api", dependsOn=["schema"], suspended=True), city())
    ns.wait("agent/schema", state="Running")
    finish(ns, "schema-0")
    ns.wait("agent/schema", state="Completed")
    proxy.inject(Fault.SERVER_ERROR, "ask pods", times=None)

    ns.apply(task("schema", simulated(env=[{"name": "VERSION", "value": "2"}])))
    ns.wait("agent/schema", message=Containing("server_error"))
    ns.patch("agent/api", spec={"suspended": False})

    ns.wait("agent/api", state="Blocked", message=Containing("schema", "server_error"))
    proxy.heal()
    pods.wait("created", "schema-0", nth=2)
    assert not pods.events("created", "api-0")
