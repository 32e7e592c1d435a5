"""Turns the requests and limits under [session.k8s] into a container's resources."""

import re
from decimal import Decimal

from city_operator.cli.gascity.layout import Layout
from city_operator.cli.snapshot import Body

_QUANTITY = re.compile(r"([0-9]{1,18}(?:\.[0-9]{0,9})?|\.[0-9]{1,9})(m|[kMGTPE]|[KMGTPE]i)?")
_RESOURCES = {"cpu": "cpu", "mem": "memory"}


def _amount(quantity: str) -> Decimal | None:
    if not (found := _QUANTITY.fullmatch(quantity)):
        return None
    unit = found[2] or ""
    power = {"m": -1, "": 0}[unit] if unit in ("m", "") else "KMGTPE".index(unit[0].upper()) + 1
    return Decimal(found[1]) * Decimal(1024 if unit.endswith("i") else 1000) ** power


def resources(layout: Layout) -> Body:
    """A value that the API server would refuse is reported and left out."""
    table = layout.section("session").table("k8s")
    found: Body = {}
    for prefix, resource in _RESOURCES.items():
        most = None
        for kind in ("limit", "request"):
            if not (value := table.get(key := f"{prefix}_{kind}", str)):
                continue
            if (amount := _amount(value)) is None:
                table.dropped(key, f"{value} is not a quantity such as 500m or 4Gi")
            elif most is not None and amount > most:
                table.dropped(key, "it is above the limit")
            else:
                found.setdefault(f"{kind}s", {})[resource], most = value, amount
    return found
