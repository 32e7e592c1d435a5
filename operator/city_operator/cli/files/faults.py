"""A fault: one thing that is wrong in a manifest, and the edits that might correct it."""

import json
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

from city_operator.cli.files import scalars

FieldPath = tuple[str | int, ...]


@dataclass(frozen=True)
class Fault:
    message: str
    path: FieldPath = ()
    fixes: tuple[Any, ...] = ()
    """Values to put in this one's place, the likeliest first. `advice.py` tries each before the user sees it."""
    move_to: FieldPath | None = None
    """Where the value belongs, if it is the field's name or place that is wrong."""
    advice: str = "write VALUE"
    """How to word the correction. VALUE stands for the new value."""
    severity: str = "error"
    is_about_shape: bool = False
    """Whether it is the field's name or type that is wrong, and not its value."""

    def under(self, *steps: str | int) -> Self:
        """The same fault, with its paths starting further up."""
        return replace(self, path=(*steps, *self.path), move_to=self.move_to and (*steps, *self.move_to))


Check = Callable[[Any], Iterable[Fault]]


def is_within(path: FieldPath, places: Iterable[FieldPath]) -> bool:
    return any(path[: len(place)] == place for place in places)


def dotted(path: FieldPath) -> str:
    return "".join(f"[{step}]" if isinstance(step, int) else f".{step[:80]}" for step in path).removeprefix(".")


def as_yaml(value: object) -> str:
    """A value as it must be typed, on one line, for kubectl to read it as meant."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{as_yaml(key)}: {as_yaml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_yaml, value))}]"
    if isinstance(value, str) and re.fullmatch(r"[\w/][-\w./]*", value) and scalars.meaning(value) == value:
        return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())
