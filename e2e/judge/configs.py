"""ConfigMaps and Secrets, and what an Agent with restartOnConfigChange uses of them."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

from e2e.harness.api import Object
from e2e.judge.fields import NEVER, field

KINDS = ("configmap", "secret")
_FIELDS = {
    **dict.fromkeys(("configMap", "configMapRef", "configMapKeyRef"), "configmap"),
    **dict.fromkeys(("secret", "secretRef", "secretKeyRef"), "secret"),
}

Values = dict[str, int] | None
"""A hash of each key's value, or None if the object does not exist."""


class Config(NamedTuple):
    target: str
    uid: str
    values: Values


def read(kind: str, resource: Object) -> Config:
    data = field(resource, "data", Object()) | field(resource, "binaryData", Object())
    meta = resource["metadata"]
    return Config(f"{kind}/{meta['name']}", meta["uid"], {key: hash(value) for key, value in data.items()})


class Use(NamedTuple):
    target: str
    keys: tuple[str, ...]
    """Empty for all."""
    optional: bool
    is_certain: bool
    """A volume may be mounted in part or not at all, which the judge does not look into."""

    def sees(self, values: Values) -> frozenset[tuple[str, int]]:
        return frozenset(each for each in (values or {}).items() if not self.keys or each[0] in self.keys)

    def lacks(self, values: Values) -> bool:
        return not self.optional and (values is None or not values.keys() >= set(self.keys))


def uses(value: object) -> Iterator[Use]:
    """Every reference at any depth of a template."""
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value if isinstance(value, list) else ()):
        if key in _FIELDS and isinstance(inner, dict):
            target = f"{_FIELDS[key]}/{inner.get('name') or inner.get('secretName')}"
            keys = (field(each, "key", "") for each in (inner, *field(inner, "items", list[Object]())))
            yield Use(target, tuple(filter(None, keys)), field(inner, "optional", False), str(key).endswith("Ref"))
        else:
            yield from uses(inner)


class History:
    """Every version of every ConfigMap and Secret in the namespace."""

    def __init__(self) -> None:
        self._versions: dict[str, list[tuple[float, Values]]] = {}

    def take(self, config: Config, at: float, *, gone: bool) -> None:
        self._versions.setdefault(config.target, [(NEVER, None)]).append((at, None if gone else config.values))

    def now(self, use: Use) -> Values:
        return self._versions[use.target][-1][1] if use.target in self._versions else None

    def since(self, use: Use, moment: float) -> list[Values]:
        """The versions that were in force at some time from then on."""
        versions = self._versions.get(use.target, [(NEVER, None)])
        return [values for _, values in versions[max(0, bisect_left(versions, moment, key=lambda each: each[0]) - 1) :]]

    def has_changed(self, use: Use, moment: float) -> bool:
        """A version that lacks what the pod needs is no change: nothing may be stopped for it."""
        return len({use.sees(each) for each in self.since(use, moment) if not use.lacks(each)}) > 1
