"""Works out what applying manifests would do to a City that is already in the cluster, for `plan --diff`."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from city_operator.api.agent import Mode, ObservedState
from city_operator.api.kinds import AGENT
from city_operator.api.stored import Agent
from city_operator.api.vocabulary import State
from city_operator.cli.forecast import Forecast
from city_operator.cli.snapshot import Body, CitySnapshot, Snapshot, read
from city_operator.core.desired import restarts
from city_operator.core.model.revision import TemplateRevision

LAST_APPLIED = "kubectl.kubernetes.io/last-applied-configuration"
SET_BY_COMMANDS = ("suspended", "replicas")


# Given an Agent before and after an apply, the action that the applied ConfigMaps and Secrets cause, and why.
ConfigAction = Callable[[Agent, Agent], tuple[str, str] | None]


@dataclass(frozen=True)
class Change:
    agent: str
    action: str  # refuse, start, replace, scale, stop, block, create, update or keep
    detail: str = ""


def _merge(live: Any, before: Any, after: Any) -> Any:
    if not (isinstance(live, dict) and isinstance(after, dict)):
        return after
    before = before if isinstance(before, dict) else {}
    kept = {key: value for key, value in live.items() if key not in before or value is None}
    return kept | {key: _merge(live.get(key), before.get(key), value) for key, value in after.items()}


def applied(live: Body | None, manifest: Body) -> Body:
    """Return the object as `kubectl apply` would leave it. A field is removed only if the last apply had set it."""
    if live is None:
        return manifest
    annotations = live["metadata"].get("annotations") or {}
    try:
        before = json.loads(annotations[LAST_APPLIED]).get("spec", {})
    except (KeyError, ValueError, AttributeError):  # another tool applied it
        before = {key: value for key, value in live.get("spec", {}).items() if key not in SET_BY_COMMANDS}
    metadata = live["metadata"] | {"annotations": annotations | manifest["metadata"].get("annotations", {})}
    return live | {"metadata": metadata, "spec": _merge(live.get("spec"), before, manifest.get("spec", {}))}


def _without_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    return [_without_nulls(item) for item in value] if isinstance(value, list) else value


def _recipe_hash(agent: Agent) -> str:
    return TemplateRevision.from_recipe(_without_nulls(TemplateRevision.of(agent.spec).recipe)).hash


class Comparison:
    def __init__(
        self, before: CitySnapshot, after: CitySnapshot, live_agents: dict[str, Agent], config_action: ConfigAction
    ) -> None:
        """Compare two versions of a City. `live_agents` covers the namespace, because an Agent may name a new City."""
        self.city, self._config_action = after, config_action
        self.before, self.after = Forecast(before), Forecast(after)
        self._had_city = before.obj is not None
        is_same = before.obj is after.obj or (before.obj and after.obj and before.obj.spec == after.obj.spec)
        self.city_action = "keep" if is_same else "update" if before.obj else "create"
        self.changes: dict[str, Change] = {}
        for name in self.after.order:
            self.changes[name] = Change(name, *self._action_for(name, live_agents.get(name), after.agents[name]))

    @property
    def is_refused(self) -> bool:
        return bool(self.doing("refuse") or self.city.graph.cycles)

    def doing(self, action: str) -> set[str]:
        return {name for name, change in self.changes.items() if change.action == action}

    def _action_for(self, name: str, old: Agent | None, new: Agent) -> tuple[str, str]:
        predicted = self.after.agents[name]
        for field in ("city", "mode"):
            if old and getattr(old.spec, field) != getattr(new.spec, field):
                return "refuse", f"its {field} cannot be changed: delete the Agent first"
        had = self.before.agents[name].sessions if old and self._had_city else 0
        if self.city.obj is None:
            return "block", f"City {self.city.name} does not exist"
        if predicted.blocked:
            return "block", "its pods stay, but a new one " * bool(had) + predicted.blocked
        if predicted.sessions and not had:
            return "start", "it is new" if old is None else "it can run now"
        if had and not predicted.sessions and old and old.status.state is not State.COMPLETED:
            return "stop", predicted.idle
        if old is None:
            return "create", predicted.idle
        resized = f"from {had} to {predicted.sessions} sessions" if predicted.sessions not in (0, had) else ""
        if predicted.sessions and (found := self._replacement(name, old, new)):
            return found[0], "; ".join(filter(None, (found[1], resized)))
        if resized:
            return "scale", resized
        return ("keep", "") if old.spec == new.spec else ("update", "its pods are left alone")

    def _replacement(self, name: str, old: Agent, new: Agent) -> tuple[str, str] | None:
        by_config, cause = self._config_action(old, new), self._cause_of_replacement(name, old, new)
        return ("replace", cause) if cause and not (by_config and by_config[0] == "block") else by_config

    def _cause_of_replacement(self, name: str, old: Agent, new: Agent) -> str | None:
        if _recipe_hash(old) != _recipe_hash(new):
            return "its template changed"
        workload = self.after.city_state.workloads[name]
        noticed = restarts.read_annotations(self.after.city_state, workload)
        if any(isinstance(each, ObservedState) and each.restart != workload.observed.restart for each in noticed):
            return "a restart is asked for"
        if new.spec.restart_with_dependencies and new.spec.mode is Mode.SERVICE:
            for needed in self.after.graph.dependencies(name):
                if self.changes[needed].action == "replace" and self.city.agents[needed].spec.mode is Mode.SERVICE:
                    return f"it restarts with {needed}"
        return None


def compare(
    live: list[Body], manifests: list[Body], config_action: ConfigAction = lambda *_: None
) -> Iterator[Comparison]:
    """Yield a comparison for each City that the manifests touch. Both lists hold objects of one namespace."""
    by_name = {(body["kind"], body["metadata"]["name"]): body for body in live}
    edited = [read(applied(by_name.get((each["kind"], each["metadata"]["name"])), each)) for each in manifests]
    objects = list(map(read, live))
    before, after = Snapshot(objects), Snapshot([*objects, *edited])
    agents, touched = {each.name: each for each in before.all(AGENT)}, set(map(after.city_name, edited))
    earlier = {city.name: city for city in before.cities}
    for city in after.cities:
        if city.name in touched or any(config_action(each, each) for each in city.agents.values()):
            yield Comparison(
                earlier.get(city.name, CitySnapshot(city.namespace, city.name)), city, agents, config_action
            )
