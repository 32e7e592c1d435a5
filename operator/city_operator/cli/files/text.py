"""Reads a user's file as text, whatever its encoding and line ends. Every command reads files through here."""

import codecs
import re
import sys
from pathlib import Path

from city_operator.cli.errors import CliError

MAX_BYTES = 16 * 1024 * 1024
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HINTS = {
    "^\t": "indent with spaces",
    "\u00a0": "replace the no-break space",
    "^```": "remove the Markdown fence",
    r"^\s*//": "remove the // comment",
}


def syntax_hint(text: str, number: int) -> str:
    """Advice to add to a syntax error, if this line or the two above it hold something that is hard to see."""
    nearby = "\n".join(text.split("\n", number)[max(0, number - 3) : number])
    return next((f"; {advice}" for mark, advice in _HINTS.items() if re.search(mark, nearby, re.MULTILINE)), "")


def label(path: str) -> str:
    return "<stdin>" if path == "-" else path


def read_bytes(path: str, most: int) -> bytes:
    """Reads at most one byte more than `most`, so that the caller can refuse a file that is too long or endless."""
    try:
        if path == "-":
            return sys.stdin.buffer.read(most + 1)
        with Path(path).open("rb") as file:
            return file.read(most + 1)
    except OSError as error:
        raise CliError(f"{label(path)}: cannot be read: {error.strerror}") from error


def read_text(path: str) -> str:
    data = read_bytes(path, MAX_BYTES)
    if len(data) > MAX_BYTES:
        raise CliError(f"{label(path)}: is larger than 16 MiB; split it")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        number, byte = data.count(b"\n", 0, error.start) + 1, data[error.start]
        problem = f"byte 0x{byte:02x} is not valid {encoding.upper()}"
        raise CliError(f"{label(path)}:{number}: {problem}; save the file as UTF-8") from error
    if "\0" in text:
        raise CliError(f"{label(path)}: is binary, or UTF-16 with no byte-order mark; save it as UTF-8")
    # Files that were joined with `cat` have marks in the middle too.
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n")
