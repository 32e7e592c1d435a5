"""Keeps count of a City's RunOutputs and AgentOutputs, and knows which of them should expire first.

They are too large to watch. So the operator lists their metadata once, when the City first has one, and after that
follows its own creates and deletes.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from city_operator.api.outputs import OutputType

OVERHEAD = 1024  # bytes that each object counts beyond its data, so that the bound limits their number too
KEPT_PER_SESSION = {OutputType.RESULT: 1, OutputType.LOG: 3}
SHARE_OF_LOGS = 0.25  # of a full City's room, so that a crash loop cannot push out the results, nor they the logs


@dataclass(frozen=True, slots=True, kw_only=True)
class SavedOutput:
    """One RunOutput or AgentOutput, without its data."""

    name: str
    type: OutputType
    owner_uid: str
    session: str
    bytes: int

    @property
    def size(self) -> int:
        return self.bytes + OVERHEAD


class SavedOutputs:
    def __init__(self) -> None:
        self.is_in_use = False  # until then, the City makes no request about them
        self.is_listed = False
        self._clear()

    def _clear(self) -> None:
        # Everything is held oldest first.
        self._by_type: dict[OutputType, dict[str, SavedOutput]] = {each: {} for each in OutputType}
        self._by_owner: dict[str, dict[str, SavedOutput]] = {}
        self._sizes = dict.fromkeys(OutputType, 0)
        self._superseded: dict[str, SavedOutput] = {}  # those beyond KEPT_PER_SESSION

    def __contains__(self, name: str) -> bool:
        return any(name in each for each in self._by_type.values())

    def owned_by(self, owner_uid: str) -> list[SavedOutput]:
        return list(self._by_owner.get(owner_uid, {}).values())

    def add(self, new: SavedOutput) -> None:
        self.is_in_use = True
        if new.name in self:
            return
        self._by_type[new.type][new.name] = self._by_owner.setdefault(new.owner_uid, {})[new.name] = new
        self._sizes[new.type] += new.size
        alike = [each for each in self.owned_by(new.owner_uid) if each.session == new.session and each.type is new.type]
        self._superseded |= {each.name: each for each in alike[: -KEPT_PER_SESSION[new.type]]}

    def add_listed(self, listed: Iterable[SavedOutput]) -> None:
        """Takes in the result of a list, oldest first. What was saved while the list was under way still counts."""
        known = [each for of_type in self._by_type.values() for each in of_type.values()]
        self._clear()
        for each in (*listed, *known):
            self.add(each)
        self.is_listed = True

    def remove(self, gone: SavedOutput) -> None:
        if found := self._by_type[gone.type].pop(gone.name, None):
            self._sizes[found.type] -= found.size
            self._superseded.pop(found.name, None)
            del self._by_owner[found.owner_uid][found.name]
            if not self._by_owner[found.owner_uid]:
                del self._by_owner[found.owner_uid]

    def to_expire(self, max_size: int) -> Iterator[SavedOutput]:
        """Those that newer ones of their session supersede or, once they are gone, the oldest beyond `max_size`."""
        if self._superseded:
            yield from self._superseded.values()
            return
        sizes, oldest = dict(self._sizes), {type_: iter(each.values()) for type_, each in self._by_type.items()}
        while sum(sizes.values()) > max_size:
            type_ = OutputType.LOG if sizes[OutputType.LOG] > max_size * SHARE_OF_LOGS else OutputType.RESULT
            yield (output := next(oldest[type_]))
            sizes[type_] -= output.size
