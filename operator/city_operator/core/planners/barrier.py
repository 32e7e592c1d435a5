"""Holds a start wave until the earlier ones have their results, or their time is up."""

from collections.abc import Iterable

from city_operator.api.vocabulary import Reason
from city_operator.core.model.world import World
from city_operator.core.planners.plan import Hold
from city_operator.core.text import listing


class Barriers:
    def __init__(self, world: World, unfinished: Iterable[tuple[int, str]]) -> None:
        """`unfinished` gives the wave and the name of every first attempt that has no result yet."""
        self._wave = 0
        self._hold: Hold | None = None
        stragglers: dict[int, list[str]] = {}
        for wave, name in unfinished:
            if wave >= world.tick.released:
                stragglers.setdefault(wave, []).append(name)
        for wave, names in sorted(stragglers.items()):
            until = world.tick.barrier_since(wave) + world.spec.start.barrier_timeout
            if world.now < until:
                message = f"waits at the barrier of wave {wave} for {listing(sorted(names))}, until barrierTimeout"
                self._wave, self._hold = wave, Hold(Reason.BARRIER, message, until)
                break

    def hold(self, wave: int) -> Hold | None:
        return self._hold if wave > self._wave else None
