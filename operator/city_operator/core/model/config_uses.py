"""Finds what a pod template uses of ConfigMaps and Secrets.

The template need not have passed its dry run, so whatever has the wrong type is skipped. Secrets that only the node
uses, such as imagePullSecrets, do not count: no container sees them.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from posixpath import normpath
from typing import Any, NamedTuple

from city_operator.core.model import restart_policies
from city_operator.core.model.unchecked import at, list_at

CONFIG_MAP, SECRET = "ConfigMap", "Secret"

# For each place in a PodSpec, the fields that name a source, and its kind.
_IN_ENV = {"configMapKeyRef": CONFIG_MAP, "secretKeyRef": SECRET}
_IN_ENV_FROM = {"configMapRef": CONFIG_MAP, "secretRef": SECRET}
_IN_VOLUME = {"configMap": CONFIG_MAP, "secret": SECRET}


class Source(NamedTuple):
    """A ConfigMap or a Secret in the Agent's namespace."""

    kind: str
    name: str

    def __str__(self) -> str:
        return f"{self.kind}/{self.name}"


@dataclass(frozen=True, slots=True)
class Use:
    """One reference to a source."""

    source: Source
    keys: frozenset[str] | None  # those that a container sees; None means all
    needed_keys: frozenset[str] = frozenset()  # the pod cannot work without these, unless the source is optional
    optional: bool = False
    as_env: bool = False  # environment variables never come from a ConfigMap's binaryData


def uses(template: dict[str, Any]) -> tuple[Use, ...]:
    spec = template["spec"]
    containers = [each for _, _, each in restart_policies.containers(spec)]
    mounts = [mount for container in containers for mount in _entries(container, "volumeMounts")]
    found = [use for container in containers for use in _of_env(container)]
    for volume in _entries(spec, "volumes"):
        for mount in (each for each in mounts if each.get("name") == volume.get("name")):
            found += _of_mount(volume, normpath(_text(mount, "subPath")))
    return tuple(dict.fromkeys(found))


def _of_env(container: dict[str, Any]) -> Iterator[Use]:
    for variable in _entries(container, "env"):
        for source, reference in _references(variable.get("valueFrom"), _IN_ENV):
            keys = frozenset([_text(reference, "key")])
            yield Use(source, keys, keys, reference.get("optional") is True, as_env=True)
    for entry in _entries(container, "envFrom"):
        for source, reference in _references(entry, _IN_ENV_FROM):
            yield Use(source, None, optional=reference.get("optional") is True, as_env=True)


def _of_mount(volume: dict[str, Any], sub_path: str) -> Iterator[Use]:
    """What a container sees of a volume at `sub_path`, which is "." for all of it."""
    parts = _entries(volume.get("projected"), "sources") or [volume]
    for source, reference in (each for part in parts for each in _references(part, _IN_VOLUME)):
        optional = reference.get("optional") is True
        if items := [(_text(each, "key"), normpath(_text(each, "path"))) for each in _entries(reference, "items")]:
            seen = (key for key, path in items if sub_path == "." or f"{path}/".startswith(f"{sub_path}/"))
            yield Use(source, frozenset(seen), frozenset(key for key, _ in items), optional)
        elif sub_path == ".":
            yield Use(source, None, optional=optional)
        else:  # among several sources, any one may have the key
            yield Use(source, frozenset([sub_path]), frozenset([sub_path] if len(parts) == 1 else []), optional)


def _references(holder: object, fields: dict[str, str]) -> Iterator[tuple[Source, dict[str, Any]]]:
    for field, kind in fields.items():
        reference = at(holder, field)
        if isinstance(reference, dict) and (name := _text(reference, "name") or _text(reference, "secretName")):
            yield Source(kind, name), reference


def _entries(holder: object, field: str) -> list[dict[str, Any]]:
    return [each for each in list_at(holder, field) if isinstance(each, dict)]


def _text(holder: dict[str, Any], field: str) -> str:
    return value if isinstance(value := holder.get(field), str) else ""
