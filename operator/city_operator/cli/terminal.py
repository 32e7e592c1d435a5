"""Prints lines and tables for people to read.

Control characters in text from pods and objects are replaced, so that such text cannot send commands to the terminal.
"""

import os
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from typing import TextIO

from city_operator.cli.text import Text
from city_operator.core.text import printable

Part = str | tuple[str, str]  # text, or text and its style
UNBOUNDED = 1_000_000
NARROWEST_COLUMN = 30
GOOD, BUSY, BAD, QUIET, STRONG = "green", "yellow", "red", "dim", "bold"

_COLOURS = re.compile("\x1b\\[[0-9;:]*m")
_CONTROLS = re.compile("\r(?!\n)|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")


def line(*parts: Part) -> Text:
    pairs = ((part, "") if isinstance(part, str) else part for part in parts)
    return Text(*((printable(text), style) for text, style in pairs))


def without_controls(text: str) -> str:
    """Replace the control characters in a program's output, but keep its line ends and tabs."""
    return _CONTROLS.sub("\ufffd", text)


def plain_log(text: str) -> str:
    """Make a log harmless. Colour codes are removed, as they are so common that marking each would bury the text."""
    return without_controls(_COLOURS.sub("", text))


def write(data: bytes) -> None:
    """Print a program's output: byte for byte to a pipe or a file, and as harmless text to a terminal."""
    if sys.stdout.isatty():
        text = without_controls(data.decode(errors="replace"))
        print(text, end="" if text.endswith("\n") else "\n", flush=True)
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(data)
        sys.stdout.buffer.flush()


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def is_styled(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def width() -> int:
    """Return the width to wrap at. Piped output is not wrapped, so that grep works, unless COLUMNS is set."""
    return shutil.get_terminal_size((UNBOUNDED, 24)).columns


def show(lines: Iterable[Text], stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    if is_styled(stream):
        stream.writelines(f"{each.styled}\n" for each in lines)
    else:
        stream.writelines(f"{each.plain.rstrip()}\n" for each in lines)
    stream.flush()


def say(*parts: Part) -> None:
    show([line(*parts)])


def say_on_stderr(*parts: Part) -> None:
    show([line(*parts)], sys.stderr)


def hanging(head: Text, body: Part, columns: int) -> Iterator[Text]:
    """Wrap `body` beside `head`, or under it if there is too little room."""
    text, style = (body, "") if isinstance(body, str) else body
    text, indent = printable(text), head.cell_len
    if not text or indent + len(text) <= columns:
        yield head + line((text, style))
        return
    if columns - indent < NARROWEST_COLUMN:
        yield head
        head, indent = line(" " * 8), 8
    for piece in textwrap.wrap(text, max(10, columns - indent), break_on_hyphens=False):
        yield head + line((piece, style))
        head = line(" " * indent)


def table(header: Sequence[str], rows: Sequence[Sequence[Part]], columns: int) -> Iterator[Text]:
    """Lay out a table as kubectl does. Only the last column wraps."""
    everything = [[(title, QUIET) for title in header], *rows] if header else rows
    heads = [[line(cell) for cell in row[:-1]] for row in everything]
    widths = [max(cell.cell_len for cell in column) for column in zip(*heads, strict=True)]
    for cells, row in zip(heads, everything, strict=True):
        padded = (cell + line(" " * (room + 2 - cell.cell_len)) for cell, room in zip(cells, widths, strict=True))
        yield from hanging(sum(padded, line()), row[-1], columns)
