"""Hands out start slots and wake budget among the Queued sessions, fairly."""

import heapq
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import Operation, Outcome, Reason, State
from city_operator.core.model import events, transitions
from city_operator.core.model.actions import CreatePod
from city_operator.core.model.decisions import Decision, Wake
from city_operator.core.model.ledger import ordinal
from city_operator.core.model.workload import RunWorkload, Workload
from city_operator.core.model.world import World
from city_operator.core.planners import preemption
from city_operator.core.planners.barrier import Barriers
from city_operator.core.planners.plan import Hold, Plan, addressed
from city_operator.core.planners.room import Room
from city_operator.core.rules import obstacles, ownership, records, tasks, templates, workspaces
from city_operator.core.rules.candidates import waits_for_waves
from city_operator.core.rules.pacing import is_worded, may_reword

PREPARING = Hold(Reason.PREPARING, "waits for its finalizer and the dry run of its template")
CLAIMING = Hold(Reason.PREPARING, "waits for its workspace's claim to be made")


@dataclass(order=True)
class Line:
    """One workload's sessions that could go now. Fewest slots held goes first, then the longest wait."""

    held: int
    since: float
    rank: tuple[int, str, bool, str]
    workload: Workload = field(compare=False)
    wave: int = field(compare=False)
    sessions: deque[Session] = field(compare=False)


def plan(world: World) -> Plan:
    waiting = sorted((each for each in world.active.values() if each.load.queued), key=world.rank)
    if not waiting:
        return
    waves = {each.key: obstacles.start_wave(world, each) for each in waiting}
    room = Room(world)
    barriers, lines = Barriers(world, _unfinished(world, waves, room)), list[Line]()
    for workload in waiting:
        yield from addressed(workload, _line_up(world, workload, waves[workload.key], barriers, lines))
    heapq.heapify(lines)
    while lines and not room.shortage():
        line = heapq.heappop(lines)
        if hold := _own_limit(line) or room.parallelism(line.workload):
            yield from addressed(line.workload, _hold(world, line.sessions, line.wave, hold))
            continue
        session = line.sessions.popleft()
        room.take(line.workload, session.name)
        yield from addressed(line.workload, _dispatch(world, line.workload, session, line.wave))
        if line.sessions:
            heapq.heappush(lines, replace(line, held=line.held + 1, since=world.now))
    if lines and (shortage := room.shortage()):
        for line in sorted(lines, key=lambda each: each.rank):
            yield from addressed(
                line.workload,
                _hold(world, line.sessions, line.wave, _own_limit(line) or room.parallelism(line.workload) or shortage),
            )
        if shortage.reason is Reason.SLOTS_FULL:
            yield from preemption.plan(world, {line.workload.agent_name for line in lines})


def _unfinished(world: World, waves: dict[str, int], room: Room) -> Iterator[tuple[int, str]]:
    for workload in world.active.values():
        # Sessions that wait for their Task's own siblings may do so for hours.
        for session in () if room.parallelism(workload) else workload.load.queued:
            if waits_for_waves(workload, session):
                yield waves[workload.key], session.name
        for session in workload.load.starting:
            if session.state is State.STARTING and session.last and waits_for_waves(workload, session):
                yield session.last.wave, session.name


def _line_up(world: World, workload: Workload, wave: int, barriers: Barriers, lines: list[Line]) -> Iterator[Decision]:
    queued = sorted(workload.load.queued, key=lambda each: (each.queued_at or 0, ordinal(each.name)))
    if not (ownership.is_prepared(world, workload) and templates.usable(workload.source)):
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
        lines.append(Line(len(workload.load.starting), since, world.rank(workload), workload, wave, deque(queued)))


def _own_limit(line: Line) -> Hold | None:
    if line.held and _last_start_failed(line.workload):
        return Hold(Reason.SLOTS_FULL, "waits for its Agent's other start: after a failed start, it gets one slot")
    return None


def _last_start_failed(workload: Workload) -> bool:
    sessions = workload.sessions.values()
    own = (Reason.START_FAILED, Reason.CREATE_REFUSED)
    failed_at = max((each.failure.at for each in sessions if each.failure and each.failure.reason in own), default=None)
    return failed_at is not None and all((each.started_at or 0) <= failed_at for each in sessions)


def _was_resized(workload: Workload) -> bool:
    """A pool's new size is not stored yet. A new operator would go by the old one, and stop the pods beyond it."""
    return bool(workload.memory.pool_size != workload.obj.status.observed.pool_size)


def _dispatch(world: World, workload: Workload, session: Session, wave: int) -> Iterator[Decision]:
    record = records.opened(world, session, Operation.START, wave)
    record = replace(record, incarnation=session.incarnation + 1, dispatched_at=world.now)
    blueprint = templates.usable(workload.source)
    assert blueprint is not None
    assert world.anchor is not None
    if workload.is_finite and session.failure and session.last:
        # A retry belongs to its first attempt's round, so that a Task's status does not depend on timing.
        record = replace(record, tick=session.last.tick, wave=session.last.wave)
    event = events.Dispatched(
        session, Reason.CREATING, "its pod is being created", pending=record, template_hash=blueprint.hash
    )
    yield event
    yield CreatePod(
        transitions.foresee(event),
        blueprint,
        world.anchor,
        workload.memory.restart,
        deadline=tasks.backstop(world, workload) if workload.is_finite else None,
        input=workload.obj.spec.input if isinstance(workload, RunWorkload) else None,
        subject=session.name,
        after_write=workload.is_finite or _was_resized(workload),
    )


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
        elif session.reason in (None, Reason.PREPARING, Reason.NO_PLACE) or may_reword(world):
            yield events.Queued(session, hold.reason, hold.message, at=world.now)
        else:
            postponed = True
    if postponed:
        yield Wake(world.reword_at)
