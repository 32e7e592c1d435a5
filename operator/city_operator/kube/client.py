"""The one way to the API server: plain dicts in and out, with errors, retries, timeouts and token refresh."""

import asyncio
import json
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager
from typing import Any

import aiohttp
from pydantic_core import from_json, to_json

from city_operator.kube.credentials import Credentials
from city_operator.kube.resources import Body

USER_AGENT = "city-operator"
REQUEST_TIMEOUT = 12.0  # longer than an admission webhook may take by default
RETRY_DELAYS = (0.1, 0.4, 1.5)
PAGE_SIZE = 500

JSON = "application/json"
METADATA_LIST = "application/json;as=PartialObjectMetadataList;g=meta.k8s.io;v=v1"
JSON_PATCH = "application/json-patch+json"
MERGE_PATCH = "application/merge-patch+json"
STRATEGIC_PATCH = "application/strategic-merge-patch+json"

Params = Mapping[str, str] | Sequence[tuple[str, str]]


class ApiError(Exception):
    """`status` is 0 if no answer came."""

    def __init__(self, status: int, message: str, retry_after: float | None = None) -> None:
        super().__init__(message)
        self.status, self.message, self.retry_after = status, message, retry_after

    @property
    def is_transient(self) -> bool:
        return self.status in (0, 429) or self.status >= 500


async def _error(response: aiohttp.ClientResponse) -> ApiError:
    text = await response.text(errors="replace")
    try:
        message = str(json.loads(text)["message"])
    except (ValueError, KeyError, TypeError):
        message = f"{response.status} {response.reason}: {text[:200]}"
    wait = response.headers.get("Retry-After", "")
    return ApiError(response.status, message, float(wait) if wait.isdecimal() else None)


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
        if authorization := await self._credentials.authorization():
            request.headers["Authorization"] = authorization
        response = await send(request)
        if response.status == 401 and authorization:
            renewed = await self._credentials.authorization(refused=authorization)
            if renewed and renewed != authorization:
                response.close()
                request.headers["Authorization"] = renewed
                return await send(request)
        return response

    @asynccontextmanager
    async def open(
        self, method: str, path: str, *, timeout: float = REQUEST_TIMEOUT, **options: Any
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        """One attempt, for responses that are streamed."""
        try:
            limit = aiohttp.ClientTimeout(total=timeout, connect=REQUEST_TIMEOUT)
            async with self.session.request(method, self.server + path, timeout=limit, **options) as response:
                if response.status >= 400:
                    raise await _error(response)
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
                    answer: Body = from_json(await response.read())
                    return answer
            except ApiError as error:
                if not (error.is_transient and delays):
                    raise
                await asyncio.sleep(max(delays.pop(0), error.retry_after or 0))

    async def get(self, path: str) -> Body | None:
        try:
            return await self.request("GET", path)
        except ApiError as error:
            if error.status != 404:
                raise
            return None

    async def pages(
        self, path: str, params: Mapping[str, str] | None = None, accept: str = JSON
    ) -> AsyncIterator[Body]:
        query = {**(params or {}), "limit": str(PAGE_SIZE)}
        while True:
            yield (page := await self.request("GET", path, params=query, accept=accept))
            if not (token := page["metadata"].get("continue")):
                return
            query["continue"] = token
