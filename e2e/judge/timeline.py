"""Every edit of the objects of one name. The operator may be acting on any that is recent enough."""

from bisect import bisect_left
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from e2e.judge.resources import Resource

S = TypeVar("S")


class Since(NamedTuple):
    position: int
    at: float


class Timeline(Generic[S]):
    def __init__(self, first: Resource[S], since: Since) -> None:
        self.now: Resource[S] | None = first
        """With its latest status; None while there is no such object."""
        self._edits = [first]
        self._began = [since]
        self._gone_at = float("inf")

    def add(self, resource: Resource[S], since: Since) -> None:
        last = self._edits[-1]
        if (resource.uid, resource.deleting, resource.spec) != (last.uid, last.deleting, last.spec):
            self._edits.append(resource)
            self._began.append(since)
        self.now, self._gone_at = resource, float("inf")

    def end(self, at: float) -> None:
        self.now, self._gone_at = None, at

    def since(self, moment: float) -> list[Resource[S]]:
        """Those that were in force at some time from then on."""
        if self._gone_at < moment:
            return []
        return self._edits[max(0, bisect_left(self._began, moment, key=lambda each: each.at) - 1) :]

    def true_since(self, holds: Callable[[Resource[S]], bool]) -> Since | None:
        """The edit from which this has held without a break, if it holds now."""
        began = None
        for edit, since in zip(reversed(self._edits), reversed(self._began), strict=True):
            if self.now is None or edit.uid != self.now.uid or not holds(edit):
                break
            began = since
        return began
