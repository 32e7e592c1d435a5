from collections import Counter

import pytest

from city_operator.api.city import CEILINGS
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.run_index import DENIED_KEPT
from tests.simulation import agent, city, on_demand, run


@pytest.fixture
def town(sim):
    spawning = {"top": ["middle"], "middle": ["leaf", "top"], "leaf": []}
    sim.apply(city(), agent("mayor", spawns=["top", "leaf"]), *(on_demand(k, spawns=v) for k, v in spawning.items()))
    sim.settle()
    return sim


def spawn(sim, name, agent, parent=None):
    sim.apply(run(name, agent, parent=parent))
    sim.run(3)
    return sim.session(f"{name}-run")


@pytest.fixture
def tree(town):
    spawn(town, "r1", "top")
    spawn(town, "r2", "middle", "r1-run")
    spawn(town, "r3", "leaf", "r2-run")
    return town


@pytest.mark.parametrize("dies_after", [0.005, 0.015, 0.025, 0.06, 5])
def test_of_many_children_exactly_the_fanout_is_admitted_even_if_the_operator_dies(town, dies_after):
    town.apply(*(run(f"r{index}", "leaf", parent="mayor-0") for index in range(20)))
    town.run(dies_after)
    town.restart_operator()
    town.run(5)
    assert Counter(town.session(f"r{index}-run").state for index in range(20)) == {State.RUNNING: 8, State.DENIED: 12}


@pytest.mark.parametrize(
    ("quotas", "agent", "reason", "message"),
    [
        ({"maxDepth": 2}, "leaf", Reason.MAX_DEPTH, "its depth would be 3, and quotas.maxDepth is 2"),
        ({"maxFanout": 1}, "leaf", Reason.MAX_FANOUT, "would be 2, and quotas.maxFanout is 1"),
        ({"maxTreeSize": 3}, "leaf", Reason.MAX_TREE_SIZE, "would be 4, and quotas.maxTreeSize is 3"),
        ({"maxConcurrent": 3}, "leaf", Reason.MAX_CONCURRENT, "would be 4, and quotas.maxConcurrent is 3"),
        ({}, "top", Reason.REPEATED_AGENT, "top is already in its ancestry: top -> middle"),
        ({}, "middle", Reason.NOT_IN_SPAWNS, "middle is not in the spawns of middle"),
        ({}, "mayor", Reason.NOT_ON_DEMAND, "has mode Service"),
    ],
)
def test_each_denial_has_its_own_reason_and_numbers(tree, quotas, agent, reason, message):
    tree.edit("town", quotas=quotas)
    session = spawn(tree, "r4", agent, "r2-run")
    assert (session.state, session.reason) == (State.DENIED, reason)
    assert message in session.message


def test_no_city_can_exceed_the_operators_ceiling(tree):
    tree.operator.city_state.ceilings = CEILINGS.model_copy(update={"max_fanout": 1})
    assert spawn(tree, "r4", "leaf", "r2-run").reason is Reason.OPERATOR_CEILING


@pytest.mark.parametrize(
    "end", [lambda sim: sim.exit("r3-run", 0), lambda sim: sim.edit("r3", cancelled=True), lambda sim: sim.delete("r3")]
)
def test_an_ended_child_frees_its_fanout_but_never_its_place_in_the_tree(tree, end):
    tree.edit("town", quotas={"maxFanout": 1, "maxTreeSize": 4})
    end(tree)
    tree.run(3)
    tree.restart_operator()
    assert spawn(tree, "r4", "leaf", "r2-run").state is State.RUNNING
    tree.exit("r4-run", 0)
    assert spawn(tree, "r5", "leaf", "r2-run").reason is Reason.MAX_TREE_SIZE


def test_parentless_runs_wait_and_leave_room_for_children(town):
    town.edit("town", quotas={"maxConcurrent": 4})
    states = [spawn(town, f"r{index}", "top").state for index in range(4)]
    assert states == [State.RUNNING, State.RUNNING, State.QUEUED, State.QUEUED]
    assert spawn(town, "child", "middle", "r0-run").state is State.RUNNING

    town.exit("r1-run", 0)
    town.run(3)
    assert [town.session(f"r{index}-run").state for index in (2, 3)] == [State.RUNNING, State.QUEUED]


@pytest.mark.parametrize(
    "end", [lambda sim: sim.exit("r1-run"), lambda sim: sim.edit("r1", cancelled=True), lambda sim: sim.delete("r1")]
)
def test_a_tree_stops_deepest_first_and_admits_no_latecomer(tree, end):
    end(tree)
    tree.run(0.5)
    assert spawn(tree, "late", "leaf", "r2-run").state is State.DENIED
    tree.settle()

    assert tree.waves("deleting")[:2] == [["r3-run"], ["r2-run"]]
    assert (tree.session("r3-run").state, tree.session("r3-run").reason) == (State.CANCELLED, Reason.PARENT_ENDED)
    assert [pod.name for pod in tree.pods.values() if pod.running] == ["mayor-0"]


def test_a_child_does_not_outlive_its_parents_pod_though_a_new_one_has_the_name(town):
    spawn(town, "child", "leaf", "mayor-0")
    town.kill_operator()
    town.delete_pod("mayor-0", force=True)
    town.restart_operator()
    town.settle()
    assert (town.session("mayor-0").state, town.session("child-run").state) == (State.RUNNING, State.CANCELLED)


def test_a_parent_keeps_only_its_newest_denied_children(town):
    town.apply(*(run(f"r{index:03}", "middle", parent="mayor-0") for index in range(DENIED_KEPT + 5)))
    town.run(1)
    assert sorted(town.facts.all["AgentRun"]) == [f"r{index:03}" for index in range(5, DENIED_KEPT + 5)]


def test_finished_runs_go_after_their_time_unless_a_person_named_them(town):
    town.edit("town", runTTL="100s")
    for name, parent in (("named", None), ("child", "mayor-0")):
        spawn(town, name, "leaf", parent)
        town.exit(f"{name}-run", 0)
    town.run(99)
    assert town.body("child")
    town.run(3)
    assert (list(town.facts.all["AgentRun"]), sorted(town.pods)) == (["named"], ["mayor-0", "named-run"])


def test_runs_that_name_themselves_or_each_other_as_parent_are_denied(sim):
    sim.apply(city(), on_demand("hand"))
    sim.apply(run("me", "hand", parent="me-run"), run("p", "hand", parent="q-run"), run("q", "hand", parent="p-run"))
    sim.settle()

    assert [sim.session(f"{name}-run").state for name in ("me", "p", "q")] == ["Denied"] * 3
