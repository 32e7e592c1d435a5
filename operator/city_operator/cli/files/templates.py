"""Checks an Agent's pod template as the API server would check the pod that the operator makes from it.

This mirrors what the operator does to a template when it builds a pod. e2e/test_validate.py compares the two.
"""

from collections.abc import Collection, Iterator
from copy import copy
from typing import Any

from pydantic import ValidationError

from city_operator.api import names
from city_operator.api.agent import AgentSpec
from city_operator.cli.files import pod_relations, pod_values, values
from city_operator.cli.files.faults import Fault, FieldPath, is_within
from city_operator.cli.files.shapes import Reading
from city_operator.core.model import restart_policies
from city_operator.core.model.restart_policies import POLICY, RULES, is_sidecar
from city_operator.core.resources import overrides

_POD = ("spec", "template", "spec")
_SET_BY_THE_OPERATOR = (
    "name",
    "generateName",
    "namespace",
    "ownerReferences",
    "resourceVersion",
    "uid",
    "creationTimestamp",
)
_OUR_LABELS = (names.CITY_LABEL, names.AGENT_LABEL, names.SESSION_LABEL)


def without_ignored_fields(agent: dict[str, Any]) -> dict[str, Any]:
    """The Agent without the parts of its template that the operator replaces, as those can never be refused."""
    if not isinstance(spec := agent.get("spec"), dict) or not isinstance(spec.get("template"), dict):
        return agent
    agent = copy(agent)
    template = _edit(_edit(agent, "spec"), "template", drop=("apiVersion", "kind", "status"), drop_empty=("metadata",))
    metadata = _edit(template, "metadata", drop=_SET_BY_THE_OPERATOR, drop_empty=("labels", "annotations"))
    _edit(metadata, "labels", drop=_OUR_LABELS)
    if isinstance(annotations := metadata.get("annotations"), dict):
        _edit(metadata, "annotations", drop=list(filter(names.is_reserved, annotations)))
    pod = _edit(template, "spec", drop=("restartPolicy",), drop_empty=("volumes",))
    for section in ("initContainers", "containers"):
        if isinstance(pod.get(section), list):
            pod[section] = containers = copy(pod[section])
            for index, each in enumerate(containers):
                drop = (RULES,) if isinstance(each, dict) and is_sidecar(section, each) else (POLICY, RULES)
                _edit(containers, index, drop=drop, drop_empty=("env", "volumeMounts"))
    return agent


def overridden(agent: dict[str, Any]) -> Iterator[Fault]:
    """Warnings about the parts of the template that will not mean what they do in a Deployment or a Job."""
    try:
        spec = AgentSpec.model_validate(agent.get("spec"))
    except ValidationError:
        return
    metadata = agent.get("metadata")
    found = dict(overrides.find(spec, metadata.get("name", "") if isinstance(metadata, dict) else ""))
    helpers = restart_policies.of_helpers(spec.template["spec"])
    for section, index, container in restart_policies.containers(spec.template["spec"]):
        if str(container.get("name")) in helpers:
            path = "spec", section, index, POLICY if POLICY in container else RULES
            found.setdefault(path, f"is ignored before Kubernetes 1.35; on such a cluster, {overrides.USE_A_SIDECAR}")
    yield from (Fault(message, ("spec", "template", *path), severity="warning") for path, message in found.items())


def _edit(parent: Any, key: str | int, drop: Collection[str] = (), drop_empty: Collection[str] = ()) -> dict[str, Any]:
    """Replace a mapping in its parent by a copy without some fields, and return the copy."""
    child = parent.get(key) if isinstance(parent, dict) else parent[key]
    if not isinstance(child, dict):
        return {}
    parent[key] = child = copy(child)
    for name in (*drop, *(each for each in drop_empty if not child.get(each))):
        child.pop(name, None)
    return child


def check(reading: Reading, workspace_path: str | None) -> Iterator[Fault]:
    """The faults in every value of one of Kubernetes' types: the pod template, and any object's metadata."""
    for type_name, path, part in reading.parts:
        yield from (fault.under(*path) for fault in _check_part(type_name, path, part))
        if path == _POD:
            yield from (fault.under(*path) for fault in pod_relations.mounts(part, workspace_path))


def _check_part(type_name: str, path: FieldPath, part: dict[str, Any]) -> Iterator[Fault]:
    def check_all(value: dict[str, Any]) -> Iterator[Fault]:
        yield from pod_values.check(type_name, value)
        for rule in pod_relations.RULES.get(type_name, ()):
            yield from rule(value)

    # A version in which one of these fields is switched off drops it unchecked.
    may_be_dropped = is_within(path, [(*_POD, "resources")]) or "clusterTrustBundle" in path
    yield from (values.on_some_versions(check_all) if may_be_dropped else check_all)(part)
