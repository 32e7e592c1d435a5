"""The in-flight guard, and the latest answer to each kind of call."""

from dataclasses import replace

from city_operator.core.model.actions import Action, CallResult

Key = tuple[type[Action], str]


def _key(action: Action) -> Key:
    return type(action), action.subject


class Calls:
    __slots__ = ("_failures", "_results", "in_flight")

    def __init__(self) -> None:
        self.in_flight: set[Key] = set()
        self._results: dict[Key, CallResult] = {}
        self._failures: dict[Key, int] = {}

    def begin(self, action: Action) -> bool:
        """False if the same operation on the same subject is already under way."""
        if _key(action) in self.in_flight:
            return False
        self.in_flight.add(_key(action))
        return True

    def finish(self, result: CallResult) -> None:
        key = _key(result.action)
        self.in_flight.discard(key)
        if result.ok:
            self._failures.pop(key, None)
            if (earlier := self._results.get(key)) and earlier.is_outage:
                result = replace(result, ends_outage=True)
        else:
            self._failures[key] = self.failures(result.action) + 1
        self._results[key] = result

    def is_running(self, kind: type[Action], subject: str = "") -> bool:
        return (kind, subject) in self.in_flight

    def result(self, action: Action) -> CallResult | None:
        """The latest answer, if it was to this very question."""
        result = self._results.get(_key(action))
        return result if result and result.action == action else None

    def latest(self, kind: type[Action], subject: str = "") -> CallResult | None:
        return self._results.get((kind, subject))

    def failures(self, action: Action) -> int:
        return self._failures.get(_key(action), 0) if self.result(action) else 0

    def forget_old_results(self, now: float) -> None:
        for key, result in list(self._results.items()):
            # A failure is kept for its back-off.
            if result.at + max(result.action.remembered_for, 0 if result.ok else 3600) < now:
                del self._results[key]
                self._failures.pop(key, None)
