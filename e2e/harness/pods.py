"""What really happened to the pods, whatever the operator's status claims."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal

from e2e.harness.api import Api, Object
from e2e.harness.waiting import PATIENCE, eventually
from e2e.harness.watch import Watch

Step = Literal["created", "ready", "unready", "deleting", "gone"]
SESSION_LABEL = "cityoperator.dev/session"


@dataclass(frozen=True, order=True)
class PodEvent:
    """Events compare by their place in the API server's order: `a < b` means that a happened first."""

    position: int
    step: Step
    name: str
    uid: str = field(repr=False)
    at: float = field(repr=False)
    pod: Object = field(repr=False, compare=False)


def is_ready(pod: Object) -> bool:
    return any(c["type"] == "Ready" and c["status"] == "True" for c in pod["status"].get("conditions", []))


class PodWatch(Watch):
    may_resume_after_a_gap = False

    def __init__(self, api: Api, namespace: str) -> None:
        super().__init__(api, "pod", namespace)
        self._events: list[PodEvent] = []
        self._latest: dict[str, Object] = {}
        self._digested = 0

    def events(self, step: Step | None = None, name: str | None = None) -> list[PodEvent]:
        """So far, oldest first."""
        return self.arrived(step, name)

    def arrived(self, step: Step | None = None, name: str | None = None) -> list[PodEvent]:
        """Asks the API server nothing, and so may be a moment behind it."""
        self._digest()
        return [event for event in self._events if step in (None, event.step) and name in (None, event.name)]

    def names(self, step: Step) -> list[str]:
        return [event.name for event in self.events(step)]

    def counts(self, step: Step) -> Counter[str]:
        """How often each session's pods took this step. Check pods and the test's own are left out."""
        return Counter(e.name for e in self.events(step) if SESSION_LABEL in e.pod["metadata"].get("labels", {}))

    def wait(self, step: Step, name: str, nth: int = 1) -> PodEvent:
        """The nth time that a pod of this name took this step."""
        return eventually(lambda: self.arrived(step, name)[nth - 1 :], f"{name} to be {step} (time {nth})")[0]

    def wait_count(self, step: Step, count: int, timeout: float = PATIENCE) -> list[PodEvent]:
        def is_enough() -> bool:
            assert (found := len(self.arrived(step))) >= count, f"only {found}"
            return True

        eventually(is_enough, f"{count} pods to be {step}", timeout)
        return self.events(step)

    def assert_started_in_waves(self, *waves: list[str], nth: int = 1) -> None:
        """Every pod of a wave was Ready before any pod of the next was created."""
        self._assert_waves(waves, "created", "ready", nth)

    def assert_stopped_in_waves(self, *waves: list[str], nth: int = 1) -> None:
        """Every pod of a wave was gone before any pod of the next was asked to stop."""
        self._assert_waves(waves, "deleting", "gone", nth)

    def most_starting(self) -> int:
        """The most pods that were ever, at one moment, created but not yet Ready or on their way out."""
        return self._most_between("created", ("ready", "deleting"))

    def most_stopping(self) -> int:
        return self._most_between("deleting", ("gone",))

    def _assert_waves(self, waves: tuple[list[str], ...], begin: Step, end: Step, nth: int) -> None:
        ends = [max(self.wait(end, name, nth) for name in wave) for wave in waves]
        for (ended, _), (_, wave) in pairwise(zip(ends, waves, strict=True)):
            began = min(self.wait(begin, name, nth) for name in wave)
            assert ended < began, f"{began.name} was {begin} before {ended.name} was {end}"

    def _most_between(self, begin: Step, ends: tuple[Step, ...]) -> int:
        in_flight: set[str] = set()
        most = 0
        for event in self.events():
            if event.step == begin:
                in_flight.add(event.uid)
            elif event.step in ends:
                in_flight.discard(event.uid)
            most = max(most, len(in_flight))
        return most

    def _digest(self) -> None:
        for change in self.changes[self._digested :]:
            pod, name, uid = change.object, change.object["metadata"]["name"], change.object["metadata"]["uid"]
            for step in _steps(self._latest.get(uid), pod, gone=change.type == "DELETED"):
                self._events.append(PodEvent(len(self._events), step, name, uid, change.at, pod))
            self._latest[uid] = pod
            self._digested += 1


class CurrentPodWatch(PodWatch):
    """Catches up with the API server before it answers, so it is never behind a status that the test has just read."""

    def events(self, step: Step | None = None, name: str | None = None) -> list[PodEvent]:
        listed = self._api.call("GET", self._url)
        stored = {pod["metadata"]["uid"]: int(pod["metadata"]["resourceVersion"]) for pod in listed["items"]}

        def has_caught_up() -> bool:
            position = int(self._version)
            live = {each.uid for each in self.arrived("created")} - {each.uid for each in self.arrived("gone")}
            is_level = position >= max(stored.values(), default=0) and live <= stored.keys()
            return is_level or position >= int(listed["metadata"]["resourceVersion"])

        eventually(has_caught_up, "the pod watch to catch up")
        return self.arrived(step, name)


def _steps(before: Object | None, pod: Object, *, gone: bool) -> list[Step]:
    was_ready = before is not None and is_ready(before)
    was_deleting = before is not None and "deletionTimestamp" in before["metadata"]
    taken: dict[Step, bool] = {
        "created": before is None,
        "ready": is_ready(pod) and not was_ready,
        "deleting": (gone or "deletionTimestamp" in pod["metadata"]) and not was_deleting,
        "unready": was_ready and not is_ready(pod),
        "gone": gone,
    }
    return [step for step, happened in taken.items() if happened]
