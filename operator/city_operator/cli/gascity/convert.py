"""Turns a city into manifests: a City, its Agents and Orders, and ConfigMaps for their prompts and scripts."""

import unicodedata
from collections.abc import Iterator
from typing import Any

from city_operator.api.agent import Mode
from city_operator.api.kinds import AGENT, CITY, ORDER, Kind
from city_operator.api.names import API_VERSION
from city_operator.cli.errors import CliError
from city_operator.cli.files.manifests import Manifests, Source
from city_operator.cli.files.references import References
from city_operator.cli.gascity import agents, orders
from city_operator.cli.gascity.folders import Folders
from city_operator.cli.gascity.layout import Layout
from city_operator.cli.gascity.naming import Names
from city_operator.cli.gascity.packs import Definition
from city_operator.cli.gascity.pods import Pod
from city_operator.cli.gascity.report import Step
from city_operator.cli.gascity.settings import Layers
from city_operator.cli.snapshot import Body

EXEC_TIMEOUT = "5m"  # Gas City's default


def _given(fields: dict[str, Any]) -> Body:
    """Leaves out the fields that are not set. Zero counts as set."""
    return {key: value for key, value in fields.items() if value is not False and value not in (None, [], {})}


def _is_suspended(settings: Layers) -> bool:
    return any([settings.get("suspended", bool), settings.get("suspended_on_start", bool)])  # a list, to read both


def _validate(file: str, bodies: list[Body], *, partial: bool = False) -> None:
    """Raises CliError for whatever `validate` would refuse."""
    found = Manifests()
    for body in bodies:
        found.add(Source(file, 0, body))
    for each in (*found.findings, *References(found, partial=partial).findings()):
        if each.severity == "error":
            raise CliError(f"{file}: would give {each.object} a bad {each.field}: {each.message}")


class Converter:
    def __init__(self, layout: Layout, image: str, name: str | None, namespace: str | None) -> None:
        self._layout, self._image, self._namespace, self._report = layout, image, namespace, layout.report
        self._city = Names(self._report, "city", []).reserve(name or layout.name)
        self._rigs = Names(self._report, "rig", layout.rigs)
        self._agents = Names(self._report, "agent", [each.identity for each in layout.agents])
        self._orders = Names(self._report, "order", [each.identity for each in layout.orders])
        self._directory = agents.Directory(layout.agents, layout.sessions)
        self._folders = Folders(layout)
        self._needs = {each: agents.dependencies(each, self._directory, self._agents) for each in layout.agents}
        self._needed = {name for names in self._needs.values() for name in names}

    def manifests(self) -> list[Body]:
        """A bad order is reported and left out. Any other fault raises CliError, as it stops Gas City too."""
        made = [each for agent in self._layout.agents for each in self._agent(agent)]
        imported = []
        for order in self._layout.orders:
            try:
                made += self._order(order)
                imported.append(order)
            except CliError as error:
                order.source.mark_read(*order.source.values)
                self._report.needs_work(f"order {order.identity}", Step.FIX_ORDERS, str(error))
        made.insert(0, self._manifest(CITY, self._city, self._city_spec(imported)))
        _validate(self._layout.files[0].file, made)
        return made

    def report(self) -> Iterator[str]:
        """The lines of the report, which is complete once the manifests are made."""
        layout = self._layout
        layout.reader.report_unread()
        if (
            not layout.agents
            and not layout.orders
            and not any(map(self._report.has, (Step.FETCH_PACKS, Step.ADD_RIGS)))
        ):
            self._report.to_do(Step.ADD_AGENTS, layout.files[0].file)
        return self._report.lines(
            [f"agent {each.identity}" for each in layout.agents], [f"order {each.identity}" for each in layout.orders]
        )

    def _metadata(self, name: str, description: str | None = None) -> Body:
        annotations = _given({"kubernetes.io/description": description and unicodedata.normalize("NFC", description)})
        return _given({"name": name, "namespace": self._namespace, "annotations": annotations})

    def _manifest(self, kind: Kind, name: str, spec: Body, description: str | None = None) -> Body:
        metadata = self._metadata(name, description)
        return {"apiVersion": API_VERSION, "kind": kind.name, "metadata": metadata, "spec": _given(spec)}

    def _city_spec(self, imported: list[Definition]) -> Body:
        daemon, policy, session = map(self._layout.section, ("daemon", "orders", "session"))
        if (budget := daemon.get("max_wakes_per_tick", int)) is not None and budget <= 0:
            daemon.dropped("max_wakes_per_tick", "it must be above zero to count")
            budget = None
        if grace := daemon.duration("shutdown_timeout"):
            detail = "it applies once an Agent has an interrupt; the others get SIGTERM and their pod's grace period"
            daemon.changed("shutdown_timeout", detail)
        crash_loop = {
            "maxRestarts": daemon.get("max_restarts", int),
            "window": daemon.positive_duration("restart_window"),
        }
        rigs = self._layout.rigs.items()
        return {
            "suspended": _is_suspended(self._layout.workspace),
            "patrolInterval": daemon.positive_duration("patrol_interval"),
            "start": _given({"wakeBudget": budget, "timeout": session.positive_duration("startup_timeout")}),
            "stop": _given({"interruptGrace": grace}),
            "crashLoop": _given(crash_loop),
            "rigs": [_given({"name": self._rigs[name], "suspended": _is_suspended(rig)}) for name, rig in rigs],
            "orders": _given({"skip": self._skipped(imported), "maxTimeout": policy.positive_duration("max_timeout")}),
            "runTTL": daemon.duration("wisp_ttl"),
        }

    def _skipped(self, imported: list[Definition]) -> list[str]:
        policy = self._layout.section("orders")
        skip = set(policy.words("skip"))
        names = {each: {each.name, *each.source.words("skip_aliases")} for each in imported}
        for name in sorted(skip.difference(*names.values())):
            policy.dropped("skip", f"the order {name} was not imported")
        skipped = [each for each in imported if names[each] & skip]
        self._report.suspended |= {f"order {each.identity}" for each in skipped}
        return [self._orders[each.identity] for each in skipped]

    def _is_in_suspended_group(self, definition: Definition) -> bool:
        groups = (self._layout.workspace, self._layout.rigs.get(definition.directory))
        return any(map(_is_suspended, filter(None, groups)))

    def _with_pod(self, name: str, spec: Body, pod: Pod, description: str | None = None) -> list[Body]:
        """An Agent, after the ConfigMap of its files if it has any."""
        config_map = f"{self._city}-{name}-files"
        template = pod.template(self._image, config_map, secret=f"{self._city}-env")
        agent = self._manifest(AGENT, name, {"city": self._city, **spec, "template": template}, description)
        if not (data := pod.files.data()):
            return [agent]
        return [{"apiVersion": "v1", "kind": "ConfigMap", "metadata": self._metadata(config_map), "data": data}, agent]

    def _agent(self, agent: Definition) -> list[Body]:
        settings, name = agent.settings, self._agents[agent.identity]
        if agent.directory and agent.directory not in self._rigs:
            settings.at("dir").changed("dir", "it names no rig, so it only prefixes the Agent's name")
        pod = Pod(self._layout, self._folders, agent, f"agent {agent.identity}")
        pod.run_agent()
        low = agents.minimum(agent, self._directory)
        is_wanted = bool(low) or name in self._needed
        mode = self._mode(agent, is_wanted=is_wanted)
        size = agents.size(self._layout, agent, low, pod, is_task=mode is not None)
        if mode is Mode.ON_DEMAND:
            size = {}
        if _is_suspended(settings) or self._is_in_suspended_group(agent) or size == {"replicas": 0}:
            self._report.suspended.add(f"agent {agent.identity}")
        elif not is_wanted and "pool" in size and "check" not in size["pool"]:
            self._report.to_do(Step.WAKE_AGENTS, name)
        spec = {
            "mode": mode and str(mode),
            "rig": self._rigs.get(agent.directory),
            "suspended": _is_suspended(settings),
            "dependsOn": self._needs[agent],
            **size,
            **agents.timing(agent, is_task=mode is not None),
        }
        return self._with_pod(name, spec, pod, settings.get("description", str))

    def _mode(self, agent: Definition, *, is_wanted: bool) -> Mode | None:
        """None for an agent that keeps running."""
        table = agent.settings.at("lifecycle")
        if table.values.get("lifecycle") != "one_shot":
            return None
        table.mark_read("lifecycle")
        if is_wanted:
            table.changed("lifecycle", "it is a Task, which runs once until it is restarted")
            return Mode.TASK
        table.changed("lifecycle", "it has no minimum, so it is OnDemand; start it with `kubectl city run`")
        return Mode.ON_DEMAND

    def _order(self, order: Definition) -> list[Body]:
        """An Order, after the OnDemand Agent that it runs."""
        orders.check(order)
        settings, name, subject = order.settings, self._orders[order.identity], f"order {order.identity}"
        settings.at("skip_aliases").words("skip_aliases")
        timeout, formula = orders.duration(order, "timeout"), settings.get("formula", str)
        worker = self._worker(order)
        pod = Pod(self._layout, self._folders, worker or order, subject)
        trigger = orders.trigger(self._layout, order, pod, subject)
        if formula:
            detail = f"formulas are not run, so the Order is suspended; its runs get {formula} as their input"
            self._report.needs_work(subject, Step.REPLACE_FORMULAS, detail)
        else:
            pod.run_order(settings.at("exec").required("exec"))
        if worker:
            pod.run_agent()
        runner = self._agents.reserve(f"{name}-runner")
        agent = {
            "mode": str(Mode.ON_DEMAND),
            "rig": self._rigs.get(order.directory),
            "dependsOn": worker and self._needs[worker],
        }
        spec = {
            "agent": runner,
            "input": formula or None,
            "trigger": trigger,
            "timeout": None if formula else timeout or EXEC_TIMEOUT,
            "suspended": orders.is_disabled(order) or bool(formula),
        }
        made = [
            *self._with_pod(runner, agent, pod),
            self._manifest(ORDER, name, spec, settings.get("description", str)),
        ]
        _validate(order.source.file, made, partial=True)
        if orders.is_disabled(order) or self._is_in_suspended_group(order):
            self._report.suspended.add(subject)
        return made

    def _worker(self, order: Definition) -> Definition | None:
        """The agent to which an order gives its formula."""
        if not (pool := order.settings.get("pool", str)):
            return None
        if not (worker := self._directory.find(pool, order)):
            order.settings.at("pool").dropped("pool", f"{pool} was not imported, so the image's own command runs")
        return worker
