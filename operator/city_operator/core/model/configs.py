"""What the operator knows of the ConfigMaps and Secrets that Agents with restartOnConfigChange use: only digests."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from city_operator.core.model.config_uses import Source, Use, uses
from city_operator.core.model.revision import TemplateRevision


@dataclass(frozen=True, slots=True)
class Config:
    """One ConfigMap or Secret, as it was last read."""

    digests: Mapping[str, str] | None = None  # of each key's value; None if the object does not exist
    binary: frozenset[str] = frozenset()  # the keys that are in a ConfigMap's binaryData
    method: str = "sha256"  # how the digests were made; for a Secret it identifies the HMAC key

    def keys(self, use: Use) -> set[str]:
        """The keys that exist, as far as this use can tell."""
        return set(self.digests or ()) - (self.binary if use.as_env else frozenset())


@dataclass(frozen=True, slots=True)
class Unreadable:
    """Why a ConfigMap or a Secret cannot be read."""

    why: str
    is_outage: bool = False  # as opposed to a missing permission, which lasts until someone grants it


Known = Mapping[Source, Config | Unreadable]


def lack(use: Use, config: Config) -> str | None:
    """A message that says what this use needs and the source does not have, or None."""
    if use.optional:
        return None
    if config.digests is None:
        return f"a new pod needs {use.source.kind} {use.source.name}, which does not exist"
    missing = use.needed_keys - config.keys(use)
    return (
        f"a new pod needs the key {min(missing)}, which {use.source.kind} {use.source.name} lacks" if missing else None
    )


def hashes(template_uses: Iterable[Use], known: Known) -> dict[str, str]:
    """A hash of the data that a template uses from each source. One that is unknown or incomplete is left out."""
    by_source: dict[Source, list[Use]] = {}
    for use in template_uses:
        by_source.setdefault(use.source, []).append(use)
    found = {}
    for source, its_uses in sorted(by_source.items()):
        config = known.get(source)
        if isinstance(config, Config) and not any(lack(use, config) for use in its_uses):
            found[str(source)] = _hash(its_uses, config)
    return found


def _hash(its_uses: list[Use], config: Config) -> str:
    # Pods carry this hash. If what goes into it ever changes, `method` must too, or an upgrade restarts them.
    digests = config.digests or {}
    seen = {(key, use.as_env) for use in its_uses for key in config.keys(use) if use.keys is None or key in use.keys}
    text = json.dumps([(key, as_env, digests[key]) for key, as_env in sorted(seen)])
    return f"{config.method}:{hashlib.sha256(text.encode()).hexdigest()[:16]}"


def is_comparable(one: str | None, other: str | None) -> bool:
    """Whether both hashes exist and were made in the same way, which they are not after the HMAC key was lost."""
    return one is not None and other is not None and one.partition(":")[0] == other.partition(":")[0]


def changed(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    """The sources whose data is known to differ between two sets of hashes."""
    return [name for name, new in after.items() if before.get(name) != new and is_comparable(before.get(name), new)]


@dataclass(slots=True)
class Configs:
    """The ConfigMaps and Secrets that one City uses. The runtime watches exactly the sources in `users`."""

    known: dict[Source, Config | Unreadable] = field(default_factory=dict)
    users: dict[Source, set[str]] = field(default_factory=dict)  # the names of the Agents
    has_new_sources: bool = False  # `users` has gained or lost one since the runtime last looked
    _uses: dict[str, dict[str, tuple[Use, ...]]] = field(default_factory=dict)  # by Agent, then by template hash

    @property
    def is_reading(self) -> bool:
        """Whether the first read of some source is still under way."""
        return len(self.known) < len(self.users)

    def uses(self, agent: str, template_hash: str) -> tuple[Use, ...]:
        return self._uses.get(agent, {}).get(template_hash, ())

    def sources(self, agent: str) -> set[Source]:
        return {use.source for each in self._uses.get(agent, {}).values() for use in each}

    def set_templates(self, agent: str, revisions: Iterable[TemplateRevision]) -> None:
        """Notes which templates the Agent's pods may be built from, and forgets the sources that nobody uses now."""
        before = self.sources(agent)
        self._uses[agent] = {each.hash: uses(each.template) for each in revisions}
        after = self.sources(agent)
        if not after:
            del self._uses[agent]
        self.has_new_sources |= before != after
        for source in after - before:
            self.users.setdefault(source, set()).add(agent)
        for source in before - after:
            self.users[source].remove(agent)
            if not self.users[source]:
                del self.users[source]
                self.known.pop(source, None)
