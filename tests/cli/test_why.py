import re
from dataclasses import replace

import pytest

from city_operator.api.vocabulary import Reason
from city_operator.cli.errors import CliError
from city_operator.cli.views import chain, why
from city_operator.cli.views.advice import ADVICE
from city_operator.core.model import actions
from city_operator.core.start import slots
from tests.cli import seeing
from tests.cli.seeing import HOSTILE
from tests.simulation import CITY_NAME, agent, agents, city, on_demand, order, run, task
from tests.simulation.answers import MISSPELT
from tools import troubleshooting

ABOVE = agents({"api": ["db"], "web": ["api"], "edge": ["web"]})


def ask(sim, name, tick=None):
    """The chain and its screen, which must fit 80 by 24."""
    town, target = seeing.target(sim, name)
    links = chain.now(town, target, sim.now) if tick is None else chain.at_tick(town, target, tick)
    lines = list(why.render(town, links, 80))
    assert len(lines) <= 23
    assert max(each.cell_len for each in lines) <= 80
    assert all(each.plain.isprintable() for each in lines)
    return links, " ".join(seeing.text(lines).split())


def test_every_reason_has_advice():
    assert not set(Reason) - ADVICE.keys()


def test_the_troubleshooting_page_is_the_same_table():
    assert troubleshooting.FILE.read_text() == troubleshooting.text(), "run `make cli-files`"


def behaving(**behaviour):
    return lambda sim: sim.behave("db", **behaviour)


def finishing(output):
    return behaving(exits_after=2, exit_code=0, output=output)


def slow(sim):
    sim.behave("a-slow", ready_after=None)


def later(step):
    """Once db has run, so that the Agents above it arrive to find it in trouble."""

    def prepare(sim):
        sim.apply(city(), agent("db"))
        sim.settle()
        step(sim)

    return prepare


def crash(sim):
    sim.behave("db", ready_after=None)
    sim.exit("db-0", 7)


def evict(sim):
    sim.behave("db", ready_after=None)
    sim.evict("db-0")


def lose_claim(sim):
    sim.behave("db", ready_after=None)
    sim.apply(city(), agent("db", workspace={}))
    sim.run(2)
    ((name, claim),) = sim.facts.all["Volume"].items()
    sim.facts.put("Volume", name, replace(claim, deleted_at=sim.now))
    sim.delete_pod("db-0")


def unchecked(sim):
    sim.facts.apply(agent("db"))
    sim.fail(actions.AddFinalizer)


def nothing(sim):
    pass


# What goes wrong with db: the objects, what else is done, and words that the screen must have.
CAUSES = {
    Reason.DEPENDENCY_MISSING: ([city(), agent("dbs")], nothing, "did you mean dbs?"),
    Reason.CYCLE: ([city(), *agents({"db": ["log"], "log": ["db"]})], nothing, "db -> log -> db"),
    Reason.INVALID_SPEC: ([city(), agent("db", replicas=-1)], nothing, "spec.replicas"),
    Reason.INVALID_TEMPLATE: ([city(), agent("db", MISSPELT)], nothing, "spec.imag"),
    Reason.CREATE_REFUSED: ([city(), agent("db")], lambda sim: sim.fail(actions.CreatePod, "over quota"), "over quota"),
    Reason.START_FAILED: ([city(), agent("db")], behaving(waiting="InvalidImageName"), "image's name or tag"),
    Reason.START_DRAGGING: ([city(), agent("db")], behaving(waiting="Unschedulable"), "add a node"),
    Reason.QUARANTINED: (
        [city(crashLoop={"maxRestarts": 1}), agent("db")],
        behaving(ready_after=None, exits_after=1, log=("disk full",)),
        "Log disk full",
    ),
    Reason.CRASHED: ([city(), task("db", task={"attempts": 1})], behaving(exits_after=2), "restart agent/db -n test"),
    Reason.TIMED_OUT: ([city(), task("db", task={"attempts": 1, "timeout": "5s"})], nothing, "within 5s"),
    Reason.INVALID_OUTPUT: ([city(), task("db", task={"attempts": 1, "output": "JSON"})], finishing("{"), "JSON"),
    Reason.OUTPUT_TOO_LARGE: ([city(), task("db")], finishing("x" * 4096), "only a reference"),
    Reason.PARALLELISM: ([city(), task("db", replicas=2, task={"parallelism": 1})], nothing, "task.parallelism"),
    Reason.SUSPENDED: ([city(), agent("db", suspended=True)], nothing, "kubectl city resume agent/db -n test"),
    Reason.RIG_SUSPENDED: (
        [city(rigs=[{"name": "data", "suspended": True}]), agent("db", rig="data")],
        nothing,
        "resume rig/data",
    ),
    Reason.SCALED_TO_ZERO: ([city(), agent("db", replicas=0)], nothing, "Raise replicas"),
    Reason.SLOTS_FULL: ([city(start={"maxParallel": 1}), agent("a-slow"), agent("db")], slow, "a-slow-0"),
    Reason.WAKE_BUDGET: ([city(start={"wakeBudget": 1}), agent("a"), agent("db")], nothing, "wakeBudget"),
    Reason.BARRIER: ([city(), agent("a-slow"), *agents({"disk": [], "db": ["disk"]})], slow, "a-slow-0"),
    Reason.SESSION_LIMIT: ([city(), agent("a", replicas=5), agent("db", dependsOn=["a"])], nothing, "another City"),
    Reason.PREPARING: ([city()], unchecked, "finalizer"),
    Reason.WORKSPACE: ([], lose_claim, "claim"),
    Reason.NOT_READY: ([], later(lambda sim: sim.set_ready("db-0", False)), "no longer Ready"),
    Reason.POD_LOST: ([], later(evict), "Evicted"),
    Reason.DEPENDENTS: (
        [],
        later(lambda sim: (sim.apply(agent("user", dependsOn=["db"])), sim.run(5), sim.delete("db"))),
        "user",
    ),
}


@pytest.mark.parametrize("reason", CAUSES)
def test_a_cause_three_hops_away_is_named_on_one_screen(sim, monkeypatch, reason):
    manifests, prepare, words = CAUSES[reason]
    monkeypatch.setattr(slots, "MAX_SESSIONS", 5)
    prepare(sim)
    sim.apply(*manifests, *ABOVE)
    sim.run(3 if reason in chain.HELD else 12)  # in time the holder's start drags, and is the cause

    links, screen = ask(sim, "edge")

    assert [each.name for each in links] == ["edge", "web", "api", "db"]
    assert f"Cause {reason}: " in screen
    assert words in screen


@pytest.mark.parametrize(
    ("manifests", "expected"),
    [([], "Cause CityMissing: City town does not exist"), ([city(suspended=True)], "resume city/town -n test")],
)
def test_a_cause_that_holds_the_whole_city_needs_no_chain(sim, manifests, expected):
    sim.apply(*manifests, agent("db"), *ABOVE)
    sim.run(5)

    assert expected in ask(sim, "edge")[1]


def test_a_crash_is_named_while_its_pod_is_replaced(sim):
    later(crash)(sim)
    sim.apply(*ABOVE)
    sim.run(5)

    assert re.search("Cause Crashed: .* 7", ask(sim, "edge-0")[1])


def test_the_broken_branch_is_followed_and_not_the_slow_one(sim):
    slow(sim)
    sim.apply(city(), agent("a-slow"), agent("db", MISSPELT), *agents({"api": ["db"], "web": ["a-slow", "api"]}))
    sim.run(2)

    assert [each.name for each in ask(sim, "web")[0]] == ["web", "api", "db"]
    assert ask(sim, CITY_NAME)[0][-1].name == "db"


@pytest.mark.parametrize(
    ("start", "needs", "words"),
    [({}, ["disk"], "waits at the barrier for a-stuck"), ({"maxParallel": 1}, [], "waits for a slot held by a-stuck")],
)
def test_a_queue_leads_on_to_the_stuck_pod_that_holds_it(sim, start, needs, words):
    sim.behave("a-stuck", waiting="Unschedulable")
    sim.apply(city(start=start), *agents({"a-stuck": [], "disk": [], "db": needs}), *ABOVE)
    sim.run(2.9)  # after that, it would give up its slot

    links, screen = ask(sim, "edge")

    assert [each.name for each in links] == ["edge", "web", "api", "db", "a-stuck"]
    assert words in screen
    assert "add a node" in screen


def test_a_queue_leads_on_to_the_stuck_run_that_holds_the_only_slot(sim):
    sim.behave("job", waiting="Unschedulable")
    sim.apply(city(start={"maxParallel": 1}), on_demand("job"), run("stuck", "job"))
    sim.run(1)
    sim.apply(agent("db"))
    sim.run(1.5)

    links, screen = ask(sim, "db")

    assert [each.name for each in links] == ["db", "stuck"]
    assert "add a node" in screen
    assert "maxParallel" not in screen


def test_a_queue_leads_on_to_a_stuck_pod_that_its_message_has_no_room_to_name(sim):
    sim.behave("a-slow", ready_after=None)
    sim.behave("b-stuck", waiting="Unschedulable")
    sim.apply(city(start={"maxParallel": 7}), agent("a-slow", replicas=6), agent("b-stuck"))
    sim.run(0.5)
    sim.apply(agent("db"))
    sim.run(1.5)

    assert "b-stuck" not in sim.status("db").message
    assert [each.name for each in ask(sim, "db")[0]] == ["db", "b-stuck"]


@pytest.mark.parametrize(
    ("stop", "name", "reason"), [({"maxParallel": 1}, "web", Reason.SLOTS_FULL), ({}, "db", Reason.BARRIER)]
)
def test_a_waiting_stop_names_the_slow_stop_ahead_of_it(sim, stop, name, reason):
    sim.behave("a-slow", gone_after=None)
    sim.apply(city(stop=stop), *agents({"a-slow": [], "db": [], "web": ["db"]}))
    sim.settle()
    sim.edit(CITY_NAME, suspended=True)
    sim.run(5)

    first = ask(sim, name)[0][0]

    assert (first.reason, first.waits_for) == (reason, ("a-slow",))


@pytest.mark.parametrize(("name", "reason"), [("second", Reason.NO_PLACE), ("stray", Reason.AGENT_MISSING)])
def test_a_run_that_waits_says_what_for(sim, name, reason):
    sim.apply(city(quotas={"maxConcurrent": 1}), on_demand("job"), run("first", "job"))
    sim.run(5)
    sim.apply(run("second", "job"), run("stray", "gone"))
    sim.run(5)

    assert f"Cause {reason}: " in ask(sim, name)[1]


def test_an_order_leads_through_its_run_and_an_on_demand_agent(sim):
    tools = [on_demand("tool", dependsOn=["db"]), on_demand("job", dependsOn=["tool"])]
    sim.apply(city(), agent("db", suspended=True), *tools, order("nightly", "job", {"cooldown": "1h"}))
    sim.run(5)

    names = [each.name for each in ask(sim, "nightly")[0]]

    assert names == ["nightly", sim.status("nightly").firing.last_run, "tool", "db"]


def test_a_denied_run_names_its_rule(sim):
    sim.apply(city(), agent("boss"), on_demand("job"))
    sim.run(5)
    sim.apply(run("r", "job", parent="boss-0"))
    sim.run(5)

    assert "Cause NotInSpawns: denied: job is not in the spawns of boss" in ask(sim, "r")[1]


def test_a_long_chain_with_a_hostile_log_still_fits(sim):
    sim.behave("a0", ready_after=None, exits_after=1, output=HOSTILE * 40, log=(HOSTILE * 20,) * 20)
    sim.apply(city(), *agents({f"a{n}": [f"a{n - 1}"] if n else [] for n in range(40)}))
    sim.run(1.5)

    screen = ask(sim, "a39")[1]

    assert "33 more" in screen
    assert "[bold]<script>" in screen


def test_an_object_that_the_operator_has_not_seen(sim):
    sim.kill_operator()
    sim.apply(city(), agent("db"))

    assert "check that the operator runs" in ask(sim, "db")[1]


def test_a_past_tick_is_explained_after_the_cure(sim):
    sim.behave("bad", waiting="InvalidImageName")
    sim.apply(city(), agent("db", "bad"), *ABOVE)
    sim.run(0.5)
    sim.apply(agent("db"))
    sim.settle()

    links, screen = ask(sim, "edge", tick=1)

    assert "Cause Ready" in ask(sim, "edge")[1]
    assert [each.name for each in links] == ["edge", "web", "api", "db"]
    assert "InvalidImageName" in screen
    with pytest.raises(CliError, match=r"nothing from tick 9; try --tick .*2 or 1"):
        ask(sim, "edge", tick=9)


def test_an_unbound_claim_is_not_blamed_on_the_nodes(sim):
    sim.behave("db", waiting="Unschedulable: 0/1 nodes are available: pod has unbound immediate PersistentVolumeClaims")
    sim.apply(city(), agent("db"))
    sim.run(5)

    assert "StorageClass" in ask(sim, "db")[1]
