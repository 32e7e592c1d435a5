"""The public names and formats, written down a second time on purpose."""

import re
from datetime import datetime
from typing import Any, TypeVar

from e2e.harness.api import Object

T = TypeVar("T")

OURS = "cityoperator.dev/"
NEVER, ALWAYS = float("-inf"), float("inf")
_UNITS = {"ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "h": 3600, "d": 86400}


def field(resource: Any, route: str, default: T) -> T:
    """The value at `a.b.c`. One of another type than the default is as good as none: tests store malformed objects."""
    for key in route.split("."):
        resource = resource.get(key) if isinstance(resource, dict) else None
    return resource if isinstance(resource, type(default)) else default


def duration(resource: Object, route: str, default: float) -> float:
    text = field(resource, route, "")
    terms = re.findall(rf"(\d+\.?\d*|\.\d+)({'|'.join(_UNITS)})", text)
    return sum(float(number) * _UNITS[unit] for number, unit in terms) if terms or text == "0" else default


def moment(resource: Object, route: str, default: float = ALWAYS) -> float:
    try:
        return datetime.fromisoformat(field(resource, route, "")).timestamp()
    except ValueError:
        return default


def label(resource: Object, name: str) -> str:
    return str(resource["metadata"].get("labels", {}).get(OURS + name, ""))


def annotation(resource: Object, name: str) -> str:
    return str(resource["metadata"].get("annotations", {}).get(OURS + name, ""))
