"""The one way to the API server: plain dicts in and out, with errors, retries, timeouts and token refresh."""

import asyncio
import json
import re
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any

import aiohttp
from pydantic_core import to_json

from city_operator.kube.credentials import Credentials, NoCredentialsError
from city_operator.kube.parsing import from_server
from city_operator.kube.resources import Body

USER_AGENT = "city-operator"
REQUEST_TIMEOUT = 12.0  # longer than an admission webhook may take by default
RETRY_DELAYS = (0.1, 0.4, 1.5)

JSON = "application/json"
JSON_PATCH = "application/json-patch+json"
MERGE_PATCH = "application/merge-patch+json"
STRATEGIC_PATCH = "application/strategic-merge-patch+json"

_NOT_AUTHORIZED = re.compile(r'is forbidden: User ".*" cannot \w+ resource "')

Params = Mapping[str, str] | Sequence[tuple[str, str]]


class ApiError(Exception):
    """`status` is 0 if no answer came."""

    def __init__(self, status: int, message: str, retry_after: float | None = None, reason: str = "") -> None:
        super().__init__(message)
        self.status, self.message, self.retry_after, self.reason = status, message, retry_after, reason

    @property
    def is_transient(self) -> bool:
        return self.status in (0, 429) or self.status >= 500

    @property
    def is_outage(self) -> bool:
        """The request was not judged. A webhook that fails does judge it, and may do so for ever."""
        if self.status == 403:  # A server that is starting knows no Roles yet, and so refuses us everything.
            return _NOT_AUTHORIZED.search(self.message) is not None
        is_unjudged = self.is_transient or self.status == 401 or self.reason == "Conflict"
        return is_unjudged and "webhook" not in self.message

    @property
    def needs_relist(self) -> bool:
        """A watch's version is too old, or too new for this server."""
        return self.status in (410, 504)


def parse(data: bytes) -> Body:
    try:
        return from_server(data)
    except ValueError as error:
        raise ApiError(0, f"the API server's answer is not JSON: {error}") from error


async def error_of(response: aiohttp.ClientResponse) -> ApiError:
    text = await response.text(errors="replace")
    try:
        status = json.loads(text)
        message = str(status["message"])
    except (ValueError, KeyError, TypeError):
        status, message = {}, f"{response.status} {response.reason}: {text[:200]}"
    # Only a 404 that names the object says that it is gone. A gateway, or a server that is starting, gives the others.
    if response.status == 404 and "/namespaces/" in response.url.path and not status.get("details"):
        return ApiError(0, f"the API server could not be found: {message}")
    wait = response.headers.get("Retry-After", "")
    return ApiError(response.status, message, float(wait) if wait.isdecimal() else None, status.get("reason", ""))


class Client:
    def __init__(self, credentials: Credentials, middlewares: Sequence[aiohttp.ClientMiddlewareType] = ()) -> None:
        """`middlewares` see every request, and may refuse one by raising ApiError."""
        self.server = credentials.server
        self._credentials, self._middlewares = credentials, tuple(middlewares)
        self.session = self.new_session()

    def new_session(self, *middlewares: aiohttp.ClientMiddlewareType) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, ssl=self._credentials.tls()),
            headers={"User-Agent": USER_AGENT},
            skip_auto_headers=("Accept-Encoding",),
            proxy=self._credentials.proxy,
            middlewares=(*middlewares, self._authenticate, *self._middlewares),
        )

    async def close(self) -> None:
        await self.session.close()

    async def _authenticate(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        request.server_hostname = self._credentials.server_name
        if authorization := await self._authorization():
            request.headers["Authorization"] = authorization
        response = await send(request)
        if response.status == 401 and authorization:
            renewed = await self._authorization(refused=authorization)
            if renewed and renewed != authorization:
                response.close()
                request.headers["Authorization"] = renewed
                return await send(request)
        return response

    async def _authorization(self, refused: str | None = None) -> str | None:
        try:
            return await self._credentials.authorization(refused=refused)
        except NoCredentialsError as error:  # as while their file is being rewritten
            raise ApiError(401, f"cannot renew the credentials: {error}") from error

    @asynccontextmanager
    async def open(
        self, method: str, path: str, *, timeout: float = REQUEST_TIMEOUT, **options: Any
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        """One attempt, for responses that are streamed."""
        try:
            limit = aiohttp.ClientTimeout(total=timeout, connect=REQUEST_TIMEOUT)
            async with self.session.request(method, self.server + path, timeout=limit, **options) as response:
                if response.status >= 400:
                    raise await error_of(response)
                yield response
        except TimeoutError as error:
            raise ApiError(0, f"the API server did not answer within {timeout:g}s") from error
        except (aiohttp.ClientError, OSError) as error:
            raise ApiError(
                0, f"the connection to the API server failed: {str(error) or type(error).__name__}"
            ) from error

    async def request(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        params: Params | None = None,
        content_type: str = JSON,
        accept: str = JSON,
    ) -> Body:
        """Writes are retried too: each of ours has a fixed name or a precondition, so repeating it is safe."""
        data = None if body is None else to_json(body)
        headers = {"Content-Type": content_type, "Accept": accept}
        delays = list(RETRY_DELAYS)
        while True:
            try:
                async with self.open(method, path, data=data, params=params, headers=headers) as response:
                    return parse(await response.read())
            except ApiError as error:
                # A create has no precondition. It conflicts only with other creates, over a quota's tally.
                lost_race = method == "POST" and error.reason == "Conflict"
                if not (delays and (error.is_transient or lost_race)):
                    raise
                await asyncio.sleep(max(delays.pop(0), error.retry_after or 0))

    async def get(self, path: str) -> Body | None:
        try:
            return await self.request("GET", path)
        except ApiError as error:
            if error.status != 404:
                raise
            return None
