"""The rules that let kstatus, and so Flux and Helm, read a status. They hold for every version ever stored."""

from collections.abc import Iterator

from e2e.harness.api import Object


def condition(resource: Object, kind: str) -> Object:
    """The condition of that type, or an empty dict."""
    return next((c for c in resource.get("status", {}).get("conditions", []) if c["type"] == kind), {})


def violations(resource: Object) -> Iterator[str]:
    status = resource.get("status", {})
    observed = status.get("observedGeneration")
    conditions = status.get("conditions", [])
    if not conditions:
        if observed != -1:
            yield f"has no conditions but observedGeneration {observed}, which reads as healthy"
        return

    true = {c["type"] for c in conditions if c["status"] == "True"} & {"Ready", "Reconciling", "Stalled"}
    if len(true) != 1:
        yield f"must be exactly one of Ready, Reconciling and Stalled, but is {sorted(true)}"
    if not condition(resource, "Ready"):
        yield "has no Ready condition"
    if observed is None or not 1 <= observed <= resource["metadata"]["generation"]:
        yield f"has observedGeneration {observed} at generation {resource['metadata']['generation']}"
    for c in conditions:
        if c.get("observedGeneration") != observed:
            yield f"stamps {c['type']} with generation {c.get('observedGeneration')}, but its status with {observed}"
        if not c.get("reason") or not c.get("lastTransitionTime"):
            yield f"gives {c['type']} no reason or no time"
