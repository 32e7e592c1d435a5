"""What the operator relies on in kopf beyond its public interface. These fail when a new kopf moves any of it."""

import asyncio
import logging
from importlib import import_module

import aiohttp
import kopf
import pytest
from aiohttp import test_utils, web
from kopf._cogs.clients import api, auth
from kopf._core.reactor import queueing

from city_operator.runtime.handlers import DISCOVERY_LOGGER, KopfSettings, as_retryable, patch_kopf


async def test_kopf_dispatches_the_very_events_that_our_watch_parsed():
    event, dispatched = {"type": "ADDED", "object": {"metadata": {"uid": "1"}}}, asyncio.Queue()

    async def events(plural):
        assert plural == "agents"
        yield event

    async def processor(raw_event, **_):
        dispatched.put_nowait(raw_event)

    patch_kopf()
    resource = kopf.Resource("cityoperator.dev", "v1alpha1", "agents")
    await queueing.watcher(namespace=None, settings=KopfSettings(events), resource=resource, processor=processor)

    assert dispatched.get_nowait() is event


@pytest.mark.parametrize(("status", "text"), [(200, "<html>"), (200, '{"groups": ['), (401, "{}"), (404, "{}")])
async def test_a_failed_discovery_request_is_retried_with_a_warning(caplog, status, text):
    caplog.set_level(logging.WARNING)  # the plugin, if a test has run it in this process, turned logging off
    answers = [web.Response(status=status, text=text), web.json_response({"answer": 2})]

    async def answer(_):
        return answers.pop(0)

    patch_kopf()
    application, settings = web.Application(), KopfSettings(None)
    application.router.add_get("/", answer)
    settings.networking.error_backoffs = [0]
    async with test_utils.TestServer(application) as server, aiohttp.ClientSession(middlewares=[as_retryable]) as ours:
        context = auth.APIContext(kopf.AiohttpSession(server=str(server.make_url("")), aiohttp_session=ours))
        logger = import_module(DISCOVERY_LOGGER).logger
        response = await api.request("get", "/", settings=settings, context=context, logger=logger)

        assert await response.json() == {"answer": 2}
    assert [each.levelno for each in caplog.records if each.name == DISCOVERY_LOGGER] == [logging.WARNING]
