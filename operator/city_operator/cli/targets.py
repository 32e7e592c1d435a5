"""Finds the object, rig or session that the user named, as `api`, `agent/api` or `agent api`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from city_operator.api.kinds import AGENT, CITY, KINDS, ORDER, RUN
from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import CliError
from city_operator.cli.snapshot import Object, Snapshot

_TYPE_OF = {CITY: "city", AGENT: "agent", RUN: "run", ORDER: "order"}
_TYPES = {
    word: type_name
    for kind in KINDS
    for type_name in [_TYPE_OF[kind]]
    for word in (type_name, f"{type_name}s", kind.name.lower(), kind.plural, *kind.short_names)
} | {"rig": "rig", "rigs": "rig", "session": "session", "pod": "session"}


@dataclass(frozen=True)
class Target:
    type: str  # city, agent, run, order, rig or session
    name: str
    obj: Object  # for a rig, its City; for a session, its Agent or run

    def __str__(self) -> str:
        return f"{self.type}/{self.name}"


def bare(word: str, type_name: str) -> str:
    """Return the name alone, whether it was given as `api` or as `agent/api`."""
    prefix, _, name = word.rpartition("/")
    return name if _TYPES.get(prefix.lower().partition(".")[0]) == type_name else word


def everything(snapshot: Snapshot) -> Iterator[Target]:
    for kind, type_name in _TYPE_OF.items():
        yield from (Target(type_name, each.name, each) for each in snapshot.all(kind))
    for agent in snapshot.all(AGENT):
        yield from (Target("session", each.name, agent) for each in agent.status.sessions)
    yield from (Target("session", run.status.session.name, run) for run in snapshot.all(RUN) if run.status.session)
    for city in snapshot.cities:
        if city.obj:
            rigs = {rig.name for rig in city.obj.spec.rigs} | {each.spec.rig for each in city.agents.values()}
            yield from (Target("rig", name, city.obj) for name in sorted(filter(None, rigs)))


def resolve(
    client: Client, snapshot: Snapshot, words: Sequence[str], types: Sequence[str], city: str | None = None
) -> Target:
    prefix, _, name = "/".join(words).rpartition("/")
    if prefix:
        if (type_name := _TYPES.get(prefix.lower().partition(".")[0], "")) not in types:
            raise CliError(f"{prefix} is not one of {', '.join(types)}; name one object, as in {types[0]}/{name}")
        types = [type_name]
    known = [each for each in everything(snapshot) if each.type in types]
    known = [each for each in known if city is None or snapshot.city_name(each.obj) == city]
    found = [each for each in known if each.name == name]
    if not found:
        what = " or ".join(filter(None, (", ".join(types[:-1]), types[-1])))
        raise client.no_such(what, name, (each.name for each in known))
    if len(found) == 1:
        return found[0]
    if len({each.obj.namespace for each in found}) > 1:
        raise CliError(f"{name} is in {' and '.join(sorted({each.obj.namespace for each in found}))}; choose with -n")
    if len({each.type for each in found}) == 1:
        raise CliError(f"{found[0]} is in {' and '.join(each.obj.name for each in found)}; choose with --city")
    raise CliError(f"{name} is ambiguous; say {' or '.join(map(str, found))}")
