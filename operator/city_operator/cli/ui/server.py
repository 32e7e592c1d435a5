"""Serves the page's files, and one WebSocket for each tab. There is no other route, and none reaches the API server."""

import asyncio
import signal
import socket
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from aiohttp import web

from city_operator.cli.errors import CliError
from city_operator.cli.ui.access import HEADERS, LIVE, LOOPBACK, Access
from city_operator.cli.ui.feed import Feed
from city_operator.cli.ui.tab import Tab

PAGE = Path(__file__).with_name("page")
MEDIA_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


def listen(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = str(error.strerror).partition(" (")[0].lower()
        raise CliError(f"cannot listen on port {port} ({cause}); choose another --port, or leave it out") from error


def _application(access: Access, feed: Feed, first_city: str) -> web.Application:
    files = {f"/{each.relative_to(PAGE).as_posix()}": each for each in PAGE.rglob("*") if each.suffix in MEDIA_TYPES}
    files["/"] = files.pop("/index.html")

    async def send_file(request: web.Request) -> web.Response:
        file = files[request.path]
        return web.Response(body=file.read_bytes(), content_type=MEDIA_TYPES[file.suffix], charset="utf-8")

    async def serve_tab(request: web.Request) -> web.WebSocketResponse:
        connection = web.WebSocketResponse(compress=False, max_msg_size=16 * 1024)
        await connection.prepare(request)
        await Tab(connection, feed, first_city).serve()
        return connection

    async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
        response.headers.update(HEADERS)

    application = web.Application(middlewares=[access.check])
    application.add_routes([web.get(LIVE, serve_tab), *(web.get(path, send_file) for path in files)])
    application.on_response_prepare.append(add_headers)
    return application


async def serve(
    listener: socket.socket, access: Access, feed: Feed, first_city: str, on_ready: Callable[[], None]
) -> None:
    """Serve until the user presses Ctrl-C, or the program is told to end."""
    ended = asyncio.Event()
    with suppress(NotImplementedError):  # on Windows, Ctrl-C raises KeyboardInterrupt instead
        for each in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(each, ended.set)
    runner = web.AppRunner(_application(access, feed, first_city), access_log=None, shutdown_timeout=0.1)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        on_ready()
        await ended.wait()
    finally:
        await runner.cleanup()
