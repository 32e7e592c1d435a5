"""ResourceQuotas, and what a pod counts for in one."""

from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from kubernetes.utils import parse_quantity

from e2e.harness.api import Object
from e2e.judge.fields import field

Usage = Counter[str]
"""By the resource's name in a quota, in thousandths."""

_ALIASES = {"count/pods": "pods", **{name: f"requests.{name}" for name in ("cpu", "memory", "ephemeral-storage")}}


def _amounts(resource: Object, route: str, prefix: str = "") -> Usage:
    amounts = Usage()
    for name, quantity in field(resource, route, Object()).items():
        with suppress(ValueError, TypeError):  # A template may hold anything.
            amounts[prefix + name] = int(parse_quantity(quantity) * 1000)
    return amounts


def of_containers(containers: list[Object]) -> Usage:
    """For one pod that has these containers."""
    usage = Usage(pods=1000)
    for container in containers:
        for kind in ("requests", "limits"):
            usage += _amounts(container, f"resources.{kind}", f"{kind}.")
    return usage


@dataclass(frozen=True, slots=True)
class Quota:
    uid: str
    room: dict[str, int]
    """What is left of each resource. It is negative if the quota was lowered below what is used."""
    kind: str = "resourcequota"

    @classmethod
    def read(cls, resource: Object) -> Self:
        """A quota with scopes is read as limiting nothing, since it may not apply to a given pod."""
        wanted, hard, used = (_amounts(resource, route) for route in ("spec.hard", "status.hard", "status.used"))
        has_scopes = field(resource, "spec", Object()).keys() & {"scopes", "scopeSelector"}
        names = () if has_scopes else wanted.keys() & hard.keys() & used.keys()
        room = {_ALIASES.get(name, name): max(wanted[name], hard[name]) - used[name] for name in names}
        return cls(resource["metadata"]["uid"], room)

    def refuses(self, new: Usage, old: Usage, pods: int) -> bool:
        """Whether `new` cannot take the place of `old`, even if that many such pods are replaced together."""
        growth = {name: new[name] - old[name] for name in self.room if new[name]}
        return any(min(each, each * pods) > self.room[name] for name, each in growth.items())
