"""The plugin's errors. Each is shown as one line, with no traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class CliError(Exception):
    """A failure that the user can do something about. The message says what went wrong and what to do."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Suggests the known word that is closest to a mistyped one, as a clause to end a message with."""
    by_lower_case = {each.lower(): each for each in known}
    close = get_close_matches(word[:100].lower(), by_lower_case, n=1, cutoff=0.65)
    return f"; did you mean {by_lower_case[close[0]]}?" if close else ""


class UnreachableError(CliError):
    """The API server gave no answer."""


class ApiError(CliError):
    """The API server refused a request. `code` is the HTTP status, or 0 if the CRDs are missing."""

    def __init__(self, code: int, message: str) -> None:
        super().__init__(message)
        self.code = code
