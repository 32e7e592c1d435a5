"""Shows kopf only the failures that it survives.

kopf ends for good at a 404, at an ERROR event other than 410, and at JSON that Python's parser cannot read, and repeats
a 401 without a pause. It does retry a broken connection, so that is what they become here.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from typing import Any, cast

import aiohttp
from pydantic_core import to_json

from city_operator.kube.client import ApiError, error_of, parse
from city_operator.kube.watch import Watch, events

PAUSE = 1.0  # kopf has none before it watches again
_RELIST = b'{"type": "ERROR", "object": {"code": 410}}\n'


def _demote_retries(record: logging.LogRecord) -> bool:
    if record.getMessage().startswith("Request attempt"):
        record.levelno, record.levelname = logging.WARNING, "WARNING"
    return True


def log_retries_as_warnings() -> None:
    for name in ("kopf._cogs.clients.watching", "kopf._core.reactor.observation"):
        logging.getLogger(name).addFilter(_demote_retries)


async def shield(request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType) -> aiohttp.ClientResponse:
    try:
        response = await send(request)
        if response.ok and "watch" not in request.url.query:
            await _parse_for_kopf(response)
        if response.ok or response.status == 429:  # for which kopf obeys Retry-After
            return response
        async with response:
            raise await error_of(response)
    except (ApiError, aiohttp.ClientError) as error:
        raise aiohttp.ClientConnectionError(str(error)) from error


async def _parse_for_kopf(response: aiohttp.ClientResponse) -> None:
    """With our parser, or one deeply nested template in a list would end every operator that starts."""
    body = parse(await response.read())

    async def parsed() -> Any:
        return body

    cast(Any, response).json = parsed


class VettedStream:
    """Stands in for the content of a watch's response."""

    def __init__(self, content: aiohttp.StreamReader, watch: Watch) -> None:
        self._content, self._watch = content, watch

    def __getattr__(self, name: str) -> Any:
        return getattr(self._content, name)

    async def iter_chunked(self, _: int) -> AsyncIterator[bytes]:
        try:
            async for event in events(self._content):
                self._watch.heard_at = time.monotonic()
                yield to_json(event) + b"\n"
            self._watch.heard_at = time.monotonic()
        except ApiError as error:
            self._watch.warn(error)
            await asyncio.sleep(PAUSE)
            if error.needs_relist:
                yield _RELIST
