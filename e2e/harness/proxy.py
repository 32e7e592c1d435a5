"""Stands between an operator and the real API server. It answers nothing itself but the faults it is told to."""

import asyncio
import ssl
import threading
from base64 import b64decode, b64encode
from collections.abc import Callable, Collection
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import aiohttp
import trustme
import yaml
from aiohttp import web
from yarl import URL

from e2e.harness import rbac, streams
from e2e.harness.cluster import Cluster
from e2e.harness.faults import ERRORS, RETRY_AFTER, Call, Fault, Injection, Matcher, first_of_each, status_of
from e2e.harness.waiting import eventually

WATCHES = 8  # that an operator keeps for each namespace that it serves
_REQUEST_HEADERS = ("Authorization", "Accept", "Content-Type", "User-Agent")
_REPLY_HEADERS = ("Content-Type", "Retry-After")


class Proxy:
    """Listens on loopback, in a thread of its own, until `close`. It has no credentials but its callers'."""

    def __init__(self, cluster: Cluster) -> None:
        real = yaml.safe_load(cluster.kubeconfig.read_text())["clusters"][0]["cluster"]
        self.upstream: str = real["server"]
        self.after_write: Callable[[Call], None] = lambda _: None  # once it has landed, and before its reply
        self.one_write_at_a_time = False
        self._cluster = cluster
        self._authority = trustme.CA()  # credentials are sent only over TLS
        self._injections: list[Injection] = []
        self._watches: set[streams.WatchRelay] = set()
        self._accounts: dict[Path, str] = {}
        self._expired: set[str] = set()
        self._unused: set[object] = set()
        self._turn, self._healed = asyncio.Lock(), asyncio.Event()
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        authority = b64decode(real["certificate-authority-data"]).decode()
        asyncio.run_coroutine_threadsafe(self._listen(authority), self._loop).result()

    def inject(self, fault: Fault, matching: Matcher = "", times: int | None = 1) -> Injection:
        """Strike so many calls, or with None all until `heal`. A watch's faults also strike those that are open."""
        self._injections = [*self._injections, injection := Injection(fault, matching, times)]
        self._loop.call_soon_threadsafe(self._wake_watches)
        return injection

    def heal(self) -> None:
        """Hung requests are cut off, and watches deliver what they held back."""
        injections, self._injections = self._injections, []
        for injection in injections:
            injection.healed = True
        self._loop.call_soon_threadsafe(self._wake_watches)
        self._loop.call_soon_threadsafe(self._end_hangs)

    @property
    def port(self) -> int:
        return int(self._runner.addresses[0][1])

    @property
    def authority(self) -> bytes:
        """The certificate, as PEM, that a caller must trust."""
        return self._authority.cert_pem.bytes()

    @property
    def watches(self) -> int:
        return len(self._watches)

    @property
    def connections(self) -> int:
        return len(self._server.connections)

    def mark_connections(self) -> None:
        self._unused = set(self._server.connections)

    @property
    def unused_connections(self) -> int:
        """How many of those that were open at `mark_connections` still are, and have seen no request begin or end."""
        return sum(each in self._unused for each in self._server.connections)

    def await_watches(self) -> None:
        eventually(lambda: self.watches == WATCHES, f"exactly {WATCHES} watches to be open")

    def strike_watches(self, fault: Fault) -> None:
        """Each of them, once."""
        self.await_watches()
        self.inject(fault, first_of_each(str), times=WATCHES).wait(WATCHES)

    def write_kubeconfig(self, account: str, file: Path) -> None:
        """With a new token, and all at once, as the kubelet renews one."""
        rbac.write_kubeconfig(self._cluster, account, draft := file.with_suffix(".new"))
        settings = yaml.safe_load(draft.read_text())
        settings["clusters"][0]["cluster"] = {
            "server": f"https://127.0.0.1:{self.port}",
            "certificate-authority-data": b64encode(self.authority).decode(),
        }
        draft.write_text(yaml.safe_dump(settings))
        draft.replace(file)
        self._accounts[file] = account

    def close(self) -> None:
        asyncio.run_coroutine_threadsafe(self._runner.cleanup(), self._loop).result()
        asyncio.run_coroutine_threadsafe(self._session.close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    async def _listen(self, authority: str) -> None:
        tls = ssl.create_default_context(cadata=authority)
        self._session = aiohttp.ClientSession(
            connector=aiohttp.TCPConnector(limit=0, ssl=tls),
            timeout=aiohttp.ClientTimeout(),
            skip_auto_headers=("Accept-Encoding", "Content-Type"),
        )
        self._server = web.Server(self._handle, handler_cancellation=True, access_log=None)
        self._runner = web.ServerRunner(self._server, shutdown_timeout=0.1)
        await self._runner.setup()
        serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._authority.issue_cert("127.0.0.1").configure_cert(serving)
        await web.TCPSite(self._runner, "127.0.0.1", 0, ssl_context=serving).start()

    def _wake_watches(self) -> None:
        for watch in self._watches:
            watch.woken.set()

    def _end_hangs(self) -> None:
        self._healed.set()
        self._healed.clear()

    def _strike(self, call: Call, spent: Collection[Injection] = (), *, stream: bool = False) -> Injection | None:
        fitting = (each for each in self._injections if each.fault.befalls_streams is stream and each not in spent)
        return next((each for each in fitting if each.strikes(call)), None)

    def _fault_for(self, call: Call, token: str) -> Fault | None:
        if token in self._expired:
            return Fault.EXPIRED_TOKEN
        injection = self._strike(call)
        if injection and injection.fault is Fault.EXPIRED_TOKEN:
            for file, account in list(self._accounts.items()):
                self.write_kubeconfig(account, file)
            self._expired.add(token)
        return injection.fault if injection else None

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        self._unused.discard(request.protocol)
        try:
            return await self._answer(request)
        finally:
            self._unused.discard(request.protocol)  # a watch may have begun before the mark

    async def _answer(self, request: web.BaseRequest) -> web.StreamResponse:
        call = Call.of(request.method, request.rel_url, await request.content.read())
        async with self._turn if self.one_write_at_a_time and call.is_write else nullcontext():
            fault = self._fault_for(call, request.headers.get("Authorization", ""))
            if fault in ERRORS:
                headers = {"Retry-After": str(RETRY_AFTER)} if fault is Fault.THROTTLED else None
                return web.json_response(status_of(fault), status=ERRORS[fault][0], headers=headers)
            if fault is not Fault.HUNG:
                try:
                    reply = await self._forward(request, call)
                except (aiohttp.ClientError, OSError):
                    return _cut(request)
                return _cut(request) if fault is Fault.LOST_REPLY else reply
        await self._healed.wait()
        return _cut(request)

    async def _forward(self, request: web.BaseRequest, call: Call) -> web.StreamResponse:
        url = URL(self.upstream + request.raw_path, encoded=True)
        headers = {name: request.headers[name] for name in _REQUEST_HEADERS if name in request.headers}
        if "Upgrade" in request.headers:
            return await self._forward_websocket(request, url, headers)
        async with self._session.request(request.method, url, headers=headers, data=call.body or None) as answer:
            headers = {name: answer.headers[name] for name in _REPLY_HEADERS if name in answer.headers}
            if call.verb == "watch" and answer.ok:
                await (sink := web.StreamResponse(headers=headers)).prepare(request)
                self._watches.add(watch := streams.WatchRelay(partial(self._strike, call, stream=True)))
                try:
                    return sink if await watch.run(answer.content, sink) else _cut(request)
                finally:
                    self._watches.remove(watch)
            body = await answer.read()
        if call.is_write and answer.ok:
            self.after_write(call)
        return web.Response(status=answer.status, headers=headers, body=body)

    async def _forward_websocket(
        self, request: web.BaseRequest, url: URL, headers: dict[str, str]
    ) -> web.StreamResponse:
        protocols = request.headers["Sec-WebSocket-Protocol"].split(",")
        try:
            async with self._session.ws_connect(url, headers=headers, protocols=protocols) as far:
                await (near := web.WebSocketResponse(protocols=protocols)).prepare(request)
                await streams.join(near, far)
                return near
        except aiohttp.WSServerHandshakeError as refusal:
            return web.Response(status=refusal.status)


def _cut(request: web.BaseRequest) -> web.Response:
    if request.transport:
        request.transport.close()
    return web.Response()  # which is never sent
