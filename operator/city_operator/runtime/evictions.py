"""Tells the Cities what drainOnEviction needs to know: which Nodes are cordoned, and which budgets exist.

Unlike what `cities.py` routes, a Node or someone else's PodDisruptionBudget can matter to several Cities at once.
"""

import time
from collections.abc import Callable, Mapping

from city_operator.core.model import intake
from city_operator.core.model.budget import Budget
from city_operator.core.model.city_state import CityState
from city_operator.kube import views
from city_operator.kube.cache import Cache, Key, key_of
from city_operator.kube.resources import BUDGETS, NODES, Body
from city_operator.runtime.loop import CityLoop


class EvictionFacts:
    def __init__(self, loops: Mapping[Key, CityLoop]) -> None:
        self._loops = loops
        self._cordons: dict[str, float] = {}
        self._budgets: dict[Key, Budget] = {}
        self.caches = {
            NODES: Cache(self._put_node, self._drop_node),
            BUDGETS: Cache(self._put_budget, self._drop_budget),
        }

    def fill(self, city_state: CityState) -> None:
        """Tell a new City all that is known so far."""
        for node, since in self._cordons.items():
            intake.put_cordon(city_state, node, since)
        for (namespace, _), budget in self._budgets.items():
            if namespace == city_state.namespace:
                intake.put_budget(city_state, budget)

    def _tell(self, namespace: str | None, change: Callable[[CityState], None]) -> None:
        for loop in self._loops.values():
            if namespace in (None, loop.city_state.namespace):
                change(loop.city_state)
                if loop.city_state.scheduling.dirty:
                    loop.wake()

    def _put_node(self, body: Body) -> None:
        name = body["metadata"]["name"]
        since = views.cordoned_at(body) or self._cordons.get(name) or time.time()
        if since != self._cordons.get(name):
            self._cordons[name] = since
            self._tell(None, lambda city_state: intake.put_cordon(city_state, name, since))

    def _drop_node(self, key: Key) -> None:
        del self._cordons[key[1]]
        self._tell(None, lambda city_state: intake.put_cordon(city_state, key[1], None))

    def _put_budget(self, body: Body) -> None:
        key, budget = key_of(body), views.budget(body)
        if budget != self._budgets.get(key):
            self._budgets[key] = budget
            self._tell(key[0], lambda city_state: intake.put_budget(city_state, budget))

    def _drop_budget(self, key: Key) -> None:
        del self._budgets[key]
        self._tell(key[0], lambda city_state: intake.drop_budget(city_state, key[1]))
