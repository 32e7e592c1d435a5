"""Tracks an object's calls: which are in flight, so that none is made twice at once, and the latest results."""

from dataclasses import replace

from city_operator.core.model.actions import Action, CallResult

Key = tuple[type[Action], str]


def _key(action: Action) -> Key:
    return type(action), action.subject


class Calls:
    __slots__ = ("_failures", "_results", "in_flight")

    def __init__(self) -> None:
        self.in_flight: dict[Key, float] = {}  # with the time at which each began
        self._results: dict[Key, CallResult] = {}
        self._failures: dict[Key, int] = {}

    def begin(self, action: Action, now: float) -> bool:
        """Marks the call as in flight. Returns False if one of the same type and subject already is."""
        if _key(action) in self.in_flight:
            return False
        self.in_flight[_key(action)] = now
        return True

    def finish(self, result: CallResult) -> None:
        """Stores a call's result, and counts its consecutive failures."""
        key = _key(result.action)
        self.in_flight.pop(key, None)
        if result.ok:
            self._failures.pop(key, None)
            if (earlier := self._results.get(key)) and earlier.is_outage:
                result = replace(result, ends_outage=True)
        else:
            self._failures[key] = self.failures(result.action) + 1
            earlier = self.result(result.action)
            result = replace(result, refusals=(earlier.refusals if earlier else 0) + result.refused)
        self._results[key] = result

    def is_running(self, kind: type[Action], subject: str = "") -> bool:
        return (kind, subject) in self.in_flight

    def began_at(self, kind: type[Action], subject: str) -> float | None:
        """When the call of this type and subject began, or None if none is in flight."""
        return self.in_flight.get((kind, subject))

    def result(self, action: Action) -> CallResult | None:
        """The latest result of this type and subject, but only if that call had the same arguments."""
        result = self._results.get(_key(action))
        return result if result and result.action == action else None

    def latest(self, kind: type[Action], subject: str = "") -> CallResult | None:
        """The latest result of this type and subject, whatever its arguments were."""
        return self._results.get((kind, subject))

    def failures(self, action: Action) -> int:
        """How many times in a row this call has failed."""
        return self._failures.get(_key(action), 0) if self.result(action) else 0

    def forget_old_results(self, now: float) -> None:
        for key, result in list(self._results.items()):
            # A failure is kept for at least an hour, so that its back-off keeps growing.
            if result.at + max(result.action.remembered_for, 0 if result.ok else 3600) < now:
                del self._results[key]
                self._failures.pop(key, None)
