"""Order, bounds and determinism over random graphs."""

from itertools import accumulate, pairwise
from random import Random
from unittest.mock import patch

from hypothesis import given
from hypothesis import strategies as st

from city_operator.core.reconcile.reconciler import Reconciler
from tests.simulation import Simulation, agent, city
from tests.simulation.judge import reach


@st.composite
def towns(draw):
    """Names are shuffled, so that their order says nothing about the graph."""
    names = draw(st.permutations("abcdefg"))[: draw(st.integers(2, 7))]
    seconds = st.sampled_from([0, 0.3, 1, 7])
    return {
        "graph": {name: [each for each in names[:i] if draw(st.booleans())] for i, name in enumerate(names)},
        "replicas": {name: draw(st.integers(1, 3)) for name in names},
        "behaviours": {name: {"ready_after": draw(seconds), "gone_after": draw(seconds)} for name in names},
        "start": {
            "maxParallel": draw(st.integers(1, 4)),
            "wakeBudget": draw(st.sampled_from([0, 2, 5])),
            "barrierTimeout": draw(st.sampled_from(["0s", "2s", "1h"])),
        },
        "stop": {"maxParallel": draw(st.integers(1, 4))},
    }


def started(town, sim=None):
    sim = sim or Simulation()
    sim.apply(city(start=town["start"], stop=town["stop"]))
    for name, needs in town["graph"].items():
        sim.behave(name, **town["behaviours"][name])
        sim.apply(agent(name, dependsOn=needs, replicas=town["replicas"][name]))
    sim.settle()
    assert len(sim.pods) == sum(town["replicas"].values())
    return sim


def places(sim, step, name):
    return [i for i, each in enumerate(sim.steps) if each.step == step and each.pod.startswith(f"{name}-")]


def most_at_once(sim, opening, closing):
    return max(accumulate((each.step == opening) - (each.step == closing) for each in sim.steps))


@given(towns())
def test_starts_follow_dependencies_within_their_bounds(town):
    sim = started(town)

    for name, needs in town["graph"].items():
        assert all(min(places(sim, "ready", needed)) < min(places(sim, "created", name)) for needed in needs)
    assert most_at_once(sim, "created", "ready") <= town["start"]["maxParallel"]
    if budget := town["start"]["wakeBudget"]:
        at = [each.at for each in sim.steps if each.step == "created"]
        assert all(later - earlier > 29.99 for earlier, later in zip(at, at[budget:], strict=False))


@given(towns())
def test_no_wave_begins_before_the_last_has_ended(town):
    sim = started(town | {"start": town["start"] | {"barrierTimeout": "1h"}})

    for earlier, later in pairwise(sim.status().waves):
        ended = max(place for name in earlier.agents for place in places(sim, "ready", name))
        assert all(ended < min(places(sim, "created", name)) for name in later.agents)


@given(towns(), st.data())
def test_any_subset_stops_in_transitive_reverse_order_within_its_bound(town, data):
    sim, graph = started(town), town["graph"]
    chosen = data.draw(st.sets(st.sampled_from(sorted(graph)), min_size=1))
    for name in sorted(chosen):
        sim.delete(name) if data.draw(st.booleans()) else sim.edit(name, suspended=True)
    sim.settle()

    assert {pod.owner_key for pod in sim.pods.values()} == graph.keys() - chosen
    for name in chosen:
        for needed in reach(graph, name) & chosen:
            assert max(places(sim, "gone", name)) < min(places(sim, "deleting", needed))
    assert most_at_once(sim, "deleting", "gone") <= town["stop"]["maxParallel"]


def life_of(town, finishing_order):
    """Commits and stored statuses, when each pass gets its workers' results in the given order."""
    reconcile = Reconciler.reconcile
    with patch.object(Reconciler, "reconcile", lambda self, now, done: reconcile(self, now, finishing_order(done))):
        sim = started(town)
        sim.edit("town", suspended=True)
        sim.settle()
    return [commit.event for commit in sim.journal.commits], [sim.status(name) for name in ("town", *town["graph"])]


@given(towns(), st.integers())
def test_the_order_in_which_workers_finish_changes_no_commit(town, seed):
    random = Random(seed)
    assert life_of(town, lambda done: random.sample(done, len(done))) == life_of(town, list)


@given(st.permutations(range(1, 6)))
def test_a_waves_records_stand_in_planned_order_whichever_pod_is_first(delays):
    sim = Simulation()
    for index, delay in enumerate(delays):
        sim.behave(f"db-{index}", ready_after=delay)
    sim.apply(city(), agent("db", replicas=5))
    sim.settle()
    assert [record.session for record in sim.status("db").history] == [f"db-{index}" for index in range(5)]
