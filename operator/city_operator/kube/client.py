"""The operator's HTTP client for the API server. It sends and returns plain dicts, and handles retries and logins."""

import asyncio
import copy
import json
import re
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from typing import Any

import aiohttp
import aiohttp_socks
from pydantic_core import to_json
from yarl import URL

from city_operator.kube.credentials import Credentials
from city_operator.kube.kubeconfig import KubeconfigError
from city_operator.kube.kubeconfig.login import Identity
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
_SOCKS_ERRORS = (aiohttp_socks.ProxyError, aiohttp_socks.ProxyConnectionError, asyncio.IncompleteReadError)

Slot = Callable[[], AbstractAsyncContextManager[None]]
Params = Mapping[str, str] | Sequence[tuple[str, str]]


class ApiError(Exception):
    """A request failed. `status` is the HTTP status, or 0 if no answer came."""

    def __init__(self, status: int, message: str, retry_after: float | None = None, reason: str = "") -> None:
        super().__init__(message)
        self.status, self.message, self.retry_after, self.reason = status, message, retry_after, reason

    @property
    def is_transient(self) -> bool:
        return self.status in (0, 429) or self.status >= 500

    @property
    def is_unauthorized(self) -> bool:
        """Whether RBAC refused the request. Admission answers with 403 too."""
        return self.status == 403 and _NOT_AUTHORIZED.search(self.message) is not None

    @property
    def is_outage(self) -> bool:
        """Whether the cluster is at fault and not the request, so that the same request may work later.

        A failing admission webhook does not count, because it may refuse this request for ever.
        """
        if self.status == 403:  # A server that is starting knows no Roles yet, and so refuses us everything.
            return self.is_unauthorized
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


def _signed(request: aiohttp.ClientRequest, identity: Identity) -> aiohttp.ClientRequest:
    request.headers.extend(identity.headers)
    # aiohttp has no setter for this. It pools connections by this value, so a new certificate gets new connections.
    request._ssl = identity.tls
    return request


class Client:
    def __init__(self, credentials: Credentials, middlewares: Sequence[aiohttp.ClientMiddlewareType] = ()) -> None:
        """`middlewares` see every request, and may refuse one by raising ApiError."""
        self.server, self._server_url = credentials.server, URL(credentials.server)
        self._credentials, self._middlewares = credentials, tuple(middlewares)
        self.session = self.new_session()
        self._slot: Slot = nullcontext

    def limited_by(self, slot: Slot) -> "Client":
        """Returns a client on the same connections, in which `request` first waits for a slot."""
        limited = copy.copy(self)
        limited._slot = slot
        return limited

    def new_session(self, *middlewares: aiohttp.ClientMiddlewareType) -> aiohttp.ClientSession:
        return aiohttp.ClientSession(
            connector=self._connector(),
            headers={"User-Agent": USER_AGENT},
            skip_auto_headers=("Accept-Encoding",),
            middlewares=(*middlewares, self._authenticate, *self._middlewares, self._through_proxy),
        )

    async def close(self) -> None:
        await self.session.close()

    def _connector(self) -> aiohttp.TCPConnector:
        if (proxy := self._credentials.proxy) and proxy.is_socks:
            return aiohttp_socks.ProxyConnector(
                proxy.host, proxy.port, username=proxy.username, password=proxy.password, rdns=True, limit=0
            )
        return aiohttp.TCPConnector(limit=0)

    async def _through_proxy(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        if (proxy := self._credentials.proxy) and not proxy.is_socks:
            # The password goes in a header, because aiohttp's errors quote the proxy's URL.
            login = {"Proxy-Authorization": proxy.authorization} if proxy.authorization else {}
            request.update_proxy(URL(proxy.url), None, login)
            if not request.is_ssl():  # there is no tunnel, so the proxy reads the request itself
                request.headers.update(login)
        try:
            return await send(request)
        except _SOCKS_ERRORS as error:
            raise aiohttp.ClientConnectionError(f"the SOCKS proxy failed: {error}") from error

    async def _authenticate(
        self, request: aiohttp.ClientRequest, send: aiohttp.ClientHandlerType
    ) -> aiohttp.ClientResponse:
        """Adds the credentials. If they are refused, loads them anew and tries once more."""
        url, server = request.url, self._server_url
        # aiohttp follows redirects, and calls this again for each.
        if (url.scheme, url.host, url.port) != (server.scheme, server.host, server.port):
            raise ApiError(0, f"the API server redirected to {url.origin()}, which is not given the credentials")
        identity = await self._identity()
        response = await send(_signed(request, identity))
        if response.status == 401 and (renewed := await self._identity(refused=identity)) != identity:
            response.close()
            for name, _ in identity.headers:
                request.headers.popall(name, None)
            return await send(_signed(request, renewed))
        return response

    async def _identity(self, refused: Identity | None = None) -> Identity:
        try:
            return await self._credentials.identity(refused)
        except KubeconfigError as error:  # as while their file is being rewritten
            raise ApiError(401, f"cannot {'renew' if refused else 'get'} the credentials: {error}") from error

    @asynccontextmanager
    async def open(
        self, method: str, path: str, *, timeout: float = REQUEST_TIMEOUT, **options: Any
    ) -> AsyncIterator[aiohttp.ClientResponse]:
        """Sends a request once, and yields the response unread so that it can be streamed."""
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
        """Sends a request, and retries it after a transient failure.

        Writes are retried too: each of ours has a fixed name or a precondition, so repeating it is safe.
        """
        data = None if body is None else to_json(body)
        headers = {"Content-Type": content_type, "Accept": accept}
        delays = list(RETRY_DELAYS)
        while True:
            try:
                async with self._slot(), self.open(method, path, data=data, params=params, headers=headers) as response:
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
