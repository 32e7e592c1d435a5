from city_operator.core.model import actions
from city_operator.core.model.owned import SpawnFiles
from tests.simulation import agent, city, on_demand, run


def updates(sim):
    return [action.subject for _, action in sim.journal.calls if isinstance(action, actions.SetSpawnFiles)]


def test_a_new_pod_has_its_spawns_without_a_second_call(sim):
    sim.apply(city(), agent("mayor", spawns=["top", "leaf"]), agent("db"), on_demand("top", spawns=["leaf"]))
    sim.apply(run("r1", "top"))
    sim.run(10)
    assert {name: pod.spawn_files for name, pod in sim.pods.items()} == {
        "mayor-0": SpawnFiles("top\nleaf", "8"),
        "db-0": SpawnFiles(),
        "r1-run": SpawnFiles("leaf", "8"),
    }
    assert not updates(sim)


def test_an_edit_reaches_the_pods_that_run_even_if_the_operator_was_down(sim):
    sim.apply(city(), agent("mayor", spawns=["top"]), on_demand("top"), run("r1", "top"))
    sim.run(10)
    uids = {name: pod.uid for name, pod in sim.pods.items()}

    sim.edit("mayor", spawns=[])
    sim.restart_operator()
    sim.run(10)
    sim.edit("top", spawns=["leaf"])
    sim.run(10)
    sim.edit("town", quotas={"maxFanout": 1000})  # above the operator's ceiling
    sim.run(10)

    assert {name: pod.spawn_files for name, pod in sim.pods.items()} == {
        "mayor-0": SpawnFiles(),
        "r1-run": SpawnFiles("leaf", "256"),
    }
    assert {name: pod.uid for name, pod in sim.pods.items()} == uids
    assert updates(sim) == ["mayor-0", "r1-run", "r1-run"]
