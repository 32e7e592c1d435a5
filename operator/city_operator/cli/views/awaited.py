"""Reads from a City's Agents which objects they name in waitFor, and how each stands. The plugin never reads those."""

import shlex

from city_operator.api.stored import Agent
from city_operator.api.wait_for import AwaitedStatus, Readiness
from city_operator.cli.snapshot import CitySnapshot


def labels(agent: Agent) -> list[str]:
    return list(dict.fromkeys(each.label for each in agent.spec.wait_for or ()))


def in_city(city: CitySnapshot) -> dict[str, AwaitedStatus | None]:
    """Return each object's status by its label, or None if no Agent reports it, as in files.

    Agents may wait for different conditions of one object. Then it is shown as it stands for one that it holds up.
    """
    found: dict[str, AwaitedStatus | None] = {label: None for each in city.agents.values() for label in labels(each)}
    reported = [entry for each in city.agents.values() for entry in each.status.wait_for or () if entry.label in found]
    reported.sort(key=lambda entry: (entry.state != Readiness.READY, bool(entry.message)))
    return dict(sorted((found | {entry.label: entry for entry in reported}).items()))


def for_kubectl(entry: AwaitedStatus) -> str:
    """Return the object's name as an argument of kubectl, such as job.batch/seed."""
    resource = f"{entry.kind.lower()}.{entry.api_version.rpartition('/')[0]}".removesuffix(".")
    return shlex.quote(f"{resource}/{entry.name}")
