"""Decides which Queued sessions start now, and asks for their pods. The Agents share the start slots fairly."""

import heapq
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import Operation, Outcome, Reason, State
from city_operator.core import blocking
from city_operator.core.model import CityState, Decision, RequeueAt, Workload, events, ordinal, transitions
from city_operator.core.model.actions import CreatePod
from city_operator.core.model.plan import Plan, WaitReason, for_workload
from city_operator.core.resources import configuration, finalizers, templates, workspaces
from city_operator.core.retry import may_refresh_messages, shows
from city_operator.core.runs import spawn_files, tasks
from city_operator.core.sessions import records
from city_operator.core.start.queue import waits_for_waves
from city_operator.core.start.slots import Barriers, StartSlots
from city_operator.core.start.withdrawal import free_a_slot

PREPARING = WaitReason(Reason.PREPARING, "waits for its finalizer and the dry run of its template")
ONE_SLOT = WaitReason(Reason.SLOTS_FULL, "waits its turn: after a failed start, an Agent gets only one start slot")
CLAIMING = WaitReason(Reason.PREPARING, "waits for its workspace's claim to be made")


@dataclass(order=True)
class Candidate:
    """One workload's sessions that need only a slot. Candidates sort by `StartSlots.priority`, then oldest first."""

    priority: tuple[int, bool]
    since: float
    rank: tuple[int, str, bool, str]
    workload: Workload = field(compare=False)
    wave: int = field(compare=False)
    sessions: deque[Session] = field(compare=False)
    has_slot: bool = field(compare=False)


def plan_starts(city: CityState) -> Plan:
    """Hands the free start slots, one at a time, to the sessions whose turn it is."""
    waiting = sorted((each for each in city.index.active.values() if each.active.queued), key=city.rank)
    if not waiting:
        return
    waves = {each.key: blocking.start_wave(city, each) for each in waiting}
    slots = StartSlots(city)
    barriers, candidates = Barriers(city, _unfinished(city, waves, slots)), list[Candidate]()
    for workload in waiting:
        yield from _add_candidate(city, workload, waves[workload.key], slots, barriers, candidates)
    heapq.heapify(candidates)
    while candidates and not slots.shortage():
        candidate = heapq.heappop(candidates)
        if (priority := slots.priority(candidate.workload.agent_name)) != candidate.priority:
            heapq.heappush(candidates, replace(candidate, priority=priority))  # its Agent has just taken a slot
            continue
        if wait := _own_limit(candidate, slots):
            yield from _record_wait(city, candidate.workload, candidate.sessions, candidate.wave, wait)
            continue
        session = candidate.sessions.popleft()
        slots.take(candidate.workload, session.name)
        yield from for_workload(candidate.workload, _dispatch(city, candidate.workload, session, candidate.wave))
        if candidate.sessions:
            heapq.heappush(candidates, replace(candidate, has_slot=True, since=city.now))
    if candidates and (shortage := slots.shortage()):
        for candidate in sorted(candidates, key=lambda each: each.rank):
            wait = _own_limit(candidate, slots) or shortage
            yield from _record_wait(city, candidate.workload, candidate.sessions, candidate.wave, wait)
        if shortage.reason is Reason.SLOTS_FULL:
            starved = {each.workload.agent_name for each in candidates if not _own_limit(each, slots)}
            yield from free_a_slot(city, slots, starved)


def _unfinished(city: CityState, waves: dict[str, int], slots: StartSlots) -> Iterator[tuple[int, str]]:
    """The wave and the name of each start that a barrier waits for."""
    for workload in city.index.active.values():
        # Leave out sessions that wait for task.parallelism, which can take hours.
        for session in () if slots.parallelism(workload) else workload.active.queued:
            if waits_for_waves(workload, session):
                yield waves[workload.key], session.name
        for session in workload.active.starting:
            if session.state is State.STARTING and session.last and waits_for_waves(workload, session):
                yield session.last.wave, session.name


def _add_candidate(
    city: CityState, workload: Workload, wave: int, slots: StartSlots, barriers: Barriers, to: list[Candidate]
) -> Plan:
    """Adds to `to` the workload's Queued sessions that need only a slot. The others show what they wait for."""
    queued = sorted(workload.active.queued, key=lambda each: (each.queued_at or 0, ordinal(each.name)))
    is_prepared = finalizers.is_prepared(city, workload) and configuration.is_read(city, workload)
    if not (is_prepared and all(templates.for_session(workload, s.name) for s in queued)):
        yield from _record_wait(city, workload, queued, wave, PREPARING)
        return
    if unclaimed := {each.name for each in queued if not workspaces.is_ready(city, workload, each)}:
        yield from _record_wait(city, workload, [each for each in queued if each.name in unclaimed], wave, CLAIMING)
        queued = [each for each in queued if each.name not in unclaimed]
    if barrier := barriers.wait(wave):
        held = [each for each in queued if waits_for_waves(workload, each)]
        yield from _record_wait(city, workload, held, wave, barrier)
        queued = [each for each in queued if not waits_for_waves(workload, each)]
    if queued:
        since = max(queued[0].queued_at or 0, workload.scheduling.last_dispatch)
        priority, has_slot = slots.priority(workload.agent_name), bool(workload.active.starting)
        to.append(Candidate(priority, since, city.rank(workload), workload, wave, deque(queued), has_slot))


def _own_limit(candidate: Candidate, slots: StartSlots) -> WaitReason | None:
    """The limit that holds back this workload alone, if any: task.parallelism, or one slot after a failed start."""
    is_limited = candidate.has_slot and _last_start_failed(candidate.workload)
    return ONE_SLOT if is_limited else slots.parallelism(candidate.workload)


def _last_start_failed(workload: Workload) -> bool:
    """Whether a start of this workload has failed, and none has succeeded since."""
    sessions = workload.sessions.values()
    own = (Reason.START_FAILED, Reason.CREATE_REFUSED)
    failed_at = max((each.failure.at for each in sessions if each.failure and each.failure.reason in own), default=None)
    return failed_at is not None and all((each.started_at or 0) <= failed_at for each in sessions)


def _was_resized(workload: Workload) -> bool:
    """Whether a pool's new size is not stored yet.

    It must be stored before the pod is created. Otherwise a new operator would read the old size, and stop the pod.
    """
    return bool(workload.observed.pool_size != workload.obj.status.observed.pool_size)


def _dispatch(city: CityState, workload: Workload, session: Session, wave: int) -> Iterator[Decision]:
    """Moves the session to Starting, and asks for its pod."""
    record = records.opened(city, session, Operation.START, wave)
    record = replace(record, incarnation=session.incarnation + 1, dispatched_at=city.now)
    revision = templates.for_session(workload, session.name)
    assert revision is not None
    assert city.anchor is not None
    if workload.runs_to_completion and session.failure and session.last:
        # A retry keeps the tick and wave of the first attempt, so that a Task's status does not depend on timing.
        record = replace(record, tick=session.last.tick, wave=session.last.wave)
    message = "its pod is being created"
    event = events.Dispatched(session, Reason.CREATING, message, pending=record, template_hash=revision.hash)
    yield event
    yield CreatePod(
        transitions.session_after(event),
        revision,
        city.anchor,
        workload.observed.restart,
        deadline=tasks.active_deadline(city, workload) if workload.runs_to_completion else None,
        input=None if workload.is_agent else workload.obj.spec.input,
        spawn_files=spawn_files.contents(city, workload),
        config_hashes=configuration.hashes(city, workload, revision.hash),
        subject=session.name,
        after_write=workload.runs_to_completion or _was_resized(workload),
    )


def _record_wait(city: CityState, workload: Workload, sessions: Iterable[Session], wave: int, wait: WaitReason) -> Plan:
    """Puts what each session waits for into its status.

    The first reason is shown at once, and later changes are rate-limited. A wait for the wake budget also goes into the
    history.
    """
    if wait.until is not None:
        yield workload, RequeueAt(wait.until)
    postponed = False
    for session in sessions:
        deferred = session.last is not None and session.last.outcome is Outcome.DEFERRED
        if wait.reason is Reason.WAKE_BUDGET and not deferred:
            record = records.opened(city, session, Operation.START, wave)
            record = records.closed(city, record, Outcome.DEFERRED, None, wait.message)
            yield workload, events.Queued(session, wait.reason, wait.message, record=record, at=city.now)
        elif shows(session, wait.reason, wait.message):
            continue
        elif session.reason in (None, Reason.PREPARING, Reason.NO_PLACE) or may_refresh_messages(city):
            yield workload, events.Queued(session, wait.reason, wait.message, at=city.now)
        else:
            postponed = True
    if postponed:
        yield workload, RequeueAt(city.scheduling.refresh_messages_at)
