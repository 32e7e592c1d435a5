"""Builds the chain that `why` shows: from an object, through what it waits for, down to the root cause."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

from city_operator.api.kinds import AGENT, CITY, ORDER
from city_operator.api.status import Problem, Record, Session
from city_operator.api.vocabulary import Outcome, ProblemKind, Reason, State
from city_operator.api.wait_for import REASONS, UNUSABLE, AwaitedStatus, Readiness
from city_operator.cli.errors import CliError, did_you_mean
from city_operator.cli.snapshot import CitySnapshot, Object
from city_operator.cli.targets import Target
from city_operator.cli.views import awaited, holders, recovery, reported
from city_operator.cli.views.advice import PROBLEMS
from city_operator.core.text import listing

_WAITS_FOR_OTHERS = (
    Reason.DEPENDENCY_MISSING,
    Reason.DEPENDENCY_NOT_READY,
    Reason.DEPENDENCY_FAILED,
    *REASONS.values(),
)
HELD: dict[str, str] = {Reason.BARRIER: "waits at the barrier for", Reason.SLOTS_FULL: "waits for a slot held by"}
_HEALTHY = (Reason.READY, Reason.COMPLETED, Reason.ON_DEMAND)
_ROLLOUTS = (Reason.TEMPLATE_CHANGED, Reason.CONFIG_CHANGED, Reason.RESTARTED)
_ROUTINE = (Reason.PROGRESSING, Reason.CREATING, Reason.PREPARING)
_TEMPORARY = (*_ROUTINE, *HELD, Reason.WAKE_BUDGET, Reason.TERMINATING, Reason.AFTER, Reason.SLEEPING)
_POD_REASONS = (Reason.START_DRAGGING, Reason.START_FAILED, Reason.NOT_READY, Reason.CRASHED, Reason.SLOW_SURVIVOR)
_STOP_PROBLEMS: tuple[str, ...] = (ProblemKind.NODE_LOST, ProblemKind.FINALIZER, ProblemKind.SLOW_EXIT)
_REASON_FOR: dict[Outcome | None, Reason] = {
    Outcome.FAILED: Reason.START_FAILED,
    Outcome.BLOCKED: Reason.DEPENDENCY_NOT_READY,
    Outcome.SKIPPED: Reason.DEPENDENCY_FAILED,
    Outcome.DEFERRED: Reason.WAKE_BUDGET,
    Outcome.STOP_FAILED: Reason.STOP_FAILED,
    Outcome.SLOW_SURVIVOR: Reason.SLOW_SURVIVOR,
}


@dataclass(frozen=True)
class Link:
    """One step of a chain: an object or a session, how it stands, and whom it waits for."""

    name: str
    state: str
    reason: str
    message: str
    obj: Object | None = None
    session: Session | None = None
    waits_for: tuple[str, ...] = ()
    problem: Problem | None = None  # the session's, if it explains this link
    has_recovered: bool = False  # it runs, but a container failed not long ago
    awaited: AwaitedStatus | None = None  # set if this is an object in waitFor, which has no `obj`
    saved_log: tuple[str, ...] = ()  # the last lines of the session's saved log, or why there are none


def now(city: CitySnapshot, target: Target, clock: float) -> list[Link]:
    """Return the chain for the target's current status. `clock` is the time now."""
    session = next((each for each in reported.sessions(target.obj) if each.name == target.name), None)
    held = holders.of(city)
    first = _link(city, held, target.obj, session if target.type == "session" else None)
    is_at_work = (first.state, first.reason) == (State.RUNNING, Reason.PROGRESSING)  # as a Task or a run is
    if (first.reason == Reason.READY or is_at_work) and not first.waits_for:
        return _with_latest_crash(city, target, first, clock)
    return _follow(first, lambda name: _named(city, held, name))


def to_outside(city: CitySnapshot, name: str) -> list[Link]:
    """Return the chain to a missing Agent or an object in waitFor, from an Agent that names it, if there is one."""
    for agent in city.agents.values():
        if name in (*agent.spec.dependencies, *(agent.spec.spawns or ()), *awaited.labels(agent)):
            return [_link(city, {}, agent), _named(city, {}, name)]
    return []


def _with_latest_crash(city: CitySnapshot, target: Target, ready: Link, clock: float) -> list[Link]:
    """Return the chain for something that runs well, which leads to its latest crash if that was not long ago."""
    objects = city.agents.values() if target.obj.kind is CITY else [target.obj]
    crashes = [
        (crash, obj, session)
        for obj in objects
        for session in reported.sessions(obj)
        if (target.type != "session" or session.name == target.name) and (crash := recovery.of(city, session, clock))
    ]
    if not crashes:
        return [ready]
    crash, obj, session = max(crashes, key=lambda each: each[0].at)
    found = replace(ready, message=crash.message, session=session, problem=crash.problem, has_recovered=True)
    return [found] if obj is target.obj else [ready, replace(found, name=obj.name, state=session.state, obj=obj)]


def _named(city: CitySnapshot, held: holders.Holders, name: str) -> Link:
    """Return the link for an Agent, a run named as `run/NAME`, or an object in waitFor."""
    if obj := city.agents.get(name) or (name.startswith("run/") and city.runs.get(name.removeprefix("run/"))):
        return _link(city, held, obj)
    if name[:1].isupper():  # only an object's label begins with a kind
        return _object_link(name, awaited.in_city(city).get(name))
    message = f"City {city.name} has no Agent {name}{did_you_mean(name, city.agents)}"
    return Link(name, "Missing", Reason.DEPENDENCY_MISSING, message)


def _object_link(label: str, entry: AwaitedStatus | None) -> Link:
    if entry is None or not entry.message:
        return Link(label, entry.state if entry else Readiness.UNKNOWN, Reason.READY, "it is not waited for any more")
    return Link(label, entry.state, REASONS.get(entry.state, Reason.OBJECT_NOT_READY), entry.message, awaited=entry)


def _link(city: CitySnapshot, held: holders.Holders, obj: Object, session: Session | None = None) -> Link:
    """Return the link for one session, or else for the object and the session that best explains its state."""
    link = Link(obj.name, reported.state(obj), reported.reason(obj), reported.message(obj), obj)
    if link.reason == reported.UNSEEN:
        return link
    if session:
        reason = session.reason or (Reason.READY if session.state is State.RUNNING else Reason.PROGRESSING)
        link = replace(link, name=session.name, state=session.state, reason=reason, message=session.message)
    else:
        alike = [each for each in reported.sessions(obj) if each.state == link.state]
        session = max(
            alike, key=lambda each: (each.reason == link.reason, bool(each.failure), bool(each.problem)), default=None
        )
    if session and session.failure and link.reason in (*_ROUTINE, Reason.START_DRAGGING):
        link = replace(link, reason=session.failure.reason)  # a retry tells less than the failure did
    link = _with_problem(replace(link, session=session))
    return replace(link, waits_for=held.get((link.state, link.reason)) or _waits_for(city, obj, link))


def _with_problem(link: Link) -> Link:
    """Add the session's problem to its link, unless something else, such as a dependency, is what holds it up."""
    problem = link.session.problem if link.session else None
    if problem is None or (advice := PROBLEMS.get(problem.kind)) is None:
        return link
    meaning = advice.meaning.format(container=problem.container)
    if link.state == State.RUNNING and link.reason == Reason.PROGRESSING and problem.at is None:
        # A Task or a run need not be Ready, so its status has no reason or message for this.
        return replace(link, reason=Reason.NOT_READY, message=meaning, problem=problem)
    if link.reason in (Reason.TERMINATING, Reason.BUSY, Reason.POD_LOST):
        applies = problem.kind in _STOP_PROBLEMS
        return replace(link, message=f"{link.message}. {meaning}", problem=problem) if applies else link
    return replace(link, problem=problem) if link.reason in _POD_REASONS else link


def _waits_for(city: CitySnapshot, obj: Object, link: Link) -> tuple[str, ...]:
    """Return the Agents or runs that an object waits for, other than the holders of slots and barriers."""
    if obj.kind is CITY:
        unready = (name for name in sorted(city.agents) if not reported.holds(city.agents[name], "Ready"))
        listed = (each.agent for each in obj.status.problems if each.agent in city.agents)
        return () if link.reason in (Reason.INVALID_SPEC, Reason.CITY_SUSPENDED) else (tuple(unready) or tuple(listed))
    if obj.kind is ORDER:
        run = obj.status.firing and city.runs.get(obj.status.firing.last_run)
        is_stuck_on_it = run and link.reason == Reason.ORDER_STUCK and obj.status.firing.last_ended_at is None
        leads_on = link.reason == Reason.READY or is_stuck_on_it
        return (f"run/{run.name}",) if run and leads_on and not reported.holds(run, "Ready") else ()
    objects = (obj.kind is AGENT and obj.status.wait_for) or ()
    if link.reason == Reason.READY and obj.kind is AGENT:
        missing = (name for name in obj.spec.dependencies if name not in city.agents)
        return *missing, *(each.label for each in objects if each.state in UNUSABLE)
    if link.reason == Reason.ON_DEMAND:
        return *obj.spec.dependencies, *(each.label for each in objects if each.state != Readiness.READY)
    if link.state == State.RUNNING and link.reason in _ROLLOUTS:
        below = (city.agents[name] for name in sorted(city.graph.all_dependencies([obj.name]) & city.agents.keys()))
        unready = (each.name for each in below if not reported.holds(each, "Ready"))
        return *(each.label for each in objects if each.message), *unready
    recorded = link.session.last.blockers if link.session and link.session.last else ()
    if link.reason in _WAITS_FOR_OTHERS:
        return (obj.kind is AGENT and obj.status.blocked_by) or recorded
    if link.reason == Reason.AFTER:
        return tuple(name for name in recorded if name in city.agents)
    if link.reason == Reason.DEPENDENTS:
        return tuple(
            name for name in recorded if name in city.agents and reported.reason(city.agents[name]) not in _HEALTHY
        )
    return ()


def severity(link: Link) -> int:
    """Rank a link as a root cause: healthy, waiting for another, likely to pass by itself, or a real problem."""
    if link.reason in _HEALTHY:
        return 0
    if link.waits_for and link.reason not in HELD:
        return 1
    return 2 if link.reason in _TEMPORARY and not link.problem else 3


def _follow(first: Link, link_named: Callable[[str], Link | None]) -> list[Link]:
    """Search breadth first from `first`, and return the shortest chain to the most severe cause."""
    links, came_from, queue, seen = [first], [-1], deque([0]), set[str]()
    if first.obj and first.obj.kind is AGENT:
        seen.add(first.obj.name)
    while queue:
        index = queue.popleft()
        for name in links[index].waits_for:
            if name not in seen and (link := link_named(name)):
                seen.add(name)
                queue.append(len(links))
                links.append(link)
                came_from.append(index)
    index, chain = max(range(len(links)), key=lambda each: (severity(links[each]), -each)), []
    while index >= 0:
        chain.append(links[index])
        index = came_from[index]
    return chain[::-1]


def at_tick(city: CitySnapshot, target: Target, tick: int) -> list[Link]:
    """Return the chain for a past tick, from the records that status still holds."""
    held = [each for each in reported.records(target.obj) if target.type != "session" or each.session == target.name]
    if not (then := [each for each in held if each.tick == tick]):
        ticks = [str(each) for each in sorted({each.tick for each in held}, reverse=True)]
        advice = f"try --tick {listing(ticks).replace(' and ', ' or ')}" if ticks else "name an Agent, session or run"
        raise CliError(f"the status of {target} holds nothing from tick {tick}; {advice}")

    def named(name: str) -> Link | None:
        if (agent := city.agents.get(name)) is None:
            return _named(city, {}, name)
        earlier = [each for each in reported.records(agent) if each.tick <= tick]
        last = max((each.tick for each in earlier), default=None)
        return _past(name, agent, [each for each in earlier if each.tick == last]) if earlier else None

    return _follow(_past(target.name, target.obj, then), named)


def _past(name: str, obj: Object, then: list[Record]) -> Link:
    """Return the link for how a tick ended: the last record of each session counts, and a bad one is preferred."""
    last = {each.session: each for each in sorted(then, key=lambda each: each.completed_at or 0)}
    record = max(last.values(), key=lambda each: each.outcome in _REASON_FOR)
    reason = _REASON_FOR.get(record.outcome, Reason.READY if record.outcome else Reason.PROGRESSING)
    blockers = record.blockers if record.outcome in _REASON_FOR else ()
    message = record.message or f"in wave {record.wave} of tick {record.tick}"
    return Link(name, record.outcome or record.operation, reason, message, obj, waits_for=blockers)
