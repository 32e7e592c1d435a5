"""Prints the logs that sessions have so far, merged in order of time."""

import heapq
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial

from city_operator.api.vocabulary import State
from city_operator.cli.errors import CliError
from city_operator.cli.logs.printer import Printer
from city_operator.cli.logs.reader import Line, NoLogError, Reader
from city_operator.cli.sessions import Found

AT_ONCE = 8


@dataclass
class _Log:
    lines: list[Line] | None = None
    note: str = ""
    has_failed: bool = False  # it has a log, which could not be read


def _saved(reader: Reader, found: Found, because: str, *, has_failed: bool = False) -> _Log:
    try:
        what, lines = reader.saved(found)
    except CliError as error:
        return _Log(None, f"{found.session.name} {because}, and {error}", has_failed)
    return _Log(lines, f"{found.session.name} {because}; showing {what}")


def _current(reader: Reader, found: Found, *flags: str) -> _Log:
    if (container := reader.container(found)) is None:
        return _saved(reader, found, reader.why_no_container(found))
    try:
        return _Log(list(reader.from_pod(found, container, [*reader.selection.flags(), *flags])))
    except NoLogError as error:
        return _saved(reader, found, str(error), has_failed=True)


def _previous(reader: Reader, found: Found) -> _Log:
    """The log of the latest failure. A container other than the first can be restarted within its pod."""
    container = reader.container(found)
    if container and container.has_restarted:
        return _current(reader, found, "--previous")
    if container and container.has_exited and found.session.state is not State.COMPLETED:
        return _current(reader, found)  # the pod that failed is still there, with all of its log
    return _saved(reader, found, "has no earlier pod left")


def show(reader: Reader, printer: Printer, sessions: list[Found], *, previous: bool) -> bool:
    """Returns whether there was a log to show, and none that could not be read."""
    threads = ThreadPoolExecutor(AT_ONCE)
    try:
        logs = list(threads.map(partial(_previous if previous else _current, reader), sessions))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)  # so that Ctrl-C need not wait for the rest
    if len(logs) == 1 and logs[0].lines is None:
        raise CliError(logs[0].note)
    for note in filter(None, (each.note for each in logs)):
        printer.note(note)
    printer.lines(heapq.merge(*(each.lines or () for each in logs), key=lambda line: line.at))
    return any(each.lines is not None for each in logs) and not any(each.has_failed for each in logs)
