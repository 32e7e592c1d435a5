"""The loops of Cities begin and end with the watches of their namespace. Nothing is contacted."""

import asyncio
from unittest.mock import Mock

from city_operator.api.kinds import CITY
from city_operator.kube.resources import Route
from city_operator.runtime.cities import Cities


async def test_news_that_comes_after_the_end_starts_no_loop_and_is_no_error(caplog):
    """kopf hands over what it has queued even after it was cancelled."""
    cities = Cities(client=Mock())
    running = asyncio.create_task(cities.run())
    await asyncio.sleep(0)
    running.cancel()
    await asyncio.wait([running])
    born = {"uid": "1", "resourceVersion": "1", "generation": 1, "creationTimestamp": "2026-01-01T00:00:00Z"}

    cities.store.caches[Route.of(CITY)].put({"metadata": {"namespace": "test", "name": "town", **born}})

    assert (caplog.records, asyncio.all_tasks()) == ([], {asyncio.current_task()})
