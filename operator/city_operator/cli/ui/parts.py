"""Puts what `status`, `graph`, `why`, `tree` and `timeline` know into the form that page/types.d.ts describes.

Nothing is worked out here or in the page: causes, waves and critical paths all come from `views`.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from city_operator.api.agent import Mode
from city_operator.api.kinds import AGENT, RUN
from city_operator.api.status import Record, Session
from city_operator.api.stored import Agent
from city_operator.api.vocabulary import Operation, Reason, State
from city_operator.api.wait_for import Readiness
from city_operator.cli.errors import CliError
from city_operator.cli.snapshot import CitySnapshot, Object
from city_operator.cli.targets import Target
from city_operator.cli.terminal import BAD, BUSY, GOOD, QUIET, without_controls
from city_operator.cli.views import chain, gantt, reported, status, tree, why
from city_operator.cli.views import graph as graph_view
from city_operator.cli.views import timeline as timeline_view

Part = dict[str, Any]
TREES_SHOWN = 50
_TONES = {GOOD: "good", BUSY: "busy", BAD: "bad", QUIET: "quiet"}
# Where the page differs from the terminal, which has one colour for both what is starting and what waits.
_OWN_TONES: dict[str, str] = dict.fromkeys((State.BLOCKED, State.QUEUED, Readiness.NOT_READY), "waiting") | {
    "Suspended": "quiet"
}


def _state(word: str) -> Part:
    return {"state": str(word), "tone": _OWN_TONES.get(word) or _TONES[reported.styled(word)[1]]}


def find(city: CitySnapshot, name: str) -> Object | None:
    """Return the Agent of that name, or the run if it is `run/NAME`."""
    return city.runs.get(name.removeprefix("run/")) if name.startswith("run/") else city.agents.get(name)


def summary(city: CitySnapshot) -> Part:
    settled = sum(reported.holds(each, "Ready") for each in city.agents.values())
    counts = {"agents": len(city.agents), "settled": settled}
    return {"namespace": city.namespace, "name": city.name, **counts, **_state(status.city_state(city))}


def graph(city: CitySnapshot) -> Part:
    known = graph_view.data(city)
    nodes = [
        *(_outside(each["name"], each["state"] or reported.UNSEEN, each["reason"] or "") for each in known["objects"]),
        *(_outside(name, "Missing") for name in known["missing"]),
        *(_agent(city.agents[each["name"]], each["wave"]) for each in known["agents"]),
    ]
    edges = [
        {"from": each["name"], "to": other, "kind": kind}
        for each in known["agents"]
        for kind in ("dependsOn", "after", "waitFor", "spawns")
        for other in each.get(kind, ())
        if kind != "after" or other in city.agents  # an absent one is no fault, and is not drawn
    ]
    return {"nodes": nodes, "edges": edges, "problem": _problem(city)}


def _outside(name: str, state: str, reason: str = "") -> Part:
    return {"name": name, "wave": 0, "rig": "", "detail": reason if reason != state else "", **_state(state)}


def _agent(agent: Agent, wave: int) -> Part:
    ready = "" if reported.reason(agent) in (Reason.ON_DEMAND, Reason.SLEEPING) else agent.status.ready or ""
    detail = f"Task {ready}" if agent.spec.mode is Mode.TASK else ready
    place = {"name": agent.name, "wave": wave, "rig": agent.spec.rig or ""}
    return place | {"detail": detail} | _state(status.agent_state(agent))


def _problem(city: CitySnapshot) -> Part | None:
    """Return the root cause that `why` gives for the whole City, unless that is likely to pass by itself."""
    if city.obj is None:
        return {"name": "", "message": status.data(city)["message"]}
    if reported.holds(city.obj, "Ready") or status.city_state(city) == "Suspended":
        return None
    links = chain.now(city, Target("city", city.name, city.obj), 0)
    name = _node_name(links[-1]) if len(links) > 1 else ""
    return {"name": name, "message": _message(city, links)} if _root_tone(links) == "bad" else None


def _node_name(link: chain.Link) -> str:
    return f"run/{link.name}" if link.obj and link.obj.kind is RUN else link.name


def _message(city: CitySnapshot, links: list[chain.Link]) -> str:
    return without_controls(links[-1].message or why.advise(city, links, ()).meaning)


def _root_tone(links: list[chain.Link]) -> str:
    """Say whether the root cause is a fault, work that is under way, or nothing to worry about."""
    root = links[-1]
    if root.has_recovered:
        return "waiting"
    if not chain.severity(root) or (len(links) == 1 and root.obj and reported.holds(root.obj, "Ready")):
        return str(_state(root.state)["tone"])
    is_stalled = any(each.obj and reported.holds(each.obj, "Stalled") for each in links)
    is_fault = is_stalled or root.problem or root.obj is None or root.state in reported.NEEDS_ATTENTION
    return "bad" if is_fault else "busy"


def chosen(city: CitySnapshot, name: str, now: float, flags: Sequence[str]) -> Part:
    """Describe an Agent, a run, or something outside the City that an Agent names."""
    if obj := find(city, name):
        links = chain.now(city, Target("agent" if obj.kind is AGENT else "run", obj.name, obj), now)
        history = sorted(reported.records(obj), key=_time_of)[::-1]
        found = _why(city, links, flags) | {
            "agent": obj.spec.agent if obj.kind is RUN else "",
            "sessions": [_session(each) for each in reported.sessions(obj)],
            "runs": _runs(city, obj),
            "history": [_record(each) for each in history],
        }
    elif links := chain.to_outside(city, name):
        # The Agent that names it is only needed for the advice, and is left out of the chain.
        alone = [{"verb": "", "name": name, **_state(links[-1].state)}]
        found = _why(city, links, flags) | {"chain": alone, "agent": "", "sessions": [], "runs": [], "history": []}
    else:
        found = None
    return {"name": name, "found": found}


def _why(city: CitySnapshot, links: list[chain.Link], flags: Sequence[str]) -> Part:
    told = why.data(city, links, flags)
    verbs = ["", *(why.verb(*pair) for pair in pairwise(links))]
    hops = zip(verbs, links, strict=True)
    return {
        "chain": [{"verb": verb, "name": _node_name(link), **_state(link.state)} for verb, link in hops],
        "cause": {"reason": told["cause"]["reason"], "message": _message(city, links), "tone": _root_tone(links)},
        "lastLog": without_controls("\n".join(told["lastLog"])),
        "next": told["next"],
    }


def _session(session: Session) -> Part:
    return {"name": session.name, **_state(session.state), "message": without_controls(session.message)}


def _time_of(record: Record) -> float:
    return record.completed_at or record.dispatched_at or record.queued_at or 0


def _record(record: Record) -> Part:
    sent, done = record.dispatched_at, record.completed_at
    is_interrupt = record.operation is Operation.INTERRUPT  # one that succeeded has no outcome
    what = record.outcome or (record.operation if is_interrupt else f"{record.operation} under way")
    return {
        "at": _time_of(record),
        "session": record.session,
        "what": what.replace("_", " "),
        "took": timeline_view.seconds(done - sent) if sent and done else "",
        "message": without_controls(record.message),
    }


def _runs(city: CitySnapshot, obj: Object) -> list[Part]:
    """Return the newest trees of runs that this run, or this Agent or one of its sessions, is part of."""
    own = {obj.name} if obj.kind is RUN else {name for name, run in city.runs.items() if run.spec.agent == obj.name}
    parents = {each.name for each in reported.sessions(obj)}

    def is_involved(node: tree.Node) -> bool:  # only a run has a state
        return node["name"] in (own if "state" in node else parents) or any(map(is_involved, node["children"]))

    def shown(node: tree.Node) -> Part:
        run = {"agent": node["agent"], **_state(node["state"])} if "state" in node else None
        return {"name": node["name"], "run": run, "children": list(map(shown, node["children"]))}

    return [shown(each) for each in list(filter(is_involved, tree.data(city)["trees"]))[::-1][:TREES_SHOWN]]


def timeline(city: CitySnapshot, now: float) -> Part | None:
    try:
        chart = timeline_view.of(city, None, now)
    except CliError:  # nothing has started or stopped yet
        return None
    return {
        "title": chart.title,
        "seconds": chart.length,
        "bars": [_bar(each) for each in chart.bars],
        "phases": gantt.phases(chart),
        "criticalPath": [each.record.session for each in chart.critical_path],
        "notStarted": chart.left_out,
    }


def _bar(bar: timeline_view.Bar) -> Part:
    name = bar.record.session
    who = {"session": name, "node": name if bar.is_object else bar.agent, "wave": bar.record.wave}
    times = {"queued": bar.queued, "dispatched": bar.dispatched, "completed": bar.completed, "took": bar.took}
    return who | times | {"phase": bar.phase, "critical": bar.critical, "staysReady": bar.stays_ready}
