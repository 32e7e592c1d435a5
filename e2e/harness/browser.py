"""Chromium, and a running `kubectl city ui` for it to look at."""

import os
import shutil
import signal
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal

from playwright.sync_api import Browser, Locator, Page, expect, sync_playwright

from e2e.harness import plugin
from e2e.harness.waiting import PATIENCE

PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
NO_NETWORK_OF_ITS_OWN = (
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)


@contextmanager
def chromium() -> Iterator[Browser]:
    program = next(filter(None, map(shutil.which, PROGRAMS)), None)
    assert program, "there is no Chromium on the PATH; run `make browser`"
    expect.set_options(timeout=PATIENCE * 1000)
    with sync_playwright() as playwright:
        # As root, Chromium does not start with its sandbox.
        yield playwright.chromium.launch(
            executable_path=program, args=["--disable-gpu", *NO_NETWORK_OF_ITS_OWN], chromium_sandbox=os.geteuid() != 0
        )


@contextmanager
def new_page(
    browser: Browser, scheme: Literal["light", "dark"] = "light", width: int = 1440, height: int = 900
) -> Iterator[Page]:
    """A page with no cookies. It must meet no exception, and break no rule of its Content-Security-Policy."""
    errors: list[str] = []
    with browser.new_context(color_scheme=scheme, viewport={"width": width, "height": height}) as context:
        context.set_default_timeout(PATIENCE * 1000)
        context.on("weberror", lambda each: errors.append(str(each.error.stack)))
        context.on("console", lambda each: errors.append(each.text) if "Security Policy" in each.text else None)
        yield context.new_page()
    assert not errors


def node(page: Page, name: str) -> Locator:
    """An Agent in the graph, or a session in the timeline. Its `aria-label` has its state."""
    return page.locator(f'main [data-name="{name}"]').last


class Ui:
    """`kubectl city ui --no-browser`, which must end cleanly on Ctrl-C."""

    def __init__(
        self, *arguments: object, command: Sequence[str | Path] = ("kubectl", "city"), cwd: Path | None = None
    ):
        words = [*command, "ui", "--no-browser", *map(str, arguments)]
        self.process = subprocess.Popen(
            words, env=plugin.environment(), cwd=cwd, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        )
        assert self.process.stdout
        self.address = self.process.stdout.readline().strip()
        assert self.address, self.process.communicate()[1]
        self.origin = self.address.partition("/?")[0]

    def close(self) -> None:
        if self.process.returncode is not None:
            return
        try:
            self.process.send_signal(signal.SIGINT)
            errors = self.process.communicate(timeout=PATIENCE)[1]
        finally:
            self.process.kill()
        assert self.process.wait() == 0, errors
        assert "Traceback" not in errors, errors
