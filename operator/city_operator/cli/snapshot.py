"""Holds the objects that a command has read from the cluster or from files, and groups them by City."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from city_operator.api import stored
from city_operator.api.kinds import AGENT, CITY, KINDS, ORDER, RUN, Kind
from city_operator.api.scalars import format_time
from city_operator.api.stored import Agent, AgentRun, City, Order, Stored
from city_operator.cli.errors import CliError, did_you_mean
from city_operator.core.graph import Graph
from city_operator.core.text import listing

Body = dict[str, Any]
Object = Stored[Any, Any]
KIND_NAMED = {kind.name: kind for kind in KINDS}
_NEVER_STORED = {"uid": "", "resourceVersion": "", "generation": 1, "creationTimestamp": format_time(0)}


def read(body: Body) -> Object:
    """Parse an object. A manifest from a file gets placeholders for the metadata that the API server would add."""
    return stored.read(KIND_NAMED[body["kind"]], body | {"metadata": _NEVER_STORED | body["metadata"]})


@dataclass
class CitySnapshot:
    """A City with its Agents, runs and Orders. `obj` is None if Agents name a City that does not exist."""

    namespace: str
    name: str
    obj: City | None = None
    agents: dict[str, Agent] = field(default_factory=dict)
    runs: dict[str, AgentRun] = field(default_factory=dict)
    orders: dict[str, Order] = field(default_factory=dict)

    @cached_property
    def graph(self) -> Graph:
        after = {name: agent.spec.after for name, agent in self.agents.items() if agent.spec.after}
        return Graph({name: agent.spec.dependencies for name, agent in self.agents.items()}, after)

    @property
    def names_in_order(self) -> list[str]:
        """The names of its Agents, dependencies first."""
        return sorted(self.agents, key=self.graph.order)

    @property
    def title(self) -> str:
        return f"{self.namespace}/{self.name}" if self.namespace else self.name


class Snapshot:
    def __init__(self, objects: Iterable[Object]) -> None:
        self._objects = {(each.kind, each.namespace, each.name): each for each in objects}

    def find(self, kind: Kind, namespace: str, name: str) -> Object | None:
        return self._objects.get((kind, namespace, name))

    def all(self, kind: Kind) -> list[Object]:
        return [each for each in self._objects.values() if each.kind is kind]

    def city_name(self, obj: Object) -> str | None:
        """Return the name of the City that an object belongs to, or None for a run or an Order with no Agent."""
        if obj.kind in (CITY, AGENT):
            return obj.name if obj.kind is CITY else str(obj.spec.city)
        if obj.kind is RUN and obj.status.lineage:
            return str(obj.status.lineage.city)
        agent = self.find(AGENT, obj.namespace, obj.spec.agent)
        return agent.spec.city if agent else None

    @cached_property
    def cities(self) -> list[CitySnapshot]:
        cities: dict[tuple[str, str], CitySnapshot] = {}
        for obj in self._objects.values():
            if name := self.city_name(obj):
                city = cities.get((obj.namespace, name)) or CitySnapshot(obj.namespace, name)
                cities[obj.namespace, name] = city
                if obj.kind is CITY:
                    city.obj = obj
                else:
                    members: dict[Kind, dict[str, Any]] = {AGENT: city.agents, RUN: city.runs, ORDER: city.orders}
                    members[obj.kind][obj.name] = obj
        return [cities[key] for key in sorted(cities)]

    def city_of(self, obj: Object) -> CitySnapshot:
        """Return the City that an object belongs to. A run or an Order whose Agent is missing gets one to itself."""
        key = obj.namespace, self.city_name(obj)
        found = next((city for city in self.cities if (city.namespace, city.name) == key), None)
        return found or CitySnapshot(obj.namespace, "", runs={obj.name: obj} if obj.kind is RUN else {})

    def select(self, name: str | None, where: str) -> list[CitySnapshot]:
        """Return the named City, or all, and raise if there is none. `where` ends the message "no City ..."."""
        name = name and name.removeprefix("city/")
        if found := [city for city in self.cities if name in (None, city.name)]:
            return found
        if name and self.cities:
            known = sorted({city.name for city in self.cities})
            raise CliError(f"no City {name} {where}" + (did_you_mean(name, known) or f"; try {listing(known)}"))
        raise CliError(f"no City {f'{name} ' if name else ''}{where}; apply one, or look elsewhere with -n")
