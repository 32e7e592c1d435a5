"""Reads one session's log: from its pod through `kubectl logs`, or else from what the operator saved."""

import io
import subprocess
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from city_operator.api.scalars import parse_duration
from city_operator.cli.cluster import kubectl, outputs
from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import CliError
from city_operator.cli.sessions import Container, Found
from city_operator.core.runs.frames import without_frames
from city_operator.core.text import listing


class Line(NamedTuple):
    at: float
    session: str
    text: str


@dataclass(frozen=True)
class Selection:
    """Which part of a log the user asked for."""

    container: str | None = None
    tail: int = -1
    since: str | None = None

    def flags(self) -> list[str]:
        seconds = max(1, round(parse_duration(self.since))) if self.since else 0  # kubectl knows no days
        return [f"--tail={self.tail}", f"--since={seconds}s"]

    def of(self, lines: list[Line]) -> list[Line]:
        """Does to saved lines what the flags do to a pod's."""
        recent = [each for each in lines if not self.since or each.at >= time.time() - parse_duration(self.since)]
        return recent if self.tail < 0 else recent[max(0, len(recent) - self.tail) :]


class NoLogError(CliError):
    """A session's log cannot be had. The message says why, and reads on from the session's name."""


def _text(data: bytes) -> str:
    return data.removesuffix(b"\n").removesuffix(b"\r").decode(errors="replace")


def parse_line(session: str, data: bytes) -> Line | None:
    """Parses a line that begins with its time. It returns None for a part of a framed result.

    The kubelet reports its own failures in the log, with no time. For those it raises ValueError.
    """
    stamp, _, line = data.partition(b" ")
    at = datetime.fromisoformat(stamp.decode()).timestamp()
    return Line(at, session, _text(line)) if without_frames(line) == line else None


class Reader:
    """Can be used from several threads. `close` ends every kubectl that it started."""

    def __init__(self, client: Client, selection: Selection) -> None:
        self._client, self.selection = client, selection
        self._lock = threading.Lock()
        self._running: set[subprocess.Popen[bytes]] = set()
        self._is_closed = False

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for each in self._running:
                each.kill()

    def container(self, found: Found) -> Container | None:
        """The container whose log is asked for, if it has started."""
        container = found.pod and found.pod.containers.get(self.selection.container or found.pod.main)
        return container if container and container.id else None

    def why_no_container(self, found: Found) -> str:
        if found.pod and self.selection.container not in (None, *found.pod.containers):
            return f"has no container {self.selection.container}, only {listing(found.pod.containers)}"
        return f"{'has not started' if found.pod else 'has no pod'} ({found.standing})"

    def so_far(self, found: Found, container: Container, *, previous: bool) -> list[Line]:
        """What the container has printed, or with `previous` what it printed before it was restarted."""
        return list(self.from_pod(found, container, [*self.selection.flags(), f"--previous={previous}"]))

    def from_pod(self, found: Found, container: Container, flags: Sequence[str]) -> Iterator[Line]:
        name = found.session.name
        command = [*kubectl.command(self._client, "logs", name, container.name), "--timestamps", *flags]
        with self._lock:
            if self._is_closed:
                return
            process = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE
            )
            self._running.add(process)
        assert process.stdout
        assert process.stderr
        complaint = ""
        with process:
            try:
                for data in process.stdout:
                    if not data.endswith(b"\n") and process.wait():
                        break  # the stream was cut in the middle of this line
                    try:
                        line = parse_line(name, data)
                    except ValueError:
                        complaint = _text(data)
                    else:
                        if line:
                            yield line
                errors = process.stderr.read().splitlines()
                if process.wait():
                    complaint = _text(errors[-1]) if errors else f"kubectl ended with code {process.returncode}"
            finally:
                process.kill()
                with self._lock:
                    self._running.discard(process)
        if complaint and not self._is_closed:
            raise NoLogError(f"cannot be read ({complaint.removeprefix('error: ')})")

    def saved(self, found: Found, *, whole: bool = False) -> tuple[str, list[Line]]:
        """Returns a few words on what was saved of the latest attempt that ended badly, and its lines."""
        owner, session = found.owner, found.session
        if self.selection.container:
            raise NoLogError("a saved log is shown only if no container is named")
        try:
            texts = [
                _text(each) for each in io.BytesIO(outputs.log(self._client, owner.kind, owner.namespace, session))
            ]
            what = f"the saved log of incarnation {session.saved_log and session.saved_log.incarnation}"
        except CliError as error:
            if not session.last_log:
                raise
            what, texts = f"the last lines from status, because {error}", list(session.last_log)
        # Saved lines have no times, so they all count as printed when the attempt ended.
        ends = (session.failure.at if session.failure else None, session.finished_at, session.queued_at)
        at = next((each for each in ends if each), 0.0)
        lines = [Line(at, session.name, each) for each in texts]
        return what, lines if whole else self.selection.of(lines)
