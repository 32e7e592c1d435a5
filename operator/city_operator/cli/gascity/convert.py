"""A city's layout as manifests."""

import unicodedata
from typing import Any

from city_operator.api.agent import Mode
from city_operator.api.kinds import AGENT, CITY, ORDER, Kind
from city_operator.api.names import API_VERSION
from city_operator.cli.gascity import agents, containers, orders
from city_operator.cli.gascity.layout import Layout
from city_operator.cli.gascity.naming import Names
from city_operator.cli.gascity.settings import Layers
from city_operator.cli.gascity.sources import Definition
from city_operator.cli.snapshot import Body

EXEC_TIMEOUT = "5m"  # Gas City's default


def _given(fields: dict[str, Any]) -> Body:
    """Without what is not set. Zero is a setting."""
    return {key: value for key, value in fields.items() if value is not False and value not in (None, [], {})}


def _is_suspended(settings: Layers) -> bool:
    return any([settings.get("suspended", bool), settings.get("suspended_on_start", bool)])  # reads both


class Converter:
    def __init__(self, layout: Layout, image: str, name: str | None, namespace: str | None) -> None:
        self._layout, self._image, self._namespace, report = layout, image, namespace, layout.report
        self._city = Names(report, "city", []).reserve(name or layout.name)
        self._rigs = Names(report, "rig", layout.rigs)
        self._agents = Names(report, "agent", [each.identity for each in layout.agents])
        self._orders = Names(report, "order", [each.identity for each in layout.orders])
        self._directory = agents.Directory(layout.agents)

    def manifests(self) -> list[Body]:
        self._note_named_sessions()
        made = [self._manifest(CITY, self._city, self._city_spec()), *map(self._agent, self._layout.agents)]
        return made + [each for order in self._layout.orders for each in self._order(order)]

    def _manifest(self, kind: Kind, name: str, spec: Body, description: str | None = None) -> Body:
        annotations = _given({"kubernetes.io/description": description and unicodedata.normalize("NFC", description)})
        metadata = _given({"name": name, "namespace": self._namespace, "annotations": annotations})
        return {"apiVersion": API_VERSION, "kind": kind.name, "metadata": metadata, "spec": _given(spec)}

    def _city_spec(self) -> Body:
        settings = self._layout.settings
        daemon, policy = settings.under("daemon"), settings.under("orders")

        def positive(layers: Layers, key: str) -> str | None:
            return layers.at(key).positive_duration(key)

        skipped = policy.at("skip").words("skip")
        for name in sorted(set(skipped) - {each.name for each in self._layout.orders}):
            policy.at("skip").dropped("skip", f"the order {name} was not imported")
        skip = [self._orders[each.identity] for each in self._layout.orders if each.name in skipped]
        if (budget := daemon.get("max_wakes_per_tick", int)) is not None and budget <= 0:
            daemon.at("max_wakes_per_tick").dropped("max_wakes_per_tick", "it must be above zero to count")
            budget = None
        start = {"wakeBudget": budget, "timeout": positive(settings.under("session"), "startup_timeout")}
        if grace := daemon.at("shutdown_timeout").duration("shutdown_timeout"):
            detail = "it applies once an Agent has an interrupt; the others get SIGTERM and their pod's grace period"
            daemon.at("shutdown_timeout").changed("shutdown_timeout", detail)
        crash_loop = {"maxRestarts": daemon.get("max_restarts", int), "window": positive(daemon, "restart_window")}
        rigs = self._layout.rigs.items()
        return {
            "suspended": _is_suspended(settings.under("workspace")),
            "patrolInterval": positive(daemon, "patrol_interval"),
            "start": _given(start),
            "stop": _given({"interruptGrace": grace}),
            "crashLoop": _given(crash_loop),
            "rigs": [_given({"name": self._rigs[name], "suspended": _is_suspended(rig)}) for name, rig in rigs],
            "orders": _given({"skip": skip, "maxTimeout": positive(policy, "max_timeout")}),
            "runTTL": daemon.at("wisp_ttl").duration("wisp_ttl"),
        }

    def _note_named_sessions(self) -> None:
        for session in (each for file in self._layout.files for each in file.tables("named_session")):
            template, mode = session.required("template"), session.get("mode", str)
            for key in ("scope", "dir"):
                session.get(key, str)
            detail = "runs as its Agent's size says" + ", not on demand" * (mode != "always")
            session.changed("", f"{template} {detail}")

    def _agent(self, agent: Definition) -> Body:
        settings = agent.settings
        if settings.at("scope").values.get("scope") != "rig" or agent.directory:
            settings.get("scope", str)
        if is_task := settings.at("lifecycle").values.get("lifecycle") == "one_shot":
            settings.get("lifecycle", str)
            settings.at("lifecycle").changed("lifecycle", "it is a Task, which runs once until it is restarted")
        if agent.directory and agent.directory not in self._rigs:
            settings.at("dir").changed("dir", "it names no rig, so it only prefixes the Agent's name")
        spec = {
            "city": self._city,
            "mode": str(Mode.TASK) if is_task else None,
            "rig": self._rigs.get(agent.directory),
            "suspended": _is_suspended(settings),
            "dependsOn": agents.dependencies(agent, self._directory, self._agents),
            **agents.size(self._layout, agent, is_task=is_task),
            **agents.timing(agent, is_task=is_task),
            "template": containers.template(self._image, containers.for_agent(self._layout, agent)),
        }
        return self._manifest(AGENT, self._agents[agent.identity], spec, settings.get("description", str))

    def _order(self, order: Definition) -> list[Body]:
        """An Order, and the OnDemand Agent that it runs."""
        settings, name = order.settings, self._orders[order.identity]
        needs, formula = [], None
        if command := containers.script(settings.at("exec"), "exec", order):
            settings.at("exec").changed("exec", "it runs in a pod, so the image must have what it calls")
            env = containers.environment(*settings.tables)
            container = {"command": ["sh", "-c", containers.literal(command)], "env": env}
        else:
            formula, pool = settings.at("formula").required("formula"), settings.get("pool", str)
            advice = (
                "formulas are not run: the run gets the name as input, and the Order is suspended until you resume it"
            )
            settings.at("formula").changed("formula", advice)
            if worker := self._directory.find(pool, order) if pool else None:
                needs = agents.dependencies(worker, self._directory, self._agents)
            elif pool:
                settings.at("pool").dropped("pool", f"{pool} was not imported, so the image's own command runs")
            container = containers.for_agent(self._layout, worker) if worker else {}
        runner = self._agents.reserve(f"{name}-runner")
        agent = {"city": self._city, "mode": str(Mode.ON_DEMAND), "rig": self._rigs.get(order.directory)}
        agent_spec = agent | {"dependsOn": needs, "template": containers.template(self._image, container)}
        spec = {
            "agent": runner,
            "input": formula,
            "trigger": orders.trigger(order),
            "timeout": (settings.at("timeout").positive_duration("timeout") or EXEC_TIMEOUT) if command else None,
            "suspended": settings.get("enabled", bool) is False or bool(formula),
        }
        description = settings.get("description", str)
        return [self._manifest(AGENT, runner, agent_spec), self._manifest(ORDER, name, spec, description)]
