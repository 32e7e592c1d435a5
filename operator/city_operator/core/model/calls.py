"""The in-flight guard, and the latest answer to each kind of call."""

from dataclasses import replace

from city_operator.core.model.actions import Action, Answer

Key = tuple[type[Action], str]


def _key(action: Action) -> Key:
    return type(action), action.subject


class Calls:
    __slots__ = ("_answers", "_failures", "in_flight")

    def __init__(self) -> None:
        self.in_flight: set[Key] = set()
        self._answers: dict[Key, Answer] = {}
        self._failures: dict[Key, int] = {}

    def begin(self, action: Action) -> bool:
        """False if the same operation on the same subject is already under way."""
        if _key(action) in self.in_flight:
            return False
        self.in_flight.add(_key(action))
        return True

    def finish(self, answer: Answer) -> None:
        key = _key(answer.action)
        self.in_flight.discard(key)
        if answer.ok:
            self._failures.pop(key, None)
            if (earlier := self._answers.get(key)) and earlier.is_outage:
                answer = replace(answer, ends_outage=True)
        else:
            self._failures[key] = self.failures(answer.action) + 1
        self._answers[key] = answer

    def is_running(self, kind: type[Action], subject: str = "") -> bool:
        return (kind, subject) in self.in_flight

    def answer(self, action: Action) -> Answer | None:
        """The latest answer, if it was to this very question."""
        answer = self._answers.get(_key(action))
        return answer if answer and answer.action == action else None

    def latest(self, kind: type[Action], subject: str = "") -> Answer | None:
        return self._answers.get((kind, subject))

    def failures(self, action: Action) -> int:
        return self._failures.get(_key(action), 0) if self.answer(action) else 0

    def forget_old_answers(self, now: float) -> None:
        for key, answer in list(self._answers.items()):
            # A failure is kept for its back-off.
            if answer.at + max(answer.action.remembered_for, 0 if answer.ok else 3600) < now:
                del self._answers[key]
                self._failures.pop(key, None)
