"""Limits that the API server keeps, each at its last good value and at the next. tests/test_limits.py has the rest."""

import pytest

from city_operator.api import stored
from city_operator.api.kinds import AGENT
from e2e.harness.api import ApiError, path
from e2e.harness.finite import ask, on_demand
from e2e.harness.manifests import agent, city, order, run, simulated
from tests import simulation
from tests.status import test_status_size

MANUAL = {"manual": {}}


def names(count):
    return [f"{index:052}" for index in range(count)]


def text(size):
    """Of this many bytes, and fewer characters."""
    return "é" * (size // 2) + "x" * (size % 2)


LIMITS = {
    "name of a City": (52, lambda n: city("a" * n)),
    "name of an Agent": (52, lambda n: agent("a" * n)),
    "name of an Order": (52, lambda n: order("a" * n, agent="a", trigger=MANUAL)),
    "name of a run": (59, lambda n: run("a" * n, agent="a")),
    "name of a rig": (52, lambda n: city(rigs=[{"name": "a" * n}])),
    "name in city": (52, lambda n: agent("a", city="a" * n)),
    "name in dependsOn": (52, lambda n: agent("a", dependsOn=["a" * n])),
    "name in agent": (52, lambda n: run("a", agent="a" * n)),
    "name in parent": (63, lambda n: run("a", agent="a", parent="a" * n)),
    "replicas": (500, lambda n: agent("a", replicas=n)),
    "size of a pool": (500, lambda n: agent("a", pool={"max": n})),
    "dependsOn": (256, lambda n: agent("a", dependsOn=names(n))),
    "depends_on": (256, lambda n: agent("a", depends_on=names(n))),
    "spawns": (256, lambda n: agent("a", spawns=names(n))),
    "rigs": (256, lambda n: city(rigs=[{"name": name} for name in names(n)])),
    "attempts": (1000, lambda n: on_demand("a", task={"attempts": n})),
    "input of a run": (65536, lambda n: run("a", agent="a", input="x" * n)),
    "input of a run in bytes": (65536, lambda n: run("a", agent="a", input=text(n))),
    "input of an Order": (65536, lambda n: order("a", agent="a", trigger=MANUAL, input=text(n))),
}


@pytest.mark.parametrize(("limit", "build"), LIMITS.values(), ids=LIMITS)
def test_admission_takes_the_limit_and_refuses_one_more(cluster, limit, build):
    def dry_run(manifest):
        cluster.api.call("POST", path(manifest["kind"], "default") + "?dryRun=All&fieldValidation=Strict", manifest)

    dry_run(build(limit))
    with pytest.raises(ApiError, match=rf"^422: .*(at most|more than|longer than|equal to) ({limit}|64 KiB)"):
        dry_run(build(limit + 1))


@pytest.mark.usefixtures("operator")
def test_what_is_made_from_the_longest_names_is_still_valid(ns):
    town, service, hand, daily, once = "c" * 52, "s" * 52, "h" * 52, "o" * 52, "r" * 59
    ns.apply(
        agent(service, simulated(ports=[{"containerPort": 80}]), city=town, spawns=[hand]),
        agent("w" * 52, city=town, workspace={"storageClassName": "none"}),
        on_demand(hand, city=town),
        order(daily, agent=hand, trigger={"cooldown": "1d"}, input=text(65536)),
        city(town),
    )
    ns.wait_condition(f"agent/{service}")

    ask(ns, once, hand, parent=f"{service}-0", input=text(65536))

    ns.wait(f"agentrun/{ns.wait(f'order/{daily}', firings=1)['lastRun']}", state="Running")
    ns.wait(f"agent/{'w' * 52}", workspaces=[{"state": "Unbound"}])
    assert ns.find(f"service/{service}")


def test_the_api_server_stores_the_fullest_status_of_500_replicas(ns):
    sim, name = simulation.Simulation(), test_status_size.NAME
    sim.apply(simulation.city(), simulation.agent(name))
    sim.run(2)
    worst = test_status_size.of_a_service, test_status_size.REFERENCES
    fullest = test_status_size.fullest_status(sim.operator.city_state, "x", *worst)
    ns.apply(agent(name, replicas=500, dependsOn=names(256), spawns=names(256), waitFor=test_status_size.WAIT_FOR))

    written = ns.patch(f"agent/{name}/status", status=stored.dump_status(AGENT, fullest))

    assert len(written["status"]["sessions"]) == 500
