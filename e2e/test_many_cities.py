"""Cities side by side."""

from contextlib import ExitStack, closing

import pytest

from e2e.harness.edits import revise
from e2e.harness.judged import await_no_debts, judged_namespace
from e2e.harness.manifests import MISSING_IMAGE, agent, city, real, simulated
from e2e.harness.pods import CurrentPodWatch
from e2e.harness.waiting import Containing


@pytest.fixture
def elsewhere(ns, operator):
    """A second namespace that the operator serves, the watch of its pods, and its judge."""
    with ExitStack() as stack:
        other, judge = stack.enter_context(judged_namespace(ns.cluster, "elsewhere"))
        operator.flags += ["--namespace", other.name]
        operator.restart()
        stack.callback(operator.stop)
        yield other, stack.enter_context(closing(CurrentPodWatch(other.api, other.name))), judge


def small_city(name):
    db, api = f"{name}-db", f"{name}-api"
    return agent(db, real(), city=name), agent(api, real(), city=name, dependsOn=[db]), city(name)


def test_a_broken_city_and_a_huge_one_hold_up_no_other(ns, pods, judge, elsewhere):
    other, other_pods, other_judge = elsewhere
    hangs = {"check": {"command": ["sleep", "86400"], "timeout": "1h"}}
    ns.apply(
        agent("hen", city="broken", dependsOn=["egg"]),
        agent("egg", city="broken", dependsOn=["hen"]),
        agent("typo", real(imagePullPolcy="Never"), city="broken"),
        agent("imageless", real(image=MISSING_IMAGE), city="broken"),
        agent("hung", real(), city="broken", pool=hangs),
        city("broken"),
        # 5,000 sessions, none of which is ever Ready, so that its slots stay full and all the rest wait.
        *(agent(f"crowd{index}", simulated(gated=True), city="huge", replicas=500) for index in range(10)),
        city("huge", start={"maxParallel": 40}),
    )
    places = [(ns, pods, "east"), (ns, pods, "west"), (other, other_pods, "east"), (other, other_pods, "huge")]

    for namespace, _, name in places:
        namespace.apply(*small_city(name))

    for namespace, watch, name in places:
        watch.assert_started_in_waves([f"{name}-db-0"], [f"{name}-api-0"])
        namespace.wait_condition(f"city/{name}")
    ns.wait("city/huge", sessions={"Starting": 40, "Queued": 4960})
    ns.wait("city/broken", problems=Containing({"agent": "hen"}, {"agent": "typo"}, {"agent": "imageless"}))

    other.patch("city/east", spec={"suspended": True})
    revise(ns, "west-api")

    other_pods.assert_stopped_in_waves(["east-api-0"], ["east-db-0"])
    pods.wait("ready", "west-api-0", nth=2)
    assert pods.counts("deleting").keys() - {"imageless-0"} == {"west-api-0"}
    assert other_pods.counts("deleting").keys() == {"east-api-0", "east-db-0"}
    await_no_debts(judge)
    await_no_debts(other_judge)
