"""The loops of Cities, and what their watches give them. Nothing is contacted."""

import asyncio
from unittest.mock import Mock

from city_operator.api.kinds import AGENT, CITY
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


async def test_the_versions_of_an_agent_share_one_spec_until_it_is_edited():
    cities = Cities(client=Mock())

    def put(version, generation, replicas):
        metadata = {"namespace": "test", "name": "db", "uid": "1", "creationTimestamp": "2026-01-01T00:00:00Z"}
        metadata |= {"resourceVersion": str(version), "generation": generation}
        spec = {"city": "town", "replicas": replicas, "template": {"spec": {"containers": [{"name": "main"}]}}}
        cities.store.caches[Route.of(AGENT)].put({"metadata": metadata, "spec": spec})
        return cities.loops["test", "town"].city_state.objects["db"].obj

    first, written, edited = put(1, 1, replicas=1), put(2, 1, replicas=1), put(3, 2, replicas=3)

    assert written.spec is first.spec
    assert (written.resource_version, edited.spec.replicas) == ("2", 3)
