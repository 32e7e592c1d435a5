"""Decides which requests are answered. The server reads the cluster as the user, so only their browser may ask it."""

import secrets
from collections.abc import Callable

from aiohttp import web
from aiohttp.typedefs import Handler

LOOPBACK = "127.0.0.1"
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
    """Trades a token for a cookie, once. `on_trade` is then given a new address, for another browser."""

    def __init__(self, port: int, on_trade: Callable[[str], None]) -> None:
        self._port, self._on_trade = port, on_trade
        self._token, self._cookie = secrets.token_urlsafe(), secrets.token_urlsafe()
        self._cookie_name = f"city-ui-{port}"  # a browser shares its cookies among all the ports of a host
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
            # No redirect: after a link on another site, it would arrive without the cookie. The page drops the token.
            response = await handler(request)
            response.set_cookie(self._cookie_name, self._cookie, httponly=True, samesite="Strict")
            return response
        if not _is_secret(request.cookies.get(self._cookie_name, ""), self._cookie):
            raise web.HTTPForbidden(text=NO_TOKEN)
        return await handler(request)
