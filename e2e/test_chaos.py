"""The short form of `make chaos`."""

import pytest

from e2e.chaos import moves
from e2e.chaos.storms import staged
from e2e.chaos.vitals import Vitals, growth


@pytest.mark.parametrize("seed", [1])
def test_a_city_comes_whole_through_a_storm(ns, judge, tmp_path, seed):
    with staged(ns, judge, tmp_path, seed, sessions=30) as chaos:
        chaos.storm(10, kills=False, pace=2)
        chaos.make(moves.kill)
        chaos.storm(10, kills=False, pace=2)
        chaos.calm()

        assert chaos.problems() == []
        assert chaos.struck().total() > 0
        assert Vitals.of(chaos.stage.operator, chaos.stage.proxy).tasks > 0


def test_growth_is_named():
    first = Vitals(mebibytes=100, tasks=30, connections=8, files=20)
    assert list(growth([first, Vitals(110, 34, 12, 24)])) == []
    assert list(growth([first, Vitals(111, 35, 8, 20)])) == [
        "memory grew from 100 to 111 MiB",
        "tasks grew from 30 to 35",
    ]
