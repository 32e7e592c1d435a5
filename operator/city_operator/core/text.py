"""Small tools for messages, which quote text from pods and objects and must stay short and harmless."""

import json
from collections.abc import Collection
from itertools import islice

from city_operator.api.scalars import format_duration

NAMES_SHOWN = 5
MESSAGE_BYTES = 1024


def listing(names: Collection[str]) -> str:
    shown = list(islice(names, NAMES_SHOWN))
    if len(names) > len(shown):
        shown.append(f"{len(names) - len(shown)} more")
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def path_text(path: list[str]) -> str:
    return " -> ".join(path if len(path) <= 12 else [*path[:6], "...", *path[-5:]])


def overran(limit: float) -> str:
    return f"did not finish within {format_duration(limit)}"


def printable(text: str) -> str:
    """One line with no control characters, which a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else "\ufffd" for char in " ".join(text.split()))


def stored_size(text: str) -> int:
    """The bytes that the API server needs to store this text: it writes JSON in UTF-8, and escapes five more signs."""
    encoded = json.dumps(text, ensure_ascii=False).encode(errors="surrogatepass")
    return len(encoded) - 2 + 5 * sum(map(text.count, "<>&")) + 3 * sum(map(text.count, "\u2028\u2029"))


def clip(text: str, limit: int) -> str:
    if len(text) * 6 <= limit or stored_size(text) <= limit:
        return text
    text = text[: limit - 3]
    while (excess := stored_size(text) + 3 - limit) > 0:
        text = text[: -max(1, excess // 6)]
    return text + "..."


def tidy(text: str, limit: int = MESSAGE_BYTES) -> str:
    return clip(printable(text), limit)
