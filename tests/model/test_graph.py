from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from city_operator.core.graph import Graph
from tests.simulation import DIAMOND
from tests.simulation.judge import reach

names = st.sampled_from("abcdef")
changes = st.dictionaries(names, st.none() | st.lists(names, max_size=3), max_size=4)


def naive_cycles(declared):
    cyclic = [name for name in sorted(declared) if name in reach(declared, name)]
    return {a: tuple(b for b in cyclic if b in reach(declared, a) and a in reach(declared, b)) for a in cyclic}


def naive_depth(declared, name):
    lower = (each for each in reach(declared, name) & declared.keys() if name not in reach(declared, each))
    return 1 + max((naive_depth(declared, each) for each in lower), default=0)


@settings(max_examples=200)
@given(st.lists(changes, max_size=8))
def test_a_graph_that_was_edited_equals_one_worked_out_from_nothing(history):
    graph, declared = Graph(), {}
    for change in history:
        before = dict(graph.depth)
        affected = graph.update(change)
        declared = {name: needs for name, needs in (declared | change).items() if needs is not None}

        assert graph.depth == {name: naive_depth(declared, name) for name in declared}
        assert graph.cycles == naive_cycles(declared)
        assert affected >= {name for name, depth in graph.depth.items() if before.get(name) != depth}
        assert graph.cycle_paths == Graph(declared).cycle_paths
        for first, path in graph.cycle_paths.items():
            assert path[0] == path[-1] == first
            assert all(later in declared[earlier] for earlier, later in pairwise(path))
        for name in declared:
            assert graph.all_dependencies([name]) == reach(declared, name)
            assert graph.all_dependents([name]) == {each for each in declared if name in reach(declared, each)}


@settings(max_examples=200)
@given(st.lists(st.tuples(changes, st.dictionaries(names, st.lists(names, max_size=2))), max_size=8))
def test_after_adds_to_the_order_unless_it_is_in_a_cycle_and_never_makes_one(history):
    graph, declared, after = Graph(), {}, {}
    for change, wishes in history:
        before = {name: graph.earlier(name) for name in declared}
        affected = graph.update(change, {name: wishes.get(name, []) for name in change if change[name] is not None})
        declared = {name: needs for name, needs in (declared | change).items() if needs is not None}
        after = {name: wishes.get(name, []) if name in change else after[name] for name in declared}

        named = {name: {*declared[name], *after[name]} for name in declared}
        order = {name: {*declared[name], *(x for x in after[name] if name not in reach(named, x))} for name in declared}
        assert {name: set(graph.earlier(name)) for name in declared} == order
        assert graph.depth == {name: naive_depth(order, name) for name in declared}
        assert graph.cycles == naive_cycles(declared)
        assert affected >= {name for name in declared if before.get(name) != graph.earlier(name)}
        for name in declared:
            assert graph.all_later([name]) == {each for each in declared if name in reach(order, each)}


def test_the_waves_of_the_diamond():
    assert Graph(DIAMOND).waves() == [["db"], ["api", "audit"], ["worker"]]


def test_a_chain_may_be_deeper_than_the_stack():
    graph = Graph({str(index): [str(index - 1)] for index in range(10_000)})
    assert graph.depth["9999"] == 10_000

    graph.update({"0": ["9999"]})
    assert len(graph.cycle_paths["0"]) == 10_001
