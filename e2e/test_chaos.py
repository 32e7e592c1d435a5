"""The short form of `make chaos`."""

import ssl
from contextlib import ExitStack, closing
from http.client import HTTPSConnection

import pytest

from e2e.chaos import moves
from e2e.chaos.storms import staged
from e2e.chaos.vitals import Vitals, growth
from e2e.harness.waiting import eventually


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


def test_only_a_connection_that_stays_open_with_no_request_counts_as_unused(proxy):
    tls = ssl.create_default_context(cadata=proxy.authority.decode())

    def ask(connection):
        connection.request("GET", "/version")
        connection.getresponse().read()

    with ExitStack() as stack:
        leaked, reused, closed = (
            stack.enter_context(closing(HTTPSConnection("127.0.0.1", proxy.port, context=tls))) for _ in range(3)
        )
        for connection in (leaked, reused, closed):
            ask(connection)
        proxy.mark_connections()

        ask(reused)
        closed.close()

        eventually(lambda: proxy.connections == 2, "the proxy to see one close")
        assert proxy.unused_connections == 1
