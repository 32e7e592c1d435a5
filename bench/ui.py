"""`kubectl city ui` in Chromium: how soon it shows a change, and how it copes with a large City that starts."""

import time
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime

from playwright.sync_api import Page

from bench import contestants
from bench.arena import STALL, TIMEOUT, Arena, arena
from bench.table import Row
from e2e.harness.browser import Ui, chromium, new_page
from e2e.harness.cluster import Cluster
from e2e.harness.manifests import CITY
from e2e.harness.waiting import eventually

AGENTS, CHANGES, LOADS = 1000, 10, 5
CHOICE_SECONDS = 1.0  # between two choices of an Agent, as a busy user might make them

# The page looks for itself in each frame, because Playwright's own waits look too seldom for timing.
WHEN_DRAWN = """([selector, seconds]) => new Promise((drawn, late) => {
    const look = () => requestAnimationFrame(document.querySelector(selector) ? () => drawn(Date.now()) : look);
    setTimeout(() => late(new Error(`nothing matches ${selector}`)), seconds * 1000);
    look();
})"""
NOTE_PAUSES = """() => {
    let last = performance.now();
    window.longestPause = 0;
    setInterval(() => {
        window.longestPause = Math.max(window.longestPause, performance.now() - last);
        last = performance.now();
    }, 10);
}"""


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    graph = contestants.layered(round(AGENTS * scale))
    title, names = f"The page, with {len(graph):,} Agents", list(graph)
    with arena(cluster, with_operator=True) as race, chromium() as browser, new_page(browser) as page:
        race.create(contestants.agents(graph))
        with closing(Ui("-n", race.ns.name)) as ui:
            page.goto(f"{ui.address}#/{race.ns.name}/{CITY}/graph")
            _since(page, 0, f'[data-name="{names[-1]}"]')
            page.evaluate(NOTE_PAUSES)
            race.create([contestants.city()])
            choices = list(_choose_until_started(page, names))
            yield Row(f"{title} that start: longest pause", "ms", [page.evaluate("longestPause")], limit=250)
            yield Row(f"{title} that start: from a click to the Agent's panel", "ms", choices, limit=500)
            race.await_quiet()
            loads = [_load(page, f"{ui.origin}/#/{race.ns.name}/{CITY}/graph", names[-1]) for _ in range(LOADS)]
            yield Row(f"{title}: from opening it to all drawn", "ms", loads, limit=2000)
            asked, stored = zip(*(_change(race, page, name) for name in names[-CHANGES:]), strict=True)
            yield Row(f"{title}: from a write of status to the new state on the screen", "ms", stored, limit=500)
            yield Row(f"{title}: the same from a suspension, with the operator's share", "ms", asked)


def _since(page: Page, began: float, selector: str) -> float:
    """The milliseconds from `began` until something that matches has been drawn."""
    return float(page.evaluate(WHEN_DRAWN, [selector, STALL])) - began * 1000


def _choose_until_started(page: Page, names: list[str]) -> Iterator[float]:
    deadline = time.monotonic() + TIMEOUT
    while time.monotonic() < deadline:
        for name in (names[-1], names[0]):
            began = time.time()
            page.locator(f'[data-name="{name}"]').last.dispatch_event("click")
            yield _since(page, began, f'aside[aria-label="{name}"]')
            time.sleep(CHOICE_SECONDS)
        if page.locator(".masthead .badge.good").count():
            return
    raise TimeoutError("the page never showed the City as Ready")


def _load(page: Page, address: str, last: str) -> float:
    page.goto("about:blank")
    began = time.time()
    page.goto(address, wait_until="commit")
    return _since(page, began, f'[data-name="{last}"]')


def _change(race: Arena, page: Page, name: str) -> tuple[float, float]:
    """Suspends an Agent. Returns how long the page took to show that, from the request and from the status write."""
    began = time.time()
    race.ns.patch(f"agent/{name}", spec={"suspended": True})
    took = _since(page, began, f'[aria-label^="{name}, Stop"]')
    race.ns.wait(f"agent/{name}", state="Stopped")

    def first_write() -> float | None:
        own = (each for each in race.audit.entries() if f"/agents/{name}/status" in each["requestURI"])
        times = (datetime.fromisoformat(each["requestReceivedTimestamp"]).timestamp() for each in own)
        return min((at for at in times if at > began), default=None)

    return took, took - (eventually(first_write, "the write to be in the audit log") - began) * 1000
