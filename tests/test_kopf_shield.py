"""kopf reads a list with `response.json()`, and ends for good at whatever that raises. The server here only echoes."""

import aiohttp
import pytest
from aiohttp import test_utils, web

from city_operator.runtime.kopf_shield import shield


@pytest.fixture
async def read_as_kopf_does():
    async def echo(request):
        return web.Response(body=await request.read(), content_type="application/json")

    async def read(text):
        async with await session.post(server.make_url("/"), data=text) as response:
            return await response.json()

    application = web.Application()
    application.router.add_post("/", echo)
    async with test_utils.TestServer(application) as server, aiohttp.ClientSession(middlewares=[shield]) as session:
        yield read


@pytest.mark.parametrize("depth", [1, 300, 9_000])
async def test_a_list_is_read_however_deeply_one_item_is_nested(read_as_kopf_does, depth):
    page = await read_as_kopf_does(f'{{"items": [{"[" * depth}{"]" * depth}, "plain"]}}')
    assert page["items"][1] == "plain"


@pytest.mark.parametrize("text", ["<html>", '{"items": ['])
async def test_what_is_not_json_becomes_a_failure_that_kopf_retries(read_as_kopf_does, text):
    with pytest.raises(aiohttp.ClientConnectionError, match="not JSON"):
        await read_as_kopf_does(text)
