"""An agent's settings as an Agent's spec."""

from city_operator.api.agent import MAX_REPLICAS, Pool
from city_operator.api.scalars import parse_duration
from city_operator.cli.gascity import containers
from city_operator.cli.gascity.layout import Layout
from city_operator.cli.gascity.naming import Names
from city_operator.cli.gascity.settings import Layers, Table
from city_operator.cli.gascity.sources import Definition
from city_operator.cli.snapshot import Body

_DURATIONS = {
    "idle_timeout": ("idleTimeout", "idle now means that the container prints nothing"),
    "max_session_age": ("maxAge", "add a busyCheck, or a session at work is replaced too"),
    "drain_timeout": ("drainTimeout", "a stop waits only once the Agent has a busyCheck"),
}
_OLDER_KEYS = {"min_active_sessions": "min", "max_active_sessions": "max", "scale_check": "check"}


class Directory:
    """Finds the agent that a name means, looking in the asker's own pack and rig first."""

    def __init__(self, agents: list[Definition]) -> None:
        self._by_identity = {each.identity: each for each in agents}
        self._by_name: dict[tuple[str, str], list[Definition]] = {}
        for each in agents:
            self._by_name.setdefault((each.directory, each.name), []).append(each)

    def find(self, name: str, asker: Definition) -> Definition | None:
        for directory in (asker.directory, ""):
            prefix = f"{directory}/" * bool(directory)
            for identity in (f"{prefix}{asker.binding}.{name}", prefix + name):
                if identity in self._by_identity:
                    return self._by_identity[identity]
            if len(alike := self._by_name.get((directory, name), [])) == 1:
                return alike[0]
        return None


def dependencies(agent: Definition, directory: Directory, names: Names) -> list[str]:
    table, found = agent.settings.at("depends_on"), []
    for name in table.words("depends_on"):
        if other := directory.find(name, agent):
            found.append(names[other.identity])
        else:
            table.dropped("depends_on", f"{name} was not imported, so {agent.identity} does not wait for it")
    return list(dict.fromkeys(found))


def _setting(settings: Layers, key: str) -> tuple[Table, str]:
    """Where it was last given, under its name or in the older [pool]."""
    older = _OLDER_KEYS.get(key, key)
    places = [place for each in settings.tables for place in ((each.table("pool"), older), (each, key))]
    given = [(table, name) for table, name in places if name in table.values]
    for table, name in given[:-1]:
        table.overridden(name)
    return (given or places)[-1]


def timing(agent: Definition, *, is_task: bool) -> Body:
    spec: Body = {}
    for key, (field, difference) in _DURATIONS.items():
        table, name = _setting(agent.settings, key)
        if not (value := table.duration(name)) or not (key == "drain_timeout" or parse_duration(value)):
            continue  # zero switches the others off
        if is_task and key != "drain_timeout":
            table.dropped(name, "a Task is never recycled; task.timeout bounds it")
        else:
            spec[field] = value
            table.changed(name, difference)
    table = agent.settings.at("ready_delay_ms")
    if (delay := table.get("ready_delay_ms", int)) is not None:
        if is_task:
            table.dropped("ready_delay_ms", "a Task's dependents wait until it has finished")
        else:
            spec["minReady"] = f"{max(0, delay)}ms"
    return spec


def _bound(table: Table, key: str) -> int | None:
    value = table.get(key, int)
    if value is not None and not 0 <= value <= MAX_REPLICAS:
        if key.startswith("min") and value < 0:
            return 0
        table.changed(key, f"an Agent has at most {MAX_REPLICAS} sessions")
        return MAX_REPLICAS
    return value


def size(layout: Layout, agent: Definition, *, is_task: bool) -> Body:
    least, most = _setting(agent.settings, "min_active_sessions"), _setting(agent.settings, "max_active_sessions")
    low, high = _bound(*least) or 0, _bound(*most)
    table, key = _setting(agent.settings, "scale_check")
    if not is_task and (check := containers.script(table, key, agent)):
        inherited = (each.at("max_active_sessions").values.get("max_active_sessions") for each in _caps(layout, agent))
        if high is None:
            caps = (min(each, MAX_REPLICAS) for each in inherited if type(each) is int and each >= 0)
            high = max(low, next(caps, Pool().max))
            table.changed(key, f"the agent has no maximum of its own, so the pool stops at {high}")
        table.changed(key, "it runs in the Agent's image, and must print the whole size wanted, not how many to add")
        return {"pool": {"min": low, "max": high, "check": {"command": ["sh", "-c", check]}}}
    replicas = max(low, 1) if high is None else min(max(low, 1), high)
    if is_task:
        if high is not None and high > replicas:
            most[0].changed(most[1], f"a Task does not scale, so it has {replicas}; raise replicas for more")
    elif high is not None and high > replicas:
        most[0].changed(most[1], f"with no check to scale by, the Agent keeps {replicas}; add pool.check")
    elif replicas > low and least[1] in least[0].values:
        least[0].changed(least[1], "with no check to wake it, the Agent keeps 1 session")
    return {} if replicas == 1 else {"replicas": replicas}


def _caps(layout: Layout, agent: Definition) -> list[Layers]:
    rig = layout.rigs.get(agent.directory)
    return [*([rig] if rig else []), layout.settings.under("workspace")]
