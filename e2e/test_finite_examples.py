"""The examples of finite work, applied as they are under the `restricted` Pod Security level."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from e2e.harness import examples
from e2e.harness.cluster import ROOT
from e2e.harness.finite import wait_tally
from e2e.harness.helm import render
from e2e.harness.images import agent_image
from e2e.harness.spawning import SPAWNER, cluster_objects, spawning


@pytest.fixture(autouse=True)
def restricted(ns, operator):
    ns.kubectl("label", "namespace", ns.name, "pod-security.kubernetes.io/enforce=restricted")


@pytest.fixture
def apply_example(ns):
    return lambda name: ns.kubectl("apply", f"--filename={ROOT / 'examples' / name}")


def test_the_migration_gates_its_service(ns, pods, apply_example):
    apply_example("migration")

    ns.wait_condition("agent/site")
    ns.wait_condition("city/migration")
    assert json.loads(ns.wait("agent/schema", state="Completed")["sessions"][0]["output"]) == {"version": 3}
    order = [(each.object["metadata"]["name"], each.object["status"].get("containerStatuses")) for each in pods.changes]
    before_site = order[: [name for name, _ in order].index("site-0")]
    assert "terminated" in before_site[-1][1][0]["state"]


def test_the_coordinator_collects_its_reviews(ns):
    cluster_role = [each for each in render() if each["metadata"]["name"] == SPAWNER]
    manifests = examples.manifests("review", "example.com/city-agent:1", agent_image())
    with spawning(ns), cluster_objects(ns, cluster_role):
        ns.apply(*manifests)

        (session,) = ns.wait("agent/coordinator", state="Completed")["sessions"]

    assert json.loads(session["output"]) == ["2 words", "3 words", "5 words", "4 words"]
    assert session["incarnation"] == 1
    wait_tally(ns, Completed=4)  # one more than maxFanout, and none denied
    assert {each["spec"]["parent"] for each in ns.list("agentrun")} == {"coordinator-0"}


def test_the_nightly_order_is_due_at_three_and_can_be_fired_now(ns, apply_example):
    apply_example("nightly")
    ns.wait_condition("order/nightly")
    due = datetime.fromisoformat(ns.wait("order/nightly", firings=0)["nextAt"]).astimezone(ZoneInfo("Europe/Berlin"))
    assert (due.hour, due.minute) == (3, 0)

    ns.kubectl("annotate", "cityorder", "nightly", "cityoperator.dev/runAt=now")

    name = ns.wait("order/nightly", firings=1, lastState="Completed")["lastRun"]
    ns.wait(f"agentrun/{name}", output="asked to sweep branches merged more than 30 days ago")
    assert ns.kubectl("get", "cityorders").split()[-5:-3] == ["Ready", "1"]
    assert ns.kubectl("get", "cityruns").splitlines()[1].split()[:3] == [name, "janitor", "Completed"]
