"""The admission of runs. The floods use the simulated node."""

from collections import Counter
from contextlib import closing

import pytest

from e2e.harness.api import ApiError
from e2e.harness.finite import apply_at_once, ask, finish, most_running, on_demand, wait_tally
from e2e.harness.manifests import agent, city, real, run
from e2e.harness.plugin import Plugin
from e2e.harness.spawning import CURL, spawning
from e2e.harness.waiting import Containing, eventually
from e2e.harness.watch import Watch

KEPT = 200
SPAWN_FOR_EVER = """
trap 'exit 0' TERM
account=/var/run/secrets/kubernetes.io/serviceaccount
runs=https://kubernetes.default.svc/apis/cityoperator.dev/v1alpha1/namespaces/$(cat $account/namespace)/agentruns
while true; do
  curl --silent --cacert $account/ca.crt --oauth2-bearer "$(cat $account/token)" --rate $RATE --json '{
    "apiVersion": "cityoperator.dev/v1alpha1", "kind": "AgentRun", "metadata": {"generateName": "spawn-"},
    "spec": {"agent": "'$NEXT'", "parent": "'$CITY_SESSION'"}}' "$runs?n=[1-999]" >/dev/null & wait $!
done
"""


def assert_denied(ns, name, agent, parent, reason, *words):
    status = ask(ns, name, agent, parent, until="Denied")
    assert (status["reason"], status["message"]) == (reason, Containing(*words))


@pytest.mark.parametrize(
    ("parents", "quotas", "reason", "killed"),
    [
        (1, {"maxFanout": 8}, "MaxFanout", False),
        (1, {"maxFanout": 8}, "MaxFanout", True),
        (20, {"maxConcurrent": 8}, "MaxConcurrent", True),
    ],
    ids=["one-parent", "killed", "many-parents"],
)
def test_of_a_hundred_children_exactly_eight_are_admitted(ns, pods, operator, parents, quotas, reason, killed):
    ns.apply(agent("mayor", replicas=parents, spawns=["helper"]), on_demand("helper"), city(quotas=quotas))
    ns.wait_condition("agent/mayor")
    children = [run(f"child-{index}", agent="helper", parent=f"mayor-{index % parents}") for index in range(100)]

    if killed:
        operator.stop()  # so that it finds them all at once, and is still writing when its first pod appears
        apply_at_once(ns, children[:90])
        operator.launch()
        pods.wait_count("created", parents + 1)
        operator.kill()
        apply_at_once(ns, children[90:])
        operator.start()
    else:
        apply_at_once(ns, children)

    wait_tally(ns, Running=8, Denied=92)
    assert {each["status"]["reason"] for each in ns.list("agentrun") if each["status"]["state"] == "Denied"} == {reason}
    assert len(pods.wait_count("ready", parents + 8)) == len(pods.events("created"))


def test_the_hourly_quota_holds_though_runs_are_deleted_and_the_operator_is_killed(ns, operator):
    ns.apply(agent("mayor", spawns=["helper"]), on_demand("helper"), city(quotas={"maxRunsPerHour": 2}))
    ns.wait_condition("agent/mayor")
    for name in ("first", "second"):
        ask(ns, name, "helper", "mayor-0")
        ns.delete(f"agentrun/{name}")
        ns.wait_gone(f"agentrun/{name}")
        operator.kill()
        operator.start()

    assert_denied(ns, "third", "helper", "mayor-0", "MaxRunsPerHour", "would be 3", "quotas.maxRunsPerHour is 2")
    ns.wait("agentrun/third", exceeded={"quota": "maxRunsPerHour", "limit": 2, "requested": 3})
    ask(ns, "parentless", "helper", until="Queued")
    ns.wait("agentrun/parentless", reason="NoPlace", message=Containing("quotas.maxRunsPerHour is 2"))
    assert "2 of 2 runs an hour" in " ".join(Plugin(ns)("tree", "town").stdout.split())

    ns.apply(city(quotas={"maxRunsPerHour": 3}))
    ns.wait("agentrun/parentless", state="Running")


def test_each_rule_denies_with_its_own_reason_and_numbers(ns, operator):
    operator.flags += ["--max-fanout=2"]
    operator.restart()
    chain = {"top": ["middle", "other"], "middle": ["leaf", "top"], "leaf": [], "other": []}
    ns.apply(*(on_demand(name, spawns=spawns) for name, spawns in chain.items()), agent("db"))
    ns.apply(city(quotas={"maxDepth": 2, "maxFanout": 50, "maxTreeSize": 4}))
    ask(ns, "root", "top")
    assert ask(ns, "mid", "middle", "root-run")["depth"] == 2

    assert_denied(ns, "deep", "leaf", "mid-run", "MaxDepth", "would be 3", "quotas.maxDepth is 2")
    assert_denied(ns, "again", "top", "mid-run", "RepeatedAgent", "top -> middle")
    assert_denied(ns, "unlisted", "leaf", "root-run", "NotInSpawns", "leaf", "middle and other")
    assert_denied(ns, "stray", "leaf", "nobody-0", "ParentEnded", "nobody-0")
    assert_denied(ns, "service", "db", None, "NotOnDemand", "db has mode Service")
    ask(ns, "second", "other", "root-run")
    assert_denied(ns, "third", "other", "root-run", "OperatorCeiling", "would be 3", "--max-fanout is 2")
    ns.delete("agentrun/second")
    ns.wait_gone("agentrun/second")
    ask(ns, "fourth", "other", "root-run")
    ns.apply(run("unknown", agent="absent", parent="root-run"))
    assert_denied(ns, "fifth", "other", "root-run", "MaxTreeSize", "would be 5", "quotas.maxTreeSize is 4")
    ns.wait("agentrun/unknown", state="Denied", reason="AgentMissing", message=Containing("absent"))
    ns.wait_condition("agentrun/fifth", "Stalled", reason="MaxTreeSize")

    assert ask(ns, "early", "late", until="Blocked")["message"] == Containing("Agent late does not exist")
    ns.apply(on_demand("late"))
    ns.wait("agentrun/early", state="Running")


def test_a_child_that_ends_frees_its_places_but_never_its_tree(ns, pods, operator):
    quotas = {"maxFanout": 1, "maxConcurrent": 2, "maxTreeSize": 5}
    ns.apply(on_demand("top", spawns=["helper"]), on_demand("helper"), city(quotas=quotas))
    ask(ns, "root", "top")
    ask(ns, "finished", "helper", "root-run")
    assert_denied(ns, "surplus", "helper", "root-run", "MaxFanout", "would be 2", "quotas.maxFanout is 1")

    finish(ns, "finished-run")
    ns.wait("agentrun/finished", state="Completed")
    ask(ns, "cancelled", "helper", "root-run")
    ns.patch("agentrun/cancelled", spec={"cancelled": True})
    ns.wait("agentrun/cancelled", state="Cancelled")
    ask(ns, "hung", "helper", "root-run", until="Parked", timeout="1s")
    ask(ns, "deleted", "helper", "root-run")
    ns.kubectl("delete", "agentrun", "finished", "cancelled", "hung", "deleted")
    operator.restart()

    assert_denied(ns, "last", "helper", "root-run", "MaxTreeSize", "would be 6")
    assert ns.get("agentrun/root")["status"]["treeSize"] == 5
    assert most_running(pods) == 2


def test_a_queue_of_coordinators_leaves_room_for_their_children(ns, pods, operator):
    ns.apply(on_demand("top", spawns=["helper"]), on_demand("helper"), city(quotas={"maxConcurrent": 4}))
    ns.wait_condition("city/town")
    ns.apply(*(run(f"top-{index}", agent="top") for index in range(6)))
    wait_tally(ns, Running=2, Queued=4)
    ns.wait("agentrun/top-2", reason="NoPlace", message=Containing("half"))

    ask(ns, "helper-0", "helper", "top-0-run")
    ask(ns, "helper-1", "helper", "top-1-run")
    finish(ns, "top-0-run")

    ns.wait("agentrun/top-2", state="Running")
    ns.wait("agentrun/helper-0", state="Cancelled")
    ask(ns, "helper-2", "helper", "top-2-run")
    assert (most_running(pods, "top"), most_running(pods)) == (2, 4)


def test_spawning_without_end_stays_inside_the_quotas(ns, pods, operator):
    def level(name, below, rate="1/s"):
        env = [{"name": "NEXT", "value": below}, {"name": "RATE", "value": rate}]
        template = real(SPAWN_FOR_EVER, image=CURL, env=env, pod={"serviceAccountName": "spawner"})
        return on_demand(name, template, spawns=[below])

    def runs():
        return {each["metadata"]["name"]: each for each in ns.list("agentrun")}

    def asked():
        added = (each.object for each in watch.changes if each.type == "ADDED")
        return [each["metadata"]["name"] for each in added if each["spec"].get("parent") == "root-run"]

    def reasons():
        return {each.object.get("status", {}).get("reason") for each in watch.changes}

    with spawning(ns), closing(Watch(ns.api, "agentrun", ns.name)) as watch:
        ns.apply(level("one", "two", "15/s"), level("two", "three"), level("three", "four"), level("four", "one"))
        ns.apply(city(quotas={"maxDepth": 3, "maxFanout": 2, "maxTreeSize": 5}), run("root", agent="one"))
        eventually(lambda: len(asked()) > KEPT + 30, "the root to have asked for more than is kept", 180)
        eventually(lambda: {"MaxFanout", "MaxTreeSize", "MaxDepth"} <= reasons(), "each quota to be reached")
        ns.patch("agentrun/root", spec={"cancelled": True})
        ns.wait("agentrun/root", state="Cancelled")

        def is_thinned_out():
            ends = Counter((each["spec"].get("parent"), each["status"].get("state")) for each in runs().values())
            assert {state for _, state in ends} == {"Denied", "Cancelled"}, ends
            return ends["root-run", "Denied"] == max(ends.values()) == KEPT

        eventually(is_thinned_out, "the denied runs to be thinned out")
        assert set(asked()[-KEPT // 2 :]) <= runs().keys()
    assert len(pods.events("created")) == 5
    assert not ns.list("pod")


def test_a_run_cannot_be_edited_but_for_its_cancellation(ns):
    ns.apply(run("once", agent="helper", input="a", cancelled=True))

    for spec in ({"agent": "other"}, {"input": "b"}, {"parent": "mayor-0"}, {"timeout": "1s"}):
        with pytest.raises(ApiError, match="only cancelled can be edited"):
            ns.patch("agentrun/once", spec=spec)
    with pytest.raises(ApiError, match="cannot be undone"):
        ns.patch("agentrun/once", spec={"cancelled": False})
    with pytest.raises(ApiError, match="must be a duration"):
        ns.apply(run("vague", agent="helper", timeout="10"))
