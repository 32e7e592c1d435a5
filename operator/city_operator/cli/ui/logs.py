"""Reads the log that a tab shows, from the session's pod or else from what was saved, and the session's result."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self
from urllib.parse import quote

from city_operator.api.kinds import RUN, Kind
from city_operator.api.status import Session
from city_operator.cli.cluster import outputs
from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import ApiError, CliError, UnreachableError
from city_operator.cli.snapshot import CitySnapshot, Object
from city_operator.cli.terminal import plain_log
from city_operator.cli.views import reported
from city_operator.core.runs.frames import without_frames
from city_operator.kube.resources import PODS

LINES, SHOWN_BYTES, READ_BYTES = 500, 128 * 1024, 4 * 1024 * 1024
POLL_SECONDS = 1.0  # the log is polled, because a stream would end whenever a container restarts or a pod is replaced


@dataclass(frozen=True)
class LogChoice:
    kind: Kind
    namespace: str
    session: Session  # only what says where its log and result are, so that other changes start no new reader
    container: str
    containers: tuple[str, ...]
    saved: bool

    @classmethod
    def of(cls, city: CitySnapshot, obj: Object, session_name: str, container: str, saved: bool) -> Self | None:
        """Choose among the object's own sessions and containers, by default the one that has a problem."""
        if not (sessions := reported.sessions(obj)):
            return None
        found = max(sessions, key=lambda each: (each.name == session_name, bool(each.failure or each.problem)))
        names = _containers(city.agents.get(obj.spec.agent) if obj.kind is RUN else obj)
        wishes = (container, found.problem and found.problem.container, *names)
        session = Session(
            name=found.name,
            output=found.output,
            saved_result=found.saved_result,
            saved_log=found.saved_log,
            last_log=found.last_log,
        )
        return cls(obj.kind, obj.namespace, session, next((x for x in wishes if x in names), None) or "", names, saved)


def _containers(agent: Object | None) -> tuple[str, ...]:
    """Name the containers of an Agent's template, which the API server has stored without checking it."""
    pod = agent.spec.template["spec"] if agent else {}
    listed = (each for key in ("containers", "initContainers") if isinstance(pod.get(key), list) for each in pod[key])
    return tuple(str(each.get("name", "")) for each in listed if isinstance(each, dict))


def _text(data: bytes) -> str:
    return plain_log(data.decode(errors="replace"))


class LogReader:
    """Keeps `part` current from a thread, and calls `notify` when it has changed."""

    def __init__(self, client: Client, choice: LogChoice, notify: Callable[[], None]) -> None:
        self.choice, self._client, self._notify = choice, client, notify
        chosen = {"session": choice.session.name, "container": choice.container, "containers": choice.containers}
        self.part: dict[str, Any] = chosen | {"source": "none", "text": "", "note": "Reading…", "result": ""}
        self._stopped = threading.Event()
        threading.Thread(target=self._run, daemon=True).start()

    def stop(self) -> None:
        self._stopped.set()

    def _run(self) -> None:
        while not self._stopped.is_set():
            part = self.part.copy()
            try:
                part |= self._saved if self.choice.saved else self._live()
                part["result"] = self._result
            except CliError as error:
                part["note"] = str(error)
            if part != self.part:
                self.part = part
                self._notify()
            self._stopped.wait(POLL_SECONDS)

    def _live(self) -> dict[str, str]:
        choice, name = self.choice, self.choice.session.name
        path = PODS.path(choice.namespace, quote(name, safe=""), "log")
        try:
            log = self._client.connection.read(path, container=choice.container, tailLines=LINES, limitBytes=READ_BYTES)
        except ApiError as error:
            why_not = f"{name} has no pod" if error.code in (0, 404) else str(error)
            return (self._saved if self._saved["text"] else {"source": "none", "text": ""}) | {"note": why_not}
        text = _text(without_frames(log)[-SHOWN_BYTES:])
        return {"source": "live", "text": text, "note": "" if log else "Nothing is logged yet."}

    @cached_property
    def _saved(self) -> dict[str, str]:
        """The saved log, or failing that the last lines that status holds."""
        log, note = self._fetch(outputs.log)
        text = _text(log or "\n".join(self.choice.session.last_log or ()).encode(errors="replace"))
        return {"source": "saved" if text else "none", "text": text, "note": note}

    @cached_property
    def _result(self) -> str:
        result, why_not = self._fetch(outputs.result)
        return _text(result) or why_not

    def _fetch(self, read: Callable[[Client, Kind, str, Session], bytes]) -> tuple[bytes, str]:
        """Return what was saved, or why it cannot be had. An error that may pass is raised."""
        try:
            return read(self._client, self.choice.kind, self.choice.namespace, self.choice.session), ""
        except CliError as error:
            if isinstance(error, UnreachableError) or (isinstance(error, ApiError) and error.code >= 429):
                raise
            return b"", str(error)
