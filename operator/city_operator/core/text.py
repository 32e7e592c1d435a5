"""Helpers for status messages, which quote text from pods and objects and must stay short and safe to print."""

import json
from collections.abc import Collection
from itertools import islice

from city_operator.api.scalars import format_duration

NAMES_SHOWN = 5
MESSAGE_BYTES = 1024


def listing(names: Collection[str]) -> str:
    """Joins names as "a, b and c". After the first few, it only says how many more there are."""
    shown = list(islice(names, NAMES_SHOWN))
    if len(names) > len(shown):
        shown.append(f"{len(names) - len(shown)} more")
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def path_text(path: list[str]) -> str:
    return " -> ".join(path if len(path) <= 12 else [*path[:6], "...", *path[-5:]])


def overran(limit: float) -> str:
    return f"did not finish within {format_duration(limit)}"


def says(message: str, clause: str) -> bool:
    """Whether the message already has this whole clause, so that adding it would repeat it."""
    return any(f"{mark} {clause};" in f"; {message};" for mark in ":;")


def printable(text: str) -> str:
    """The text as one line, without the control characters that a terminal would act on."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else "\ufffd" for char in " ".join(text.split()))


def stored_size(text: str) -> int:
    """The bytes that the text takes when stored. The API server writes UTF-8 JSON, and escapes five more characters."""
    encoded = json.dumps(text, ensure_ascii=False).encode(errors="surrogatepass")
    return len(encoded) - 2 + 5 * sum(map(text.count, "<>&")) + 3 * sum(map(text.count, "\u2028\u2029"))


def clip(text: str, limit: int) -> str:
    """Cuts the text, ending it with "...", so that it takes at most `limit` bytes when stored."""
    if len(text) * 6 <= limit or stored_size(text) <= limit:
        return text
    text = text[: limit - 3]
    while (excess := stored_size(text) + 3 - limit) > 0:
        text = text[: -max(1, excess // 6)]
    return text + "..."


def tidy(text: str, limit: int = MESSAGE_BYTES) -> str:
    return clip(printable(text), limit)
