"""Says what the objects in an Agent's waitFor mean for its starts, its rollouts and its status."""

from collections.abc import Iterable, Iterator, Mapping

from city_operator.api.agent import AgentSpec
from city_operator.api.kinds import AGENT, CITY
from city_operator.api.names import GROUP
from city_operator.api.wait_for import MAX_WATCHES, REASONS, UNUSABLE, AwaitedStatus, ObjectReference, Readiness
from city_operator.core.graph import Graph
from city_operator.core.model import CityState, Workload
from city_operator.core.model.awaited import NOT_READ_YET, Awaited, WaitCycle
from city_operator.core.model.decisions import DependencyStatus, RootCause

# Each completes "waits for <object>, which ...".
_TEXTS = {
    Readiness.READY: "is not fully rolled out",
    Readiness.NOT_READY: "is not ready",
    Readiness.FAILED: "has failed",
    Readiness.MISSING: "does not exist",
    Readiness.FORBIDDEN: "cannot be read by the operator",
    Readiness.UNKNOWN_KIND: "is of a kind that the cluster does not serve",
    Readiness.OVER_LIMIT: f"is not watched, because the namespace has used all its {MAX_WATCHES} watches for waitFor",
    Readiness.UNKNOWN: "could not be read yet",
}


def _objects(city: CityState, workload: Workload) -> Iterator[tuple[ObjectReference, Awaited]]:
    return ((each, city.awaited.get(each, NOT_READ_YET)) for each in workload.spec.wait_for or ())


def _text(awaited: Awaited) -> str:
    own_reason = f"({awaited.reason})" if awaited.reason and awaited.state is not Readiness.READY else ""
    return " ".join(filter(None, (_TEXTS[awaited.state], own_reason, awaited.detail)))


def unready(city: CityState, workload: Workload) -> tuple[str, ...]:
    """The labels of the objects that keep the workload from starting."""
    labels = (each.label for each, awaited in _objects(city, workload) if awaited.state is not Readiness.READY)
    return tuple(dict.fromkeys(labels))


def root_causes(city: CityState, workload: Workload) -> Iterator[RootCause]:
    """What is wrong with each object that is not ready. One that is only now being looked up has nothing wrong."""
    for reference, awaited in _objects(city, workload):
        if awaited.state is not Readiness.READY and awaited != NOT_READ_YET:
            yield RootCause(reference.label, _text(awaited), awaited.state is Readiness.FAILED, REASONS[awaited.state])


def unusable(city: CityState, workload: Workload) -> str | None:
    """Names the first object that cannot even be seen, as in "Job/seed, which does not exist", or returns None."""
    found = ((each, awaited) for each, awaited in _objects(city, workload) if awaited.state in UNUSABLE)
    return next((f"{each.label}, which {_text(awaited)}" for each, awaited in found), None)


def rolling(city: CityState, workload: Workload, dependencies: Iterable[DependencyStatus]) -> str | None:
    """The label of an object that has to finish its rollout first, or None. It may be a dependency's object.

    The members of a cycle do not wait for each other, or none could ever roll out.
    """
    cycle = city.wait_cycles.get(workload.agent_name)
    for reference, awaited in _objects(city, workload):
        if awaited.rolling and not (cycle and reference in cycle.through):
            return reference.label
    return next((each.rolling_object for each in dependencies if each.rolling_object), None)


def statuses(city: CityState, agent: Workload) -> tuple[AwaitedStatus, ...]:
    """The Agent's status.waitFor. Each `since` is kept from the last status, until the object's readiness changes."""
    before = agent.summary.wait_for if agent.summary else agent.obj.status.wait_for or ()
    since = {(each.label, each.condition, each.state == Readiness.READY): each.since for each in before}
    return tuple(
        AwaitedStatus(
            api_version=each.api_version,
            kind=each.kind,
            name=each.name,
            namespace=each.namespace,
            condition=each.condition,
            state=awaited.state.value,
            reason=awaited.reason,
            message=f"it {_text(awaited)}" if awaited.state is not Readiness.READY or awaited.rolling else "",
            since=since.get((each.label, each.condition, awaited.state is Readiness.READY), city.now),
        )
        for each, awaited in _objects(city, agent)
    )


def names_agent_or_city(reference: ObjectReference, namespace: str) -> bool:
    """Whether the reference is to an Agent or a City of this namespace, and so can be part of a cycle."""
    is_ours = reference.api_version.startswith(f"{GROUP}/") and reference.kind in (AGENT.name, CITY.name)
    return is_ours and reference.namespace in (None, namespace)


def cycles(namespace: str, agents: Mapping[str, AgentSpec]) -> dict[str, WaitCycle]:
    """Finds, among all the Agents of a namespace, those whose waitFor leads back to them.

    The way back may lead through dependsOn, through waitFor, and from a City to each of its Agents.
    """

    def node(reference: ObjectReference) -> str:
        return reference.name if reference.kind == AGENT.name else f"{CITY.name}/{reference.name}"

    edges: dict[str, list[str]] = {}
    references = {
        name: [each for each in spec.wait_for or () if names_agent_or_city(each, namespace)]
        for name, spec in agents.items()
    }
    for name, spec in agents.items():
        in_its_city = (each for each in spec.dependencies if each in agents and agents[each].city == spec.city)
        edges[name] = [*in_its_city, *map(node, references[name])]
        edges.setdefault(f"{CITY.name}/{spec.city}", []).append(name)
    graph, found = Graph(edges), {}
    for name, members in graph.cycles.items():
        if through := frozenset(each for each in references.get(name, ()) if node(each) in members):
            found[name] = WaitCycle(tuple(graph.cycle_paths[members[0]]), through)
    return found
