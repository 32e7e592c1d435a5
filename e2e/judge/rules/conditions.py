"""Conditions are consistent, so that kstatus, and so Flux and Helm, can read every version ever stored."""

from collections.abc import Iterator
from typing import Any

from e2e.harness.api import Object
from e2e.judge.resources import Resource
from e2e.judge.verdicts import Rule, Violation


def on_status(resource: Resource[Any]) -> Iterator[Violation]:
    for problem in problems(resource.status, resource.generation):
        yield Violation(Rule.CONDITIONS, resource.target, problem)


def problems(status: Object, generation: int) -> Iterator[str]:
    observed = status.get("observedGeneration")
    conditions = status.get("conditions", [])
    if not conditions:
        if observed != -1:
            yield f"has no conditions but observedGeneration {observed}, which reads as healthy"
        return

    true = {c["type"] for c in conditions if c["status"] == "True"} & {"Ready", "Reconciling", "Stalled"}
    if len(true) != 1:
        yield f"must be exactly one of Ready, Reconciling and Stalled, but is {sorted(true)}"
    if all(c["type"] != "Ready" for c in conditions):
        yield "has no Ready condition"
    if observed is None or not 1 <= observed <= generation:
        yield f"has observedGeneration {observed} at generation {generation}"
    for c in conditions:
        if c.get("observedGeneration") != observed:
            yield f"stamps {c['type']} with generation {c.get('observedGeneration')}, but its status with {observed}"
        if not c.get("reason") or not c.get("lastTransitionTime"):
            yield f"gives {c['type']} no reason or no time"
