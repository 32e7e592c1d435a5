"""Keeps one browser tab up to date. The tab says what it shows, and is sent each part of that whenever it changes.

page/types.d.ts describes both messages.
"""

import asyncio
import time
from contextlib import suppress
from typing import Any, Literal

from aiohttp import WSCloseCode, web
from pydantic import BaseModel, ValidationError

from city_operator.cli.snapshot import CitySnapshot, Snapshot
from city_operator.cli.ui import parts
from city_operator.cli.ui.feed import Feed
from city_operator.cli.ui.logs import LogPoller, LogRequest

GATHER_SECONDS = 0.03  # changes that come this close together share one message
CLOCK_SECONDS = 0.5  # a message goes out this often anyway: bars grow, and silence tells the page that it is stale


class Wanted(BaseModel):
    """What a tab shows. These names are only ever looked up among the watched objects."""

    namespace: str = ""
    city: str = ""
    view: Literal["graph", "timeline"] = "graph"
    chosen: str = ""  # an Agent, `run/NAME`, or an outside object
    session: str = ""
    container: str = ""
    previous: bool = False


class Tab:
    def __init__(self, socket: web.WebSocketResponse, feed: Feed, first_city: str) -> None:
        self._socket, self._feed, self._first_city = socket, feed, first_city
        self._loop, self._woken = asyncio.get_running_loop(), asyncio.Event()
        self._asked = asyncio.Event()  # the tab wants something else, and has had no answer yet
        self._wanted, self._now = Wanted(), time.time()
        self._drawn: tuple[Snapshot, tuple[str, str]] | None = None
        self._log: LogPoller | None = None

    async def serve(self) -> None:
        """Answer the tab until it closes."""
        self._feed.listeners.add(self._wake)
        try:
            async with asyncio.TaskGroup() as tasks:
                sending = None
                async for message in self._socket:
                    try:
                        self._wanted = Wanted.model_validate_json(message.data)
                    except ValidationError:
                        await self._socket.close(code=WSCloseCode.UNSUPPORTED_DATA)
                    self._asked.set()
                    self._woken.set()
                    sending = sending or tasks.create_task(self._keep_sending())
                if sending:
                    sending.cancel()
        finally:
            self._feed.listeners.discard(self._wake)
            self._read_log(None)

    def _wake(self) -> None:
        """Have a message sent. Any thread may call this."""
        if not self._woken.is_set():
            with suppress(RuntimeError):  # the program is ending
                self._loop.call_soon_threadsafe(self._woken.set)

    async def _keep_sending(self) -> None:
        sent: dict[str, Any] = {}
        with suppress(ConnectionError):
            while True:
                began, latest = time.monotonic(), self._parts(sent, self._snapshot())
                changed = {name: part for name, part in latest.items() if name not in sent or sent[name] != part}
                await self._socket.send_json(changed)
                sent = latest
                # Rest for twice as long as that took, so that the watches and the page keep up with a busy City.
                with suppress(TimeoutError):
                    rest = min(max(GATHER_SECONDS, 2 * (time.monotonic() - began)), CLOCK_SECONDS)
                    await asyncio.wait_for(self._asked.wait(), rest)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._woken.wait(), CLOCK_SECONDS)

    def _snapshot(self) -> Snapshot:
        """The objects to show. A click is answered at once from those already drawn, and the latest follow."""
        is_asked = self._asked.is_set()
        self._asked.clear()
        if is_asked and self._drawn and self._drawn[1] == (self._wanted.namespace, self._wanted.city):
            return self._drawn[0]
        self._woken.clear()
        return self._feed.snapshot()

    def _parts(self, earlier: dict[str, Any], snapshot: Snapshot) -> dict[str, Any]:
        wanted, stale = self._wanted, self._feed.why_stale()
        now = self._now = self._now if stale else time.time()  # a bar must not grow when its end could not be seen
        key = wanted.namespace, wanted.city
        city = next((each for each in snapshot.cities if (each.namespace, each.name) == key), None)
        self._read_log(self._log_request(city) if city else None)
        latest = earlier | {
            "stale": stale,
            "answered": wanted.model_dump(),
            "namespace": self._feed.client.namespace,
            "firstCity": self._first_city,
            "timeline": parts.timeline(city, now) if city and wanted.view == "timeline" else None,
            "chosen": parts.chosen(city, wanted.chosen, now, self._feed.client.flags)
            if city and wanted.chosen
            else None,
            "log": self._log and self._log.part,
        }
        if self._drawn != (snapshot, key):  # these do not change with time alone
            self._drawn = snapshot, key
            latest |= {"cities": [parts.summary(each) for each in snapshot.cities], "graph": city and parts.graph(city)}
        return latest

    def _log_request(self, city: CitySnapshot) -> LogRequest | None:
        wanted = self._wanted
        obj = parts.find(city, wanted.chosen)
        return LogRequest.of(obj, wanted.session, wanted.container, wanted.previous) if obj else None

    def _read_log(self, request: LogRequest | None) -> None:
        if self._log and request and request == self._log.request:
            self._log.request = request  # it has the session's latest status
            return
        if self._log:
            self._log.stop()
        self._log = LogPoller(self._feed.client, request, self._wake) if request else None
