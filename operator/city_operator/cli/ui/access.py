"""Decides which requests are answered. The server reads the cluster as the user, so only their browser may ask it."""

import secrets
from collections.abc import Callable
from typing import cast

from aiohttp import web
from aiohttp.typedefs import Handler

LOOPBACK = "127.0.0.1"
LIVE = "/live"  # the WebSocket, which is the only route to the cluster's data
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'",
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
NO_TOKEN = "Open the newest address that `kubectl city ui` has printed. Each address works once.\n"


def _is_secret(given: str, secret: str) -> bool:
    return given.isascii() and secrets.compare_digest(given, secret)


class Access:
    """Trades a token, once, for a cookie and a key. `on_trade` is then given a new address, for another browser.

    A browser sends its cookies to every port of a host, and so to other local servers. That is why the cookie alone
    only gets the page's files. The cluster's data also takes the key, which the browser stores for this port alone.
    """

    def __init__(self, port: int, on_trade: Callable[[str], None]) -> None:
        self._port, self._on_trade = port, on_trade
        self._token, self._cookie, self._key = (secrets.token_urlsafe() for _ in range(3))
        self._cookie_name = f"city-ui-{port}"  # so that two of these commands can run at once
        suffixes = (f":{port}", "") if port == 80 else (f":{port}",)
        self._hosts = {name + suffix for name in (LOOPBACK, "localhost") for suffix in suffixes}

    @property
    def address(self) -> str:
        return f"http://{LOOPBACK}:{self._port}/?token={self._token}"

    @web.middleware
    async def check(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        # Another site could reach this port by pointing its own name at loopback, or by opening a WebSocket to it.
        host = request.headers.get("Host")
        if host not in self._hosts or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
            raise web.HTTPForbidden(text="Only the page of `kubectl city ui` may ask this server.\n")
        if (request.method, request.path) == ("GET", "/") and _is_secret(request.query.get("token", ""), self._token):
            self._token = secrets.token_urlsafe()
            self._on_trade(self.address)
            # The page comes at once. After a link on another site, a redirect would be followed without the cookie.
            response = cast("web.Response", await handler(request))
            response.text = str(response.text).replace('data-key=""', f'data-key="{self._key}"')
            response.set_cookie(self._cookie_name, self._cookie, httponly=True, samesite="Strict")
            return response
        lacks_key = request.path == LIVE and not _is_secret(request.query.get("key", ""), self._key)
        if lacks_key or not _is_secret(request.cookies.get(self._cookie_name, ""), self._cookie):
            raise web.HTTPForbidden(text=NO_TOKEN)
        return await handler(request)
