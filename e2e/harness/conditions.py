"""Reads a status's conditions. The judge checks that they are consistent."""

from e2e.harness.api import Object


def condition(resource: Object, kind: str) -> Object:
    """The condition of that type, or an empty dict."""
    return next((c for c in resource.get("status", {}).get("conditions", []) if c["type"] == kind), {})
