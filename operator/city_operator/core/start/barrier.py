"""Holds a start wave until the earlier ones have their results, or their time is up."""

from collections.abc import Iterable

from city_operator.api.vocabulary import Reason
from city_operator.core.model.city_state import CityState
from city_operator.core.model.plan import WaitReason
from city_operator.core.text import listing


class Barriers:
    def __init__(self, city: CityState, unfinished: Iterable[tuple[int, str]]) -> None:
        """`unfinished` gives the wave and the name of every first attempt that has no result yet."""
        self._wave = 0
        self._hold: WaitReason | None = None
        stragglers: dict[int, list[str]] = {}
        for wave, name in unfinished:
            if wave >= city.tick.released:
                stragglers.setdefault(wave, []).append(name)
        for wave, names in sorted(stragglers.items()):
            until = city.tick.barrier_since(wave) + city.spec.start.barrier_timeout
            if city.now < until:
                message = f"waits at the barrier of wave {wave} for {listing(sorted(names))}, until barrierTimeout"
                self._wave, self._hold = wave, WaitReason(Reason.BARRIER, message, until)
                break

    def wait(self, wave: int) -> WaitReason | None:
        return self._hold if wave > self._wave else None
