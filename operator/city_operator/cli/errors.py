"""Failures that the user can do something about."""

from collections.abc import Iterable
from difflib import get_close_matches


class CliError(Exception):
    """Shown as one line, which says what went wrong and what to do."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A clause to end a message with, or nothing."""
    by_lower_case = {each.lower(): each for each in known}
    close = get_close_matches(word[:100].lower(), by_lower_case, n=1, cutoff=0.65)
    return f"; did you mean {by_lower_case[close[0]]}?" if close else ""


class UnreachableError(CliError):
    pass


class ApiError(CliError):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code
