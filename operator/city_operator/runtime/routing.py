"""Passes the changes of one resource to the Cities' loops, and remembers which loop holds each object."""

import logging
from collections.abc import Callable

from city_operator.core.model.city_state import CityState
from city_operator.kube.cache import Cache, Key, key_of
from city_operator.kube.resources import Body
from city_operator.runtime.loop import CityLoop

log = logging.getLogger(__name__)


class Router:
    def __init__(self, put: Callable[[Body], CityLoop | None], drop: Callable[[CityState, str], None]) -> None:
        """`put` gives an object to a loop and returns that loop, or None if the object is not ours."""
        self._put, self._drop = put, drop
        self.loop_of: dict[Key, CityLoop] = {}
        self.cache = Cache(self._on_put, self._on_drop)

    def assign(self, key: Key, loop: CityLoop | None) -> None:
        """Record that an object now belongs to this loop, and remove it from the loop that held it before."""
        if self.loop_of.get(key) is not loop:
            self._on_drop(key)
        if loop:
            self.loop_of[key] = loop
            loop.wake()

    def _on_put(self, body: Body) -> None:
        key = key_of(body)
        try:
            loop = self._put(body)
        except Exception:  # One object that we cannot read must not end the watch that brings all the others.
            log.exception("an object could not be read", extra={"namespace": key[0], "object": key[1]})
        else:
            self.assign(key, loop)

    def _on_drop(self, key: Key) -> None:
        if loop := self.loop_of.pop(key, None):
            self._drop(loop.city_state, key[1])
            loop.wake()
