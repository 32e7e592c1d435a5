"""Checks each Agent's waitFor against the other manifests. An object that is not among them may well exist already."""

from collections.abc import Iterator

from city_operator.api.kinds import AGENT
from city_operator.api.names import API_VERSION, VISIBLE_TO
from city_operator.api.wait_for import MAX_WATCHES, ObjectReference, is_visible
from city_operator.cli.errors import did_you_mean
from city_operator.cli.files.manifests import Finding, Manifest, Manifests, Source
from city_operator.core import wait_for
from city_operator.core.model.unchecked import at
from city_operator.core.text import path_text

_USUAL_VERSIONS = {
    **dict.fromkeys(("Deployment", "StatefulSet", "DaemonSet", "ReplicaSet"), "apps/v1"),
    **dict.fromkeys(("Job", "CronJob"), "batch/v1"),
    **dict.fromkeys(("Service", "Pod", "ConfigMap", "PersistentVolumeClaim"), "v1"),
    **dict.fromkeys(("Agent", "AgentRun", "City", "Order"), API_VERSION),
}

Problem = tuple[str, str]  # a field of the reference, and a warning about it


def findings(found: Manifests) -> Iterator[Finding]:
    by_namespace: dict[str, dict[str, Manifest]] = {}
    for each in found.ours:
        if each.obj.kind is AGENT:
            by_namespace.setdefault(each.obj.namespace, {})[each.obj.name] = each
    for namespace, agents in by_namespace.items():
        if waiters := [each for each in agents.values() if each.obj.spec.wait_for]:
            yield from _in_namespace(namespace, agents, waiters, [*(each.source for each in found.ours), *found.others])


def _in_namespace(
    namespace: str, agents: dict[str, Manifest], waiters: list[Manifest], sources: list[Source]
) -> Iterator[Finding]:
    cycles = wait_for.cycles(namespace, {name: each.obj.spec for name, each in agents.items()})
    watches: set[object] = set()
    for waiter in waiters:
        cycle = cycles.get(waiter.obj.name)
        for index, reference in enumerate(waiter.obj.spec.wait_for):
            path = "spec", "waitFor", index
            if cycle and reference in cycle.through:
                yield waiter.source.finding(path, f"dependency cycle: {path_text([*cycle.path])}")
                continue
            problems = [*_version(reference), *_target(reference, namespace, sources)]
            is_agent = reference.kind == AGENT.name and wait_for.names_agent_or_city(reference, namespace)
            other = agents.get(reference.name) if is_agent and not reference.condition else None
            if other and other.obj.spec.city == waiter.obj.spec.city:
                problems.append(("name", "is an Agent of the same City; dependsOn would also order their stops"))
            had_room, key = len(watches) <= MAX_WATCHES, (reference.namespace or namespace, reference.name)
            watches.add((reference.api_version, reference.kind, key))
            watches.update([key] if reference.needs_endpoints else ())
            if had_room and len(watches) > MAX_WATCHES:
                problems.append(("name", f"takes the namespace over its {MAX_WATCHES} watches for waitFor"))
            yield from (waiter.source.finding((*path, field), message, "warning") for field, message in problems)


def _version(reference: ObjectReference) -> Iterator[Problem]:
    """A group with a dot may be someone's own, and have a kind of the same name."""
    if "." in reference.api_version and reference.api_version != API_VERSION:
        return
    usual = _USUAL_VERSIONS.get(reference.kind)
    if usual is None and (hint := did_you_mean(reference.kind, _USUAL_VERSIONS)):
        if reference.kind.lower().removesuffix("s") in map(str.lower, _USUAL_VERSIONS):
            yield "kind", f"unknown kind{hint}"
    elif usual not in (None, reference.api_version):
        yield "apiVersion", f"{reference.api_version} has no {reference.kind}; did you mean {usual}?"


def _target(reference: ObjectReference, namespace: str, sources: list[Source]) -> Iterator[Problem]:
    """What the object's own manifest shows to be wrong."""
    alike = {
        str(at(each.written, "metadata", "name")): each
        for each in sources
        if (at(each.written, "apiVersion"), at(each.written, "kind")) == (reference.api_version, reference.kind)
        and (at(each.written, "metadata", "namespace") or namespace) == (reference.namespace or namespace)
    }
    if (target := alike.get(reference.name)) is None:
        if hint := did_you_mean(reference.name, alike):
            yield "name", f"no {reference.kind} {reference.name} in these files{hint}"
        return
    listed = at(target.written, "metadata", "annotations", VISIBLE_TO)
    if namespace and reference.namespace not in (None, namespace) and not is_visible(listed, namespace):
        yield "namespace", f"{reference.label} does not list {namespace} in its annotation {VISIBLE_TO}"
    if reference.kind == "Job" and at(target.written, "spec", "ttlSecondsAfterFinished") is not None:
        yield "name", f"{reference.label} has ttlSecondsAfterFinished; once it is deleted, this Agent gets no new pod"
