"""Turns the requests and limits under [session.k8s] into a container's resources."""

from city_operator.api import quantities
from city_operator.cli.gascity.layout import Layout
from city_operator.cli.snapshot import Body

_RESOURCES = {"cpu": "cpu", "mem": "memory"}


def resources(layout: Layout) -> Body:
    """A value that the API server would refuse is reported and left out."""
    table = layout.section("session").table("k8s")
    found: Body = {}
    for prefix, resource in _RESOURCES.items():
        most = None
        for kind in ("limit", "request"):
            if not (value := table.get(key := f"{prefix}_{kind}", str)):
                continue
            if (amount := quantities.amount(value)) is None or amount < 0:
                table.dropped(key, f"{value} is not a quantity such as 500m or 4Gi")
            elif most is not None and amount > most:
                table.dropped(key, "it is above the limit")
            else:
                found.setdefault(f"{kind}s", {})[resource], most = value, amount
    return found
