"""Prints the logs that sessions have so far, merged in order of time."""

import heapq
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from city_operator.cli.errors import CliError
from city_operator.cli.logs import choice
from city_operator.cli.logs.printer import Printer
from city_operator.cli.logs.reader import Reader
from city_operator.cli.sessions import Found

AT_ONCE = 8


def show(reader: Reader, printer: Printer, sessions: list[Found], *, previous: bool) -> bool:
    """Returns whether there was a log to show, and none that could not be read."""
    threads = ThreadPoolExecutor(AT_ONCE)
    try:
        logs = list(threads.map(partial(choice.previous if previous else choice.current, reader), sessions))
    finally:
        threads.shutdown(wait=False, cancel_futures=True)  # so that Ctrl-C need not wait for the rest
    if len(logs) == 1 and logs[0].lines is None:
        raise CliError(logs[0].note)
    for note in filter(None, (each.note for each in logs)):
        printer.note(note)
    printer.lines(heapq.merge(*(each.lines or () for each in logs), key=lambda line: line.at))
    return any(each.lines is not None for each in logs) and not any(each.has_failed for each in logs)
