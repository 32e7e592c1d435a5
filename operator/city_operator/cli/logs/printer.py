"""Prints log lines, and notes about them, so that nothing in them can send a command to a terminal."""

import sys
import threading
from collections.abc import Iterable

from city_operator.api.scalars import format_time
from city_operator.cli import terminal
from city_operator.cli.logs.reader import Line


class Printer:
    """Can be used from several threads."""

    def __init__(self, *, labels: bool, timestamps: bool) -> None:
        self._labels, self._timestamps = labels, timestamps
        self._lock = threading.Lock()

    def lines(self, lines: Iterable[Line]) -> None:
        with self._lock:
            for each in lines:
                label = f"[{each.session}] " if self._labels else ""
                stamp = f"{format_time(each.at)} " if self._timestamps else ""
                sys.stdout.write(terminal.plain_log(label + stamp + each.text) + "\n")
            sys.stdout.flush()

    def note(self, text: str) -> None:
        with self._lock:
            terminal.say_on_stderr((text, terminal.QUIET))
