"""The proxy's long-lived connections: watches, which faults can befall, and exec's websockets."""

import asyncio
import json
import time
from collections import deque
from collections.abc import Callable, Collection
from contextlib import suppress

import aiohttp
from aiohttp import web

from e2e.harness.faults import ERRORS, LAG, Fault, Injection, status_of

_END, _BROKEN = b"", b"{"


class WatchRelay:
    def __init__(self, next_injection: Callable[[Collection[Injection]], Injection | None]) -> None:
        """`next_injection` is given those that have struck this watch already."""
        self.woken = asyncio.Event()
        self._next_injection = next_injection
        self._injections: list[Injection] = []
        self._held: deque[tuple[float, bytes]] = deque()

    async def run(self, source: aiohttp.StreamReader, sink: web.StreamResponse) -> bool:
        """Returns whether the stream ended cleanly."""
        reader = asyncio.create_task(self._read(source))
        try:
            while True:
                line, is_last = await self._next_line()
                await sink.write(line)
                if is_last:
                    return line != _BROKEN
        finally:
            reader.cancel()

    async def _read(self, source: aiohttp.StreamReader) -> None:
        rest = b""
        try:
            async for chunk in source.iter_any():
                *lines, rest = (rest + chunk).split(b"\n")
                for line in lines:
                    self._hold(line + b"\n")
            self._hold(_END)
        except (aiohttp.ClientError, OSError):
            self._hold(_BROKEN)

    def _hold(self, line: bytes) -> None:
        self._held.append((time.monotonic(), line))
        self.woken.set()

    async def _next_line(self) -> tuple[bytes, bool]:
        while True:
            self.woken.clear()
            while injection := self._next_injection(self._injections):
                self._injections.append(injection)
                if injection.fault is Fault.WATCH_CUT:
                    return _BROKEN, True
                if injection.fault in ERRORS:
                    return json.dumps({"type": "ERROR", "object": status_of(injection.fault)}).encode() + b"\n", True
            if (wait := self._wait()) is not None and wait <= 0:
                _, line = self._held.popleft()
                return line, line in (_END, _BROKEN)
            with suppress(TimeoutError):
                async with asyncio.timeout(wait):
                    await self.woken.wait()

    def _wait(self) -> float | None:
        faults = {each.fault for each in self._injections if not each.healed}
        if not self._held or Fault.WATCH_SILENT in faults:
            return None
        return self._held[0][0] + LAG * (Fault.WATCH_LAGS in faults) - time.monotonic()


async def join(near: web.WebSocketResponse, far: aiohttp.ClientWebSocketResponse[bool]) -> None:
    """Until either side closes. Kubernetes' channels are all binary."""

    async def carry(
        source: web.WebSocketResponse | aiohttp.ClientWebSocketResponse[bool],
        sink: web.WebSocketResponse | aiohttp.ClientWebSocketResponse[bool],
    ) -> None:
        with suppress(ConnectionError):
            async for message in source:
                if message.type is aiohttp.WSMsgType.BINARY:
                    await sink.send_bytes(message.data)
        await sink.close()

    await asyncio.gather(carry(near, far), carry(far, near))
