"""Waiting for conditions, and saying what was seen instead when they never come."""

import time
from collections.abc import Callable
from typing import Any, TypeVar

from e2e.harness.api import ApiError

T = TypeVar("T")

PATIENCE = 90.0
"""Seconds. Generous, because only a failing test waits this long and the machine may be busy."""
ABSENCES = (LookupError, StopIteration, ValueError, TypeError, AttributeError, FileNotFoundError)
"""What Python raises for a missing key, item or file, too few values to unpack, or None in place of a value."""
_renewed_at = float("-inf")


def renew_patience() -> None:
    """Every wait under way starts its clock again: the test itself has just set the work back."""
    global _renewed_at
    _renewed_at = time.monotonic()


def eventually(check: Callable[[], T | None], what: str, timeout: float = PATIENCE) -> T:
    """Repeat `check` until it returns something true, and return that.

    A failed assertion means "not yet", and so does reading an object, a field or an item that is not there.
    """
    began = time.monotonic()
    pause = 0.02
    while True:
        failure = None
        try:
            if result := check():
                return result
        except Exception as error:
            if not _means_not_yet(error):
                raise
            failure = error
        if time.monotonic() > max(began, _renewed_at) + timeout:
            seen = f"{type(failure).__name__}: {failure}" if failure else repr(result)
            raise TimeoutError(f"waited {timeout:g} s for {what}; last saw {seen}") from failure
        time.sleep(pause)
        pause = min(pause * 1.5, 0.25)


def _means_not_yet(error: Exception) -> bool:
    return error.code == 404 if isinstance(error, ApiError) else isinstance(error, (AssertionError, *ABSENCES))


class Containing:
    """Equal to any text or list that contains all the given parts."""

    def __init__(self, *parts: object) -> None:
        self.parts = parts

    def __eq__(self, other: object) -> bool:
        if isinstance(other, str):
            return all(str(part) in other for part in self.parts)
        return isinstance(other, list) and all(any(matches(item, part) for item in other) for part in self.parts)

    def __repr__(self) -> str:
        return f"Containing({', '.join(map(repr, self.parts))})"


def matches(actual: Any, expected: Any) -> bool:
    """Equality, except that a dict need only have the keys that `expected` names."""
    if isinstance(expected, dict):
        return isinstance(actual, dict) and all(matches(actual.get(key), value) for key, value in expected.items())
    if isinstance(expected, list):
        return isinstance(actual, list) and len(actual) == len(expected) and all(map(matches, actual, expected))
    return bool(expected == actual)
