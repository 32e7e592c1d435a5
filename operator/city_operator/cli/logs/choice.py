"""Decides which log stands for a session, or why there is none. Both `logs` and the browser view ask here."""

from dataclasses import dataclass

from city_operator.api.vocabulary import State
from city_operator.cli.errors import CliError
from city_operator.cli.logs.reader import Line, NoLogError, Reader
from city_operator.cli.sessions import Found


@dataclass
class Log:
    lines: list[Line] | None = None
    note: str = ""  # why there are no lines, or why they are not the pod's
    has_failed: bool = False  # it has a log, which could not be read


def current(reader: Reader, found: Found) -> Log:
    """The log of the session's container, or else the saved one."""
    return _from_pod(reader, found, previous=False)


def previous(reader: Reader, found: Found) -> Log:
    """The log of the latest failure. A container other than the first can be restarted within its pod."""
    container = reader.container(found)
    if container and container.has_restarted:
        return _from_pod(reader, found, previous=True)
    if container and container.has_exited and found.session.state is not State.COMPLETED:
        return current(reader, found)  # the pod that failed is still there, with all of its log
    return saved(reader, found, "has no earlier pod left")


def saved(reader: Reader, found: Found, because: str, *, has_failed: bool = False) -> Log:
    """The saved log, in place of the pod's. `because` reads on from the session's name."""
    name = found.session.name
    try:
        what, lines = reader.saved(found)
    except CliError as error:
        return Log(None, f"{name} {because}, and {str(error).removeprefix(f'{name} ')}", has_failed)
    return Log(lines, f"{name} {because}; showing {what}")


def _from_pod(reader: Reader, found: Found, *, previous: bool) -> Log:
    if (container := reader.container(found)) is None:
        return saved(reader, found, reader.why_no_container(found))
    try:
        return Log(reader.so_far(found, container, previous=previous))
    except NoLogError as error:
        return saved(reader, found, str(error), has_failed=True)
