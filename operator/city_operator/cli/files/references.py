"""Checks manifests against each other: every object that one names must exist, and dependencies must have no cycle."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache

from city_operator.api.agent import IdleAction, Mode
from city_operator.api.kinds import AGENT, CITY, ORDER, Kind
from city_operator.api.stored import PLACEHOLDERS
from city_operator.cli.errors import did_you_mean
from city_operator.cli.files.faults import FieldPath
from city_operator.cli.files.manifests import Finding, Manifest, Manifests
from city_operator.cli.snapshot import CitySnapshot, Object, Snapshot
from city_operator.core.text import path_text

SUGGESTIONS = 20  # the most in one run, as each is a search through every name


class References:
    def __init__(self, found: Manifests, *, partial: bool = False) -> None:
        self._manifests = manifests = found.ours
        self._misnamed, self._nameless = found.misnamed, found.nameless
        self._by_name = {_key(each.obj): each for each in manifests}
        self._snapshot = Snapshot(each.obj for each in manifests)
        self._if_absent = "warning" if partial else "error"
        self._suggestions_left = SUGGESTIONS

    def findings(self) -> Iterator[Finding]:
        for manifest in self._manifests:
            last = self._by_name[_key(manifest.obj)]
            if last is not manifest and not manifest.obj.has_generated_name:
                where = f"{last.source.file}:{last.source.line}"
                yield manifest.source.finding(("metadata", "name"), f"is defined again at {where}")
            yield from self._names_in(manifest)
        for city in self._snapshot.cities:
            for name in city.agents:
                yield from self._after(city, self._by_name[AGENT, city.namespace, name])
            for first, path in city.graph.cycle_paths.items():
                manifest = self._by_name[AGENT, city.namespace, first]
                if len(path) > 2:  # the schema refuses an Agent that names itself
                    yield manifest.source.finding(_depends_on(manifest), f"dependency cycle: {path_text(path)}")

    def _names_in(self, manifest: Manifest) -> Iterator[Finding]:
        kind, spec = manifest.obj.kind, manifest.obj.spec
        if kind is CITY:
            for index, name in enumerate(spec.orders.skip):
                yield from self._exists(manifest, ("spec", "orders", "skip", index), ORDER, name, "warning")
        elif kind is AGENT:
            yield from self._exists(manifest, ("spec", "city"), CITY, spec.city)
            yield from self._rig(manifest)
            if spec.idle_action is IdleAction.SLEEP and not spec.idle_timeout and not manifest.obj.invalid:
                yield manifest.source.finding(("spec", "idleAction"), "has no effect without idleTimeout", "warning")
            for index, name in enumerate(spec.dependencies):
                yield from self._agent(manifest, (*_depends_on(manifest), index), name, own_city=spec.city)
            for index, name in enumerate(spec.spawns or ()):
                yield from self._agent(manifest, ("spec", "spawns", index), name, own_city=spec.city, on_demand=True)
        else:
            yield from self._agent(manifest, ("spec", "agent"), spec.agent, on_demand=True)
            if kind is ORDER and spec.trigger.event and spec.trigger.event.agent:
                yield from self._agent(manifest, ("spec", "trigger", "event", "agent"), spec.trigger.event.agent)

    def _suggest(self, name: str, known: Iterable[str]) -> str:
        self._suggestions_left -= 1
        return did_you_mean(name, known) if self._suggestions_left >= 0 else ""

    def _exists(
        self,
        manifest: Manifest,
        path: FieldPath,
        kind: Kind,
        name: str,
        severity: str = "",
        fits: Callable[[Object], bool] = lambda _: True,
    ) -> Iterator[Finding]:
        """Report a name that no object has. Only an object that `fits` is suggested in its place."""
        namespace = manifest.obj.namespace
        is_placeholder = manifest.obj.invalid and name in PLACEHOLDERS.values()  # for a name that is not valid
        is_reported = is_placeholder or name in self._misnamed or kind.name in self._nameless
        if (kind, namespace, name) not in self._by_name and not is_reported:
            peers = (each for key, each in self._by_name.items() if key[:2] == (kind, namespace))
            others = (each.obj.name for each in peers if each is not manifest and fits(each.obj))
            severity = severity or self._if_absent
            hint = self._suggest(name, others) or "; if it is elsewhere, pass --partial" * (severity == "error")
            yield manifest.source.finding(path, f"no {kind.name} {name} in these files{hint}", severity)

    def _agent(
        self, manifest: Manifest, path: FieldPath, name: str, *, own_city: str | None = None, on_demand: bool = False
    ) -> Iterator[Finding]:
        @cache
        def dependents() -> set[str]:
            graphs = (city.graph for city in self._snapshot.cities if city.namespace == manifest.obj.namespace)
            return {each for graph in graphs for each in graph.all_dependents([manifest.obj.name])}

        def fits(other: Object) -> bool:
            if own_city and other.spec.city != own_city:
                return False
            return other.spec.mode is Mode.ON_DEMAND if on_demand else not (own_city and other.name in dependents())

        yield from self._exists(manifest, path, AGENT, name, fits=fits)
        other = self._snapshot.find(AGENT, manifest.obj.namespace, name)
        if other is None or other.invalid or manifest.obj.invalid:
            return
        cities = ((CITY, other.namespace, each) for each in (own_city or "", other.spec.city))
        is_misspelt = self._if_absent == "error" and not all(each in self._by_name for each in cities)
        if own_city and other.spec.city != own_city and not is_misspelt:
            yield manifest.source.finding(path, f"{name} belongs to City {other.spec.city}, not to {own_city}")
        if on_demand and other.spec.mode is not Mode.ON_DEMAND:
            yield manifest.source.finding(path, f"{name} has mode {other.spec.mode}; only OnDemand takes runs")

    def _after(self, city: CitySnapshot, manifest: Manifest) -> Iterator[Finding]:
        """Warn of each name in `after` that will have no effect. None is an error, because the Agent goes ahead."""
        for index, name in enumerate(manifest.obj.spec.after or ()):
            path, other = ("spec", "after", index), self._snapshot.find(AGENT, city.namespace, name)
            yield from self._exists(manifest, path, AGENT, name, "warning", lambda each: each.name in city.agents)
            if other and name not in city.agents:
                message = f"is ignored, because {name} belongs to City {other.spec.city}, not to {city.name}"
                yield manifest.source.finding(path, message, "warning")
            elif name in city.graph.ignored(manifest.obj.name):
                yield manifest.source.finding(
                    path, f"is ignored, because starting after {name} would be a cycle", "warning"
                )

    def _rig(self, manifest: Manifest) -> Iterator[Finding]:
        spec = manifest.obj.spec
        city = self._snapshot.find(CITY, manifest.obj.namespace, spec.city)
        rigs = [rig.name for rig in city.spec.rigs] if city else []
        if spec.rig and rigs and spec.rig not in rigs:
            message = f"City {spec.city} lists no rig {spec.rig}{self._suggest(spec.rig, rigs)}"
            yield manifest.source.finding(("spec", "rig"), message, "warning")


def _key(obj: Object) -> tuple[Kind, str, str]:
    return obj.kind, obj.namespace, obj.name


def _depends_on(manifest: Manifest) -> FieldPath:
    return "spec", "dependsOn" if manifest.obj.spec.depends_on else "depends_on"
