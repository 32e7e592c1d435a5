"""The same pods, asked for in each contestant's way. Every object has a template of its own."""

from typing import Any

from e2e.harness import manifests
from e2e.harness.api import Object

OPERATOR = "city-operator"


def template(name: str, annotations: Object | None = None) -> Object:
    return {"metadata": {"labels": {"set": name}, "annotations": annotations or {}}, **manifests.simulated()}


def city(name: str = manifests.CITY, **spec: Any) -> Object:
    return manifests.city(name, start={"wakeBudget": 0, "maxParallel": 64}, stop={"maxParallel": 64}, **spec)


def agents(graph: dict[str, list[str]], **spec: Any) -> list[Object]:
    return [manifests.agent(name, template(name), dependsOn=needs or None, **spec) for name, needs in graph.items()]


def layered(count: int, layers: int = 10, prefix: str = "") -> dict[str, list[str]]:
    """Each depends on two of the layer before."""
    width = max(1, count // layers)
    return {
        f"{prefix}l{layer}n{index}": sorted(
            {f"{prefix}l{layer - 1}n{(index + step) % width}" for step in (0, 1) if layer}
        )
        for layer in range(layers)
        for index in range(width)
    }


def built_in(kind: str, name: str, replicas: int = 1, pods: Object | None = None) -> Object:
    """A StatefulSet, whose pods start one after another, a ReplicaSet or a Deployment."""
    body = (pods or template(name)) | {"metadata": {"labels": {"set": name}}}
    spec = {"replicas": replicas, "selector": {"matchLabels": {"set": name}}, "template": body}
    return {"apiVersion": "apps/v1", "kind": kind, "metadata": {"name": name}, "spec": spec}


def bare_pod(name: str) -> Object:
    return manifests.core("Pod", name, spec=template(name)["spec"])
