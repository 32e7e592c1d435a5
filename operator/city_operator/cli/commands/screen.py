"""Shows progress while a command waits. A terminal is redrawn in place, and a pipe gets a line for each change."""

import sys
import time
from collections.abc import Callable, Iterable
from types import TracebackType
from typing import Self

from city_operator.cli import terminal
from city_operator.cli.snapshot import CitySnapshot
from city_operator.cli.text import Text
from city_operator.cli.views import reported, status


class Screen:
    def __init__(self, *, is_live: bool = True) -> None:
        self._began = time.monotonic()
        self._told: dict[tuple[str, str], tuple[str, str]] | None = None
        self._live = None
        if is_live and terminal.is_styled(sys.stdout):
            from rich.console import Console  # slow, and needed only to redraw a terminal
            from rich.live import Live

            console = Console(file=sys.stdout, markup=False, emoji=False, highlight=False)
            self._live = Live(console=console, auto_refresh=False)

    def __enter__(self) -> Self:
        if self._live:
            self._live.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if self._live:
            self._live.stop()

    def update(self, cities: list[CitySnapshot], draw: Callable[[int, int | None], Iterable[Text]]) -> None:
        """Show the new state. `draw` is given the width, and the height if the output is a terminal."""
        if self._live:
            from rich.text import Text as RichText

            lines = (RichText.assemble(*each.parts) for each in draw(*self._live.console.size))
            self._live.update(RichText("\n").join(lines), refresh=True)
            return
        now = {
            (city.title, name): (reported.state(city.agents[name]), status.cause(city.agents[name]))
            for city in cities
            for name in city.names_in_order
        }
        if self._told is None:
            terminal.show([*draw(terminal.width(), None), terminal.line()])
        else:
            for key, (state, cause) in (now | dict.fromkeys(self._told.keys() - now, ("Gone", ""))).items():
                if self._told.get(key) != (state, cause) and cause != reported.UNSEEN_MESSAGE:
                    name = f"{key[0]}/{key[1]}" if len(cities) > 1 else key[1]
                    terminal.say(f"{time.monotonic() - self._began:6.1f}s  {name:<12}  {state:<11}  {cause}")
        self._told = now
