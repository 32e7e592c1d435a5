"""Keeps reading the log and the result that a tab shows. `logs/choice.py` says which log that is, as for `logs`."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self
from urllib.parse import quote

from city_operator.api.status import Session
from city_operator.cli import sessions
from city_operator.cli.cluster import outputs
from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import ApiError, CliError
from city_operator.cli.logs import choice
from city_operator.cli.logs.reader import Line, NoLogError, Reader, Selection, parse_line
from city_operator.cli.sessions import Container, Found, Pod
from city_operator.cli.snapshot import Object
from city_operator.cli.terminal import plain_log, without_controls
from city_operator.cli.views import reported
from city_operator.kube.resources import PODS

LINES, SHOWN_CHARACTERS, READ_BYTES = 500, 128 * 1024, 4 * 1024 * 1024
POLL_SECONDS = 1.0  # the log is polled, because a stream would end whenever a container restarts or a pod is replaced


@dataclass(frozen=True)
class LogRequest:
    """The log that a tab wants. Two requests are equal if they differ only in how the session stands."""

    owner_uid: str
    session_name: str
    container: str
    previous: bool
    owner: Object = field(compare=False)
    session: Session = field(compare=False)

    @classmethod
    def of(cls, owner: Object, session_name: str, container: str, previous: bool) -> Self | None:
        """Choose among the object's own sessions, by default the one that has a problem."""
        if not (own := reported.sessions(owner)):
            return None
        session = max(own, key=lambda each: (each.name == session_name, bool(each.failure or each.problem)))
        return cls(owner.uid, session.name, container, previous, owner, session)


def _pod_path(found: Found, *more: str) -> str:
    return PODS.path(found.owner.namespace, quote(found.session.name, safe=""), *more)


class _ApiReader(Reader):
    """Asks the API server itself, because to start a kubectl every second would cost too much."""

    def container(self, found: Found) -> Container | None:
        """Unless the user has named one, prefers the container that has the problem."""
        problem = found.session.problem
        troubled = found.pod and problem and found.pod.containers.get(problem.container or "")
        return troubled if troubled and troubled.id and not self.selection.container else super().container(found)

    def so_far(self, found: Found, container: Container, *, previous: bool) -> list[Line]:
        query = {"container": container.name, "previous": previous, "tailLines": LINES, "limitBytes": READ_BYTES}
        try:
            log = self._client.connection.read(_pod_path(found, "log"), timestamps=True, **query)
        except ApiError as error:
            raise NoLogError("has no pod" if error.code in (0, 404) else f"cannot be read ({error})") from error
        lines = []
        for data in filter(None, log.split(b"\n")):
            try:
                lines.append(parse_line(found.session.name, data))
            except ValueError as error:
                if not lines:  # otherwise READ_BYTES has cut the last line short
                    raise NoLogError(f"cannot be read ({data.decode(errors='replace')})") from error
        return list(filter(None, lines))


class LogPoller:
    """Keeps `part` current from a thread, and calls `notify` when it has changed. The tab keeps `request` current."""

    def __init__(self, client: Client, request: LogRequest, notify: Callable[[], None]) -> None:
        self.request, self._client, self._notify = request, client, notify
        unread = {"container": "", "containers": [], "text": "", "note": "Reading…", "result": ""}
        self.part: dict[str, Any] = {"session": request.session_name, **unread}
        self._stopped = threading.Event()
        threading.Thread(target=self._run, daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _run(self) -> None:
        while not self._stopped.is_set():
            # The session's message is left out of the notes, because the panel shows it already.
            found = Found(self.request.owner, replace(self.request.session, message=""), None)
            try:
                part = self.part | self._log(found) | {"result": self._result(found)}
            except CliError as error:  # the cluster is out of reach, so what was read stays
                part = self.part | {"note": str(error)}
            if part != self.part:
                self.part = part
                self._notify()
            self._stopped.wait(POLL_SECONDS)

    def _log(self, found: Found) -> dict[str, Any]:
        try:
            pod = self._pod(found)
        except ApiError as error:
            log = choice.saved(Reader(self._client, Selection()), found, f"cannot be read ({error})")
            return _shown(log) | {"container": "", "containers": []}
        found, names = replace(found, pod=pod), list(pod.containers) if pod else []
        named = self.request.container if self.request.container in names else None
        reader = _ApiReader(self._client, Selection(named))
        log = (choice.previous if self.request.previous else choice.current)(reader, found)
        container = reader.container(found)
        name = container.name if container else named or (pod.main if pod else "")
        return _shown(log) | {"container": name, "containers": names}

    def _pod(self, found: Found) -> Pod | None:
        try:
            pod = sessions.read_pod(self._client.connection.request("GET", _pod_path(found)))
        except ApiError as error:
            if error.code in (0, 404):
                return None
            raise
        return pod if pod.owner_uid == found.owner.uid else None

    def _result(self, found: Found) -> str:
        """The session's result, or why it cannot be had."""
        try:
            result = outputs.result(self._client, found.owner.kind, found.owner.namespace, found.session)
        except CliError as error:
            return str(error)
        return plain_log(result.decode(errors="replace"))


def _shown(log: choice.Log) -> dict[str, Any]:
    text = plain_log("\n".join(each.text for each in log.lines or ())[-SHOWN_CHARACTERS:])
    return {"text": text, "note": without_controls(log.note) or ("" if text else "Nothing is logged yet.")}
