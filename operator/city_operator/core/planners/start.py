"""Hands out start slots and wake budget among the Queued sessions, fairly."""

import heapq
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from city_operator.api.scalars import format_duration
from city_operator.api.status import Session
from city_operator.api.vocabulary import Operation, Outcome, Reason, State
from city_operator.core.model import events, transitions
from city_operator.core.model.actions import CreatePod
from city_operator.core.model.decisions import Decision, Wake
from city_operator.core.model.ledger import ordinal
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.planners import preemption
from city_operator.core.planners.barrier import Barriers
from city_operator.core.planners.plan import Hold, Plan, addressed, slots_full, start_limit
from city_operator.core.rules import obstacles, ownership, records, templates, workspaces
from city_operator.core.rules.candidates import waits_for_waves
from city_operator.core.rules.pacing import is_worded, may_reword
from city_operator.core.text import listing

MAX_SESSIONS = 10_000
PREPARING = Hold(Reason.PREPARING, "waits for its finalizer and the dry run of its template")
CLAIMING = Hold(Reason.PREPARING, "waits for its workspace's claim to be made")


@dataclass(order=True)
class Line:
    """One workload's sessions that could go now. Fewest slots held goes first, then the longest wait."""

    held: int
    since: float
    order: tuple[int, str, str]
    workload: Workload = field(compare=False)
    wave: int = field(compare=False)
    sessions: deque[Session] = field(compare=False)


class Room:
    """What the City can still afford in this pass."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._holders = [session.name for each in world.busy.values() for session in each.load.starting]
        self._spent = len(world.recent_starts)
        unborn = sum(name not in world.pods for name in self._holders)
        self._sessions = len(world.pods) + unborn

    def take(self, name: str) -> None:
        self._holders.append(name)
        self._spent += 1
        self._sessions += 1

    def shortage(self) -> Hold | None:
        world = self._world
        budget, window = world.spec.start.wake_budget, world.patrol_interval
        if self._sessions >= MAX_SESSIONS:
            return Hold(Reason.SESSION_LIMIT, f"the City has reached its limit of {MAX_SESSIONS} sessions")
        if budget and self._spent >= budget:
            refill = (world.recent_starts[0] if world.recent_starts else world.now) + window
            message = f"deferred: the wake budget of {budget} starts per {format_duration(window)} is spent"
            return Hold(Reason.WAKE_BUDGET, message, refill)
        if len(self._holders) >= start_limit(world):
            return slots_full(world, "start", listing(sorted(self._holders)), start_limit(world))
        return None


def plan(world: World) -> Plan:
    waiting = sorted((each for each in world.busy.values() if each.load.queued), key=world.order)
    if not waiting:
        return
    waves = {each.key: obstacles.start_wave(world, each) for each in waiting}
    barriers, lines = Barriers(world, _unfinished(world, waves)), list[Line]()
    for workload in waiting:
        yield from addressed(workload, _line_up(world, workload, waves[workload.key], barriers, lines))
    heapq.heapify(lines)
    room = Room(world)
    while lines and not room.shortage():
        line = heapq.heappop(lines)
        if hold := _own_limit(line):
            yield from addressed(line.workload, _hold(world, line.sessions, line.wave, hold))
            continue
        session = line.sessions.popleft()
        room.take(session.name)
        yield from addressed(line.workload, _dispatch(world, line.workload, session, line.wave))
        if line.sessions:
            heapq.heappush(lines, replace(line, held=line.held + 1, since=world.now))
    if lines and (shortage := room.shortage()):
        for line in sorted(lines, key=lambda each: each.order):
            yield from addressed(line.workload, _hold(world, line.sessions, line.wave, _own_limit(line) or shortage))
        if shortage.reason is Reason.SLOTS_FULL:
            yield from preemption.plan(world, {line.workload.agent_name for line in lines})


def _unfinished(world: World, waves: dict[str, int]) -> Iterator[tuple[int, str]]:
    for workload in world.busy.values():
        for session in workload.load.queued:
            if waits_for_waves(workload, session):
                yield waves[workload.key], session.name
        for session in workload.load.starting:
            if session.state is State.STARTING and session.last and waits_for_waves(workload, session):
                yield session.last.wave, session.name


def _line_up(world: World, workload: Workload, wave: int, barriers: Barriers, lines: list[Line]) -> Iterator[Decision]:
    queued = sorted(workload.load.queued, key=lambda each: (each.queued_at or 0, ordinal(each.name)))
    if not (ownership.is_prepared(world, workload) and templates.usable(workload)):
        yield from _hold(world, queued, wave, PREPARING)
        return
    if unclaimed := {each.name for each in queued if not workspaces.is_ready(world, workload, each)}:
        yield from _hold(world, [each for each in queued if each.name in unclaimed], wave, CLAIMING)
        queued = [each for each in queued if each.name not in unclaimed]
    if barrier := barriers.hold(wave):
        yield from _hold(world, [each for each in queued if waits_for_waves(workload, each)], wave, barrier)
        queued = [each for each in queued if not waits_for_waves(workload, each)]
    if queued:
        since = max(queued[0].queued_at or 0, workload.last_dispatch)
        lines.append(Line(len(workload.load.starting), since, world.order(workload), workload, wave, deque(queued)))


def _own_limit(line: Line) -> Hold | None:
    if line.held and _last_start_failed(line.workload):
        return Hold(Reason.SLOTS_FULL, "waits for its Agent's other start: after a failed start, it gets one slot")
    return None


def _last_start_failed(workload: Workload) -> bool:
    sessions = workload.sessions.values()
    own = (Reason.START_FAILED, Reason.CREATE_REFUSED)
    failed_at = max((each.failure.at for each in sessions if each.failure and each.failure.reason in own), default=None)
    return failed_at is not None and all((each.started_at or 0) <= failed_at for each in sessions)


def _dispatch(world: World, workload: Workload, session: Session, wave: int) -> Iterator[Decision]:
    record = records.opened(world, session, Operation.START, wave)
    record = replace(record, incarnation=session.incarnation + 1, dispatched_at=world.now)
    blueprint = templates.usable(workload)
    assert blueprint is not None
    assert world.anchor is not None
    event = events.Dispatched(
        session, Reason.PROGRESSING, "its pod is being created", pending=record, template_hash=blueprint.hash
    )
    yield event
    yield CreatePod(transitions.foresee(event), blueprint, world.anchor, workload.memory.restart, subject=session.name)


def _hold(world: World, sessions: deque[Session] | list[Session], wave: int, hold: Hold) -> Iterator[Decision]:
    if hold.until is not None:
        yield Wake(hold.until)
    postponed = False
    for session in sessions:
        deferred = session.last is not None and session.last.outcome is Outcome.DEFERRED
        if hold.reason is Reason.WAKE_BUDGET and not deferred:
            record = records.opened(world, session, Operation.START, wave)
            record = records.closed(world, record, Outcome.DEFERRED, None, hold.message)
            yield events.Queued(session, hold.reason, hold.message, record=record, at=world.now)
        elif is_worded(session, hold.reason, hold.message):
            continue
        elif session.reason in (None, Reason.PREPARING) or may_reword(world):
            yield events.Queued(session, hold.reason, hold.message, at=world.now)
        else:
            postponed = True
    if postponed:
        yield Wake(world.reword_at)
