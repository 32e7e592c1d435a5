"""Warns in status when an Agent has commands that the operator lacks the permission to run in its pods."""

from collections.abc import Iterator

from city_operator.core.model import CityState, Decision, StatusNote, Workload
from city_operator.core.text import listing


def warn(city: CityState, workload: Workload) -> Iterator[Decision]:
    spec = workload.spec
    commands = {"interrupt": spec.interrupt, "busyCheck": spec.busy_check, "pool.check": spec.pool and spec.pool.check}
    if not city.may_exec and (needed := [name for name, command in commands.items() if command]):
        yield StatusNote(f"{listing(needed)} cannot run: the operator may not use pods/exec here")
