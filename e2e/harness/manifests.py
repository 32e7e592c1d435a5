"""Builders of manifests. Keyword arguments are spec fields, spelt as in YAML."""

from typing import Any

from e2e.harness.api import Object

API_VERSION = "cityoperator.dev/v1alpha1"
CITY = "town"
IMAGE = "busybox:1.37"
MISSING_IMAGE = "localhost/missing:v9"
"""Names the node's own loopback, where nothing listens, so that asking for it sends nothing anywhere."""

IDLE = "trap 'exit 0' TERM; sleep 86400 & wait"
GATE_FILE = "/tmp/ready"

DIAMOND = {"db": [], "api": ["db"], "audit": ["db"], "worker": ["api"]}
START_WAVES = (["db-0"], ["api-0", "audit-0"], ["worker-0"])
STOP_WAVES = (["worker-0", "audit-0"], ["api-0"], ["db-0"])


def real(script: str = IDLE, *, gated: bool = False, pod: Object | None = None, **container: Any) -> Object:
    """A template for a real container. A gated one is not Ready until `Namespace.set_ready`."""
    main = {"name": "main", "image": IMAGE, "command": ["sh", "-c", script]}
    if gated:
        probe = {"exec": {"command": ["test", "-e", GATE_FILE]}, "periodSeconds": 1, "timeoutSeconds": 10}
        container = {"readinessProbe": {**probe, "failureThreshold": 1}, **container}
    return {"spec": {"terminationGracePeriodSeconds": 5, "containers": [{**main, **container}], **(pod or {})}}


def simulated(
    *, gated: bool = False, ready_after: str = "", gone_after: str = "", pod: Object | None = None, **container: Any
) -> Object:
    """A template for the simulated node, where nothing runs and a pod is Ready and gone at once unless told."""
    placement = {
        "nodeSelector": {"kubernetes.io/hostname": "simulated"},
        "tolerations": [{"key": "simulated", "operator": "Exists"}],
        "terminationGracePeriodSeconds": 30,
    }
    wishes = {"gated": "true" if gated else "", "ready-after": ready_after, "gone-after": gone_after}
    annotations = {f"simulated/{key}": value for key, value in wishes.items() if value}
    template = real(pod={**placement, **(pod or {})}, **container)
    return {"metadata": {"annotations": annotations}, **template} if annotations else template


def city(name: str = CITY, **spec: Any) -> Object:
    return {"apiVersion": API_VERSION, "kind": "City", "metadata": {"name": name}, "spec": spec}


def agent(name: str, template: Object | None = None, **spec: Any) -> Object:
    """Simulated and with no `minReady` unless told otherwise. A field given as None is left out."""
    spec = {"city": CITY, "template": template or simulated(), "minReady": "0s", **spec}
    spec = {key: value for key, value in spec.items() if value is not None}
    return {"apiVersion": API_VERSION, "kind": "Agent", "metadata": {"name": name}, "spec": spec}


def agents(graph: dict[str, list[str]], template: Object | None = None, **templates: Object) -> list[Object]:
    """An Agent for each name in the graph, from the template of its own name or else the common one."""
    return [agent(name, templates.get(name, template), dependsOn=needs or None) for name, needs in graph.items()]


def run(name: str, **spec: Any) -> Object:
    return {"apiVersion": API_VERSION, "kind": "AgentRun", "metadata": {"name": name}, "spec": spec}


def order(name: str, **spec: Any) -> Object:
    return {"apiVersion": API_VERSION, "kind": "Order", "metadata": {"name": name}, "spec": spec}


def core(kind: str, name: str, metadata: Object | None = None, **fields: Any) -> Object:
    """An object of the core group, such as a Pod or a Secret."""
    return {"apiVersion": "v1", "kind": kind, "metadata": {"name": name, **(metadata or {})}, **fields}
