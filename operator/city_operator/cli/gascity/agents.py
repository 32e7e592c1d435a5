"""Turns an agent's dependencies, size and timing into the fields of an Agent."""

from city_operator.api.agent import MAX_REPLICAS, Pool
from city_operator.api.scalars import parse_duration
from city_operator.cli.gascity.layout import Layout
from city_operator.cli.gascity.naming import Names
from city_operator.cli.gascity.packs import Definition
from city_operator.cli.gascity.pods import Pod
from city_operator.cli.gascity.settings import Layers, Table
from city_operator.cli.snapshot import Body

_DURATIONS = {
    "idle_timeout": ("idleTimeout", "idle now means that the container prints nothing"),
    "max_session_age": ("maxAge", "add a busyCheck, or a session at work is replaced too"),
    "drain_timeout": ("drainTimeout", "a stop waits only once the Agent has a busyCheck"),
}
_OLDER_KEYS = {"min_active_sessions": "min", "max_active_sessions": "max", "scale_check": "check"}


class Directory:
    """Finds the agent that a name means, looking in the asker's own pack and rig first."""

    def __init__(self, agents: list[Definition], sessions: list[Definition]) -> None:
        self._by_identity = {each.identity: each for each in agents}
        self._by_name: dict[tuple[str, str], list[Definition]] = {}
        for each in agents:
            self._by_name.setdefault((each.directory, each.name), []).append(each)
        self._sessions: dict[Definition, list[Definition]] = {}
        for session in sessions:
            template = session.source.required("template")
            if agent := self.find(template, session):
                self._sessions.setdefault(agent, []).append(session)
            else:
                session.source.dropped("", f"{template} was not imported")

    def sessions_of(self, agent: Definition) -> list[Definition]:
        """The named sessions that have this agent as their template."""
        return self._sessions.get(agent, [])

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
    for name in agent.settings.words("depends_on"):
        if other := directory.find(name, agent):
            found.append(names[other.identity])
        else:
            table.dropped("depends_on", f"{name} was not imported, so {agent.identity} does not wait for it")
    return list(dict.fromkeys(found))


def _setting(settings: Layers, key: str) -> tuple[Table, str]:
    """The table and key where a setting was last given, under its own name or in the older [pool] table."""
    older = _OLDER_KEYS.get(key, key)
    places = [place for each in settings.tables for place in ((each.table("pool"), older), (each, key))]
    given = [(table, name) for table, name in places if name in table.values]
    for table, name in given[:-1]:
        table.mark_read(name)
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


def minimum(agent: Definition, directory: Directory) -> int:
    """How many sessions Gas City keeps when there is no work: the agent's minimum, or its named sessions."""
    modes = [each.settings.get("mode", str) for each in directory.sessions_of(agent)]
    least = _bound(*_setting(agent.settings, "min_active_sessions"))
    check, key = _setting(agent.settings, "scale_check")
    if least is None and agent.is_older_layout and not modes and not check.values.get(key):
        return 1  # before there were named sessions, an [[agent]] always ran
    return min(max(least or 0, modes.count("always")), MAX_REPLICAS)


def size(layout: Layout, agent: Definition, low: int, pod: Pod, *, is_task: bool) -> Body:
    """`replicas` for a fixed number of sessions, or a `pool` if the agent has a check or may have no session."""
    most = _setting(agent.settings, "max_active_sessions")
    high = _bound(*most)
    table, key = _setting(agent.settings, "scale_check")
    check = None if is_task else table.get(key, str)
    if high == 0:
        return {"replicas": 0}
    if check or not (low or is_task):
        if high is None:
            high = max(low, _inherited_maximum(layout, agent))
            if check:
                table.changed(key, f"the agent has no maximum of its own, so the pool stops at {high}")
        pool: Body = {"min": min(low, high), "max": high}
        if check:
            table.changed(
                key, "it runs in the Agent's image, and must print the whole size wanted, not how many to add"
            )
            pool["check"] = {"command": ["sh", "-c", pod.script(check)]}
        return {"pool": pool}
    replicas = min(max(low, 1), high or MAX_REPLICAS)
    if high is not None and high > replicas:
        fixed = f"a Task does not scale, so it has {replicas}; raise replicas for more"
        most[0].changed(most[1], fixed if is_task else f"with no check, the Agent keeps {replicas}; add pool.check")
    return {} if replicas == 1 else {"replicas": replicas}


def _inherited_maximum(layout: Layout, agent: Definition) -> int:
    for layers in filter(None, (layout.rigs.get(agent.directory), layout.workspace)):
        most = layers.at("max_active_sessions").values.get("max_active_sessions")
        if type(most) is int and most >= 0:
            return min(most, MAX_REPLICAS)
    return Pool().max
