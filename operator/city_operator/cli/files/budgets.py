"""Warns of PodDisruptionBudgets that will not do what they say for the Agents whose pods they select."""

from collections.abc import Iterator

from city_operator.api import names
from city_operator.api.agent import AgentSpec, Mode
from city_operator.api.kinds import AGENT
from city_operator.cli.files.manifests import Finding, Manifests, Source
from city_operator.cli.snapshot import Object
from city_operator.core.model.budget import Budget


def findings(found: Manifests) -> Iterator[Finding]:
    agents = [each.obj for each in found.ours if each.obj.kind is AGENT and not each.obj.invalid]
    for source in (each for each in found.others if each.written["kind"] == "PodDisruptionBudget"):
        for agent in agents:
            if _selects(source, agent):
                yield from _check(source, agent)


def _selects(source: Source, agent: Object) -> bool:
    """Whether the budget covers the Agent's pods. A malformed one covers none, and is left to the API server."""
    ours = {names.CITY_LABEL: agent.spec.city, names.AGENT_LABEL: agent.name, names.SESSION_LABEL: f"{agent.name}-0"}
    try:
        namespace = source.written["metadata"].get("namespace")
        is_elsewhere = namespace and agent.namespace and namespace != agent.namespace
        labels = ((agent.spec.template.get("metadata") or {}).get("labels") or {}) | ours
        return not is_elsewhere and Budget("", "", source.written["spec"]["selector"]).selects(labels)
    except (AttributeError, KeyError, TypeError):
        return False


def _check(source: Source, agent: Object) -> Iterator[Finding]:
    spec = source.written["spec"]
    field = "maxUnavailable" if spec.get("maxUnavailable") is not None else "minAvailable"
    is_relative = field == "maxUnavailable" or str(spec.get(field)).endswith("%")
    if is_relative and (harm := _miscount(agent.spec)):
        message = f"selects Agent {agent.name}, {harm}; set minAvailable to a whole number instead"
        yield source.finding(("spec", field), message, "warning")
    if agent.spec.drain_on_eviction:
        message = f"selects Agent {agent.name}, and so turns its drainOnEviction off; a pod can have only one budget"
        yield source.finding(("spec", "selector"), message, "warning")


def _miscount(spec: AgentSpec) -> str | None:
    """What goes wrong when Kubernetes works out a budget from the `replicas` of each pod's owner."""
    if spec.mode is Mode.ON_DEMAND:
        return "whose runs have no replicas to count from, so they could never be evicted"
    if spec.mode is Mode.TASK:
        return "whose completed sessions count as unavailable, which can block the eviction of the others"
    return "whose pool is counted from replicas and not from its real size" if spec.pool else None
