"""Finds what the user named: `api`, `agent/api` or `agent api`."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from city_operator.api.kinds import AGENT, CITY, KINDS, ORDER, RUN
from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import CliError
from city_operator.cli.snapshot import Object, Snapshot

_SORT_OF = {CITY: "city", AGENT: "agent", RUN: "run", ORDER: "order"}
_SORTS = {
    word: sort
    for kind in KINDS
    for sort in [_SORT_OF[kind]]
    for word in (sort, f"{sort}s", kind.name.lower(), kind.plural, *kind.short_names)
} | {"rig": "rig", "rigs": "rig", "session": "session", "pod": "session"}


@dataclass(frozen=True)
class Target:
    sort: str  # city, agent, run, order, rig or session
    name: str
    obj: Object  # for a rig, its City; for a session, its Agent or run

    def __str__(self) -> str:
        return f"{self.sort}/{self.name}"


def bare(word: str, sort: str) -> str:
    """The name, with or without its `kind/`."""
    prefix, _, name = word.rpartition("/")
    return name if _SORTS.get(prefix.lower().partition(".")[0]) == sort else word


def everything(snapshot: Snapshot) -> Iterator[Target]:
    for kind, sort in _SORT_OF.items():
        yield from (Target(sort, each.name, each) for each in snapshot.all(kind))
    for agent in snapshot.all(AGENT):
        yield from (Target("session", each.name, agent) for each in agent.status.sessions)
    yield from (Target("session", run.status.session.name, run) for run in snapshot.all(RUN) if run.status.session)
    for town in snapshot.towns:
        if town.city:
            rigs = {rig.name for rig in town.city.spec.rigs} | {each.spec.rig for each in town.agents.values()}
            yield from (Target("rig", name, town.city) for name in sorted(filter(None, rigs)))


def resolve(
    client: Client, snapshot: Snapshot, words: Sequence[str], sorts: Sequence[str], city: str | None = None
) -> Target:
    prefix, _, name = "/".join(words).rpartition("/")
    if prefix:
        if (sort := _SORTS.get(prefix.lower().partition(".")[0], "")) not in sorts:
            raise CliError(f"{prefix} is not one of {', '.join(sorts)}; name one object, as in {sorts[0]}/{name}")
        sorts = [sort]
    known = [each for each in everything(snapshot) if each.sort in sorts]
    known = [each for each in known if city is None or snapshot.city_name(each.obj) == city]
    found = [each for each in known if each.name == name]
    if not found:
        what = " or ".join(filter(None, (", ".join(sorts[:-1]), sorts[-1])))
        raise client.no_such(what, name, (each.name for each in known))
    if len(found) == 1:
        return found[0]
    if len({each.obj.namespace for each in found}) > 1:
        raise CliError(f"{name} is in {' and '.join(sorted({each.obj.namespace for each in found}))}; choose with -n")
    if len({each.sort for each in found}) == 1:
        raise CliError(f"{found[0]} is in {' and '.join(each.obj.name for each in found)}; choose with --city")
    raise CliError(f"{name} is ambiguous; say {' or '.join(map(str, found))}")
