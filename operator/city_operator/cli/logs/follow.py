"""Prints sessions' logs as they grow, and goes on with each new pod.

It watches the pods, and keeps one `kubectl logs --follow` for each running container, in a thread of its own.
"""

import threading
import time
from contextlib import nullcontext
from dataclasses import dataclass

from city_operator.api.agent import Mode
from city_operator.api.kinds import AGENT, CITY, RUN
from city_operator.api.scalars import format_time
from city_operator.cli import sessions
from city_operator.cli.cluster.client import Client
from city_operator.cli.cluster.watch import Changes, Deadline, Informer, Watch, snapshot_of
from city_operator.cli.errors import CliError
from city_operator.cli.logs.merge import AT_ONCE
from city_operator.cli.logs.printer import Printer
from city_operator.cli.logs.reader import NoLogError, Reader
from city_operator.cli.sessions import Container, Found
from city_operator.cli.targets import Target
from city_operator.core.model.transitions import FINISHED
from city_operator.kube.resources import PODS

RETRY_SECONDS = 1


@dataclass
class _Stream:
    """How far one container's log has been printed."""

    flags: list[str]  # where to begin, until a line has been printed
    last_at: float | None = None
    is_open: bool = False
    is_complete: bool = False
    error: str | None = None

    @property
    def is_unreadable(self) -> bool:
        return not self.is_open and self.last_at is None and self.error is not None


class Follower:
    def __init__(self, client: Client, reader: Reader, printer: Printer, limit: int) -> None:
        self._client, self._reader, self._printer, self._limit = client, reader, printer, limit
        self._changes = Changes()
        self._streams: dict[str | None, _Stream] = {}  # by the container's ID
        self._latest: dict[tuple[str, str], tuple[int, _Stream | None]] = {}  # each session's last incarnation shown
        self._following: list[_Stream] = []  # the open streams of running containers
        self._exited_at_once = threading.Semaphore(AT_ONCE)
        self._is_first_look = True
        self._has_warned = False

    def run(self, target: Target) -> None:
        """Returns once the target is deleted, or is work that has ended."""
        obj, notify = target.obj, self._changes.notify
        mode = obj.spec.mode if obj.kind is AGENT else None
        if obj.kind is CITY or mode is Mode.ON_DEMAND:
            informers = [Informer(self._client, kind, "", notify) for kind in (CITY, AGENT, RUN)]
        else:
            informers = [Informer(self._client, obj.kind, obj.name, notify)]
        pods = Watch(self._client, PODS, sessions.read_pod, notify, labelSelector=sessions.pod_selector(target))
        can_end = obj.kind is RUN or mode is Mode.TASK
        while True:
            snapshot = snapshot_of(informers)
            found = sessions.find(target, snapshot, pods.objects.copy().values())
            was_idle = self._is_idle()
            for each in found:
                self._look_at(each)
            self._is_first_look = False
            if was_idle and self._is_idle():
                if snapshot.find(obj.kind, obj.namespace, obj.name) is None:
                    self._printer.note(f"{target} was deleted")
                    return
                if can_end and found and all(map(self._has_ended, found)):
                    return
            self._changes.wait(Deadline("0"))

    def _is_idle(self) -> bool:
        return not any(each.is_open for each in self._streams.values())

    def _has_ended(self, found: Found) -> bool:
        """The watch of pods may be behind that of status, so both must show the end."""
        container = self._reader.container(found)
        is_quiet = found.pod is None or found.pod.has_ended or bool(container and container.has_exited)
        return found.session.state in FINISHED and is_quiet

    def _look_at(self, found: Found) -> None:
        key, container = (found.owner.uid, found.session.name), self._reader.container(found)
        is_new = key not in self._latest
        if is_new and self._is_first_look and container is None:
            self._printer.note(f"{found.session.name} {self._reader.why_no_container(found)}")
        shown, its_stream = self._latest.setdefault(key, (0, None))
        if its_stream and its_stream.is_unreadable:
            shown -= 1
        saved = found.session.saved_log
        if saved and saved.incarnation > shown and self._was_missed(found, container, saved.incarnation):
            self._latest[key] = saved.incarnation, None
            self._show_saved(found)
        if not (found.pod and container):
            return
        if container.id not in self._streams:
            if not is_new and (shown or its_stream):
                self._printer.note(f"{found.session.name} has started again, in incarnation {found.pod.incarnation}")
            self._streams[container.id] = _Stream(self._reader.selection.flags() if self._is_first_look else [])
            self._latest[key] = found.pod.incarnation, self._streams[container.id]
        self._open(found, container, self._streams[container.id])

    def _was_missed(self, found: Found, container: Container | None, incarnation: int) -> bool:
        """Whether the saved log is the only way left to see what that incarnation printed."""
        if not (found.pod and container):
            return True
        if incarnation < found.pod.incarnation:
            return not self._is_first_look
        stream = self._streams.get(container.id)
        return stream is not None and stream.is_complete

    def _show_saved(self, found: Found) -> None:
        try:
            what, lines = self._reader.saved(found, whole=not self._is_first_look)
        except CliError as error:
            self._printer.note(f"{found.session.name} ended badly, and {error}")
        else:
            self._printer.note(f"{found.session.name} ended badly; showing {what}")
            self._printer.lines(lines)

    def _open(self, found: Found, container: Container, stream: _Stream) -> None:
        if stream.is_open or stream.is_complete:
            return
        if not container.has_exited:
            self._following = [each for each in self._following if each.is_open]
            if len(self._following) >= self._limit:
                if not self._has_warned:
                    self._printer.note(f"following only {self._limit} sessions at once; raise --max-log-requests")
                self._has_warned = True
                return
            self._following.append(stream)
        stream.is_open = True
        threading.Thread(target=self._run_stream, args=(found, container, stream), daemon=True).start()

    def _run_stream(self, found: Found, container: Container, stream: _Stream) -> None:
        """A stream can end while its container runs. So a log is complete only once it was read after the exit."""
        printed_until = stream.last_at
        try:
            with self._exited_at_once if container.has_exited else nullcontext():
                self._copy(found, container, stream)
        except Exception as error:
            self._changes.notify(error)
            return
        if not container.has_exited and stream.last_at == printed_until:
            time.sleep(RETRY_SECONDS)
        stream.is_complete, stream.is_open = container.has_exited, False
        self._changes.notify(None)

    def _copy(self, found: Found, container: Container, stream: _Stream) -> None:
        resume_at = stream.last_at
        flags = stream.flags if resume_at is None else [f"--since-time={format_time(resume_at)}"]
        try:
            lines = self._reader.from_pod(found, container, [*flags, f"--follow={not container.has_exited}"])
            for index, line in enumerate(lines):
                if index == 0 and self._is_replaced(found, container):
                    stream.error = "it was replaced"
                    return
                if resume_at is None or line.at > resume_at:  # --since-time counts in whole seconds
                    stream.last_at = max(line.at, stream.last_at or 0)
                    self._printer.lines([line])
        except NoLogError as error:
            if "(Forbidden)" in str(error):
                raise CliError(f"{found.session.name} {error}") from error
            if stream.error != str(error) and "(NotFound)" not in str(error):
                self._printer.note(f"{found.session.name} {error}")
            stream.error = str(error)

    def _is_replaced(self, found: Found, container: Container) -> bool:
        """Whether kubectl may have reached this container's successor, as it knows a pod only by its name."""
        try:
            pod = sessions.read_pod(self._client.body(PODS, found.session.name))
        except CliError:
            return False
        return container.name not in pod.containers or pod.containers[container.name].id not in (None, container.id)
