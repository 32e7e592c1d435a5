"""Objects that people and tools have tampered with."""

import sys
from functools import reduce

import pytest

from e2e.harness import lifetime
from e2e.harness.api import path
from e2e.harness.finite import create, finish
from e2e.harness.manifests import agent, city, simulated
from e2e.harness.waiting import eventually

FINALIZED = ("city/town", "agent/db", "agent/job", "agent/api")


@pytest.fixture
def top(ns, pods, operator):
    """The Order's run, in a City that has started."""
    ns.apply(*lifetime.manifests())
    return lifetime.start(ns, pods)


@pytest.fixture
def deep_json():
    """Lets the test's own watches read it. Ask for this first, so that it outlasts them."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(10_000)
    yield
    sys.setrecursionlimit(limit)


def remove(ns, target):
    """As someone does who will not wait for the operator."""
    ns.set_finalizers(target, ())
    ns.delete(target)


def test_stripped_finalizers_come_back_and_the_stop_is_in_order(ns, pods, top):
    targets = (*FINALIZED, f"agentrun/{top}")
    for target in targets:
        assert not ns.patch(target, metadata={"finalizers": None})["metadata"].get("finalizers")

    eventually(lambda: all(ns.get(each)["metadata"].get("finalizers") for each in targets), "the finalizers")
    assert not pods.events("deleting")
    ns.delete("city/town")

    lifetime.stop(ns, pods)
    assert set(pods.counts("created").values()) == {1}


def test_objects_that_are_deleted_and_made_again_while_the_operator_is_down(ns, pods, operator, top):
    operator.kill()
    db, *_, town = lifetime.manifests()
    remove(ns, "agent/db")
    remove(ns, "city/town")
    ns.apply(db, town)

    operator.start()

    pod = pods.wait("ready", "db-0", nth=2).pod
    ns.wait_condition("city/town")
    uid = ns.get("agent/db")["metadata"]["uid"]
    for made in (pod, eventually(lambda: ns.find("service/db"), "db's Service")):
        assert made["metadata"]["annotations"]["cityoperator.dev/owner-uid"] == uid
    assert pods.names("deleting") == ["db-0"]
    assert pods.counts("created") == {"db-0": 2, "job-0": 1, "api-0": 1, f"{top}-run": 1}


@pytest.mark.parametrize("is_down", [False, True], ids=["running", "down"])
def test_status_that_is_overwritten_with_nonsense(ns, pods, operator, top, is_down):
    finish(ns, f"{top}-run")
    ns.wait("order/chore", lastState="Completed")
    nonsense = {
        "agent/db": {"sessions": [{"name": "db-0", "state": "Stopped", "incarnation": 99}], "readyReplicas": -3},
        "agent/api": {"sessions": [{"name": name, "state": "Parked", "incarnation": 1} for name in ("api-0", "x")]},
        "agent/job": {"sessions": [{"name": "job-0", "state": "Queued", "incarnation": 7}]},
        f"agentrun/{top}": {},
        "order/chore": {},
        "city/town": {"observedGeneration": 12345, "message": "nonsense"},
    }
    if is_down:
        operator.kill()
    for target, status in nonsense.items():
        operations = [{"op": "replace", "path": "/status", "value": status}]
        ns.api.call("PATCH", path(f"{target}/status", ns.name), operations, "application/json-patch+json")
    if is_down:
        operator.start()

    for name, state in {"db": "Running", "api": "Running", "job": "Completed"}.items():
        ns.wait(f"agent/{name}", sessions=[{"name": f"{name}-0", "state": state, "incarnation": 1}])
    ns.wait(f"agentrun/{top}", state="Completed")
    ns.wait("order/chore", firings=1, lastRun=top, lastState="Completed")
    ns.wait_condition("city/town")
    assert not pods.events("deleting")
    assert set(pods.counts("created").values()) == {1}


def test_a_backup_without_status_starts_in_order_over_what_is_left(ns, pods, operator, top):
    backup = [each for kind in ("agent", "order", "city") for each in ns.list(kind)]
    operator.kill()
    ns.set_finalizers(f"agentrun/{top}", ())
    for each in backup:
        remove(ns, f"{each['kind']}/{each['metadata']['name']}")
    ns.wait_gone(f"agentrun/{top}")
    for each in backup:
        metadata = {key: each["metadata"].get(key) for key in ("name", "annotations", "finalizers")}
        create(ns, {key: each[key] for key in ("apiVersion", "kind", "spec")} | {"metadata": metadata})

    operator.start()

    # These are new objects, so the Task and the Order run, once.
    new = lifetime.start(ns, pods, nth=2)
    pods.wait("gone", f"{top}-run")
    assert pods.counts("created") == {"db-0": 2, "job-0": 2, "api-0": 2, f"{top}-run": 1, f"{new}-run": 1}


def test_a_template_nested_too_deeply_to_parse_harms_no_other_agent(deep_json, ns, operator):
    depths = {"deep": 190, "deeper": 2000}  # just within the operator's parser, and beyond Python's
    for name, depth in depths.items():
        create(ns, agent(name, simulated(pod={"abyss": reduce(lambda inner, _: [inner], range(depth), [])})))
    ns.apply(agent("db"), city())
    for name in depths:
        ns.wait_condition(f"agent/{name}", "Stalled", reason="InvalidTemplate")

    operator.restart()

    ns.apply(agent("api", dependsOn=["db"]))
    ns.wait("agent/api", state="Running")
    ns.delete("agent/deeper")
    ns.wait_gone("agent/deeper")
