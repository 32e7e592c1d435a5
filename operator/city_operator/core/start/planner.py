"""Decides which Queued sessions start now, and asks for their pods. The Agents share the start slots fairly."""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from city_operator.api.status import Session
from city_operator.api.vocabulary import Operation, Outcome, Reason, State
from city_operator.core.model import CityState, Decision, RequeueAt, Workload, events, ordinal, transitions
from city_operator.core.model.actions import CreatePod
from city_operator.core.model.plan import Plan, WaitReason, for_workload
from city_operator.core.resources import configuration, finalizers, first_pod, templates, workspaces
from city_operator.core.retry import may_refresh_messages, shows
from city_operator.core.runs import spawn_files, tasks
from city_operator.core.sessions import records
from city_operator.core.start.queue import waits_for_waves
from city_operator.core.start.slots import Barriers, StartSlots
from city_operator.core.start.withdrawal import free_a_slot

PREPARING = WaitReason(Reason.PREPARING, "waits for its finalizer and the dry run of its template")
ONE_SLOT = WaitReason(Reason.SLOTS_FULL, "waits its turn: after a failed start, an Agent gets only one start slot")
CLAIMING = WaitReason(Reason.PREPARING, "waits for its workspace's claim to be made")


@dataclass(order=True, slots=True)
class Candidate:
    """A workload with Queued sessions. The one that has waited longest sorts first."""

    since: float
    rank: tuple[int, str, bool, str]
    workload: Workload = field(compare=False)
    has_slot: bool = field(compare=False)
    sessions: deque[Session] | None = field(default=None, compare=False)  # those that need only a slot, once known


def plan_starts(city: CityState) -> Plan:
    """Hands the free start slots, one at a time, to the sessions whose turn it is.

    It looks closely at a workload only when its turn comes or its message is due, because thousands may be waiting.
    """
    waiting = [each for each in city.index.active.values() if each.active.queued]
    if not waiting:
        return
    slots = StartSlots(city)
    barriers = Barriers(city, _unfinished(city, slots))
    queues: dict[str, list[Candidate]] = {}  # a heap for each Agent, which its runs share
    for workload in waiting:
        if (barrier := barriers.wait(workload.active.wave)) and _shows_barrier(city, workload):
            yield from _look_again(city, barrier)
        else:
            since = max(min(each.queued_at or 0 for each in workload.active.queued), workload.scheduling.last_dispatch)
            candidate = Candidate(since, city.rank(workload), workload, has_slot=bool(workload.active.starting))
            heapq.heappush(queues.setdefault(workload.agent_name, []), candidate)
    turns = sorted((slots.priority(name), queue) for name, queue in queues.items())
    while turns and not slots.shortage():
        _, queue = heapq.heappop(turns)
        candidate = heapq.heappop(queue)
        yield from _take_turn(city, candidate, slots, barriers)
        if candidate.sessions:
            heapq.heappush(queue, candidate)
        if queue:
            heapq.heappush(turns, (slots.priority(candidate.workload.agent_name), queue))
    if turns and (shortage := slots.shortage()):
        yield from _without_a_slot(city, [queue for _, queue in turns], slots, barriers, shortage)


def _unfinished(city: CityState, slots: StartSlots) -> Iterator[tuple[int, str]]:
    """The wave and the name of each start that a barrier waits for."""
    for workload in (each for each in city.index.active.values() if each.is_agent):
        # Leave out sessions that wait for task.parallelism, which can take hours.
        for session in () if slots.parallelism(workload) else workload.active.queued:
            if waits_for_waves(workload, session):
                yield workload.active.wave, session.name
        for session in workload.active.starting:
            if session.state is State.STARTING and session.last and waits_for_waves(workload, session):
                yield session.last.wave, session.name


def _shows_barrier(city: CityState, workload: Workload) -> bool:
    """Whether all its Queued sessions already say that they wait at a barrier, and that message can stay."""
    at_barrier = (each.reason is Reason.BARRIER and waits_for_waves(workload, each) for each in workload.active.queued)
    return not may_refresh_messages(city) and all(at_barrier)


def _look_again(city: CityState, wait: WaitReason) -> Plan:
    """Asks for a reconcile when the messages that were left as they are can be refreshed, or the wait ends."""
    yield None, RequeueAt(min(city.scheduling.refresh_messages_at, wait.until or math.inf))


def _take_turn(city: CityState, candidate: Candidate, slots: StartSlots, barriers: Barriers) -> Plan:
    """Starts the candidate's next session. If none may start, it leaves the candidate with no sessions."""
    workload = candidate.workload
    yield from _find_sessions(city, candidate, barriers)
    if not candidate.sessions:
        return
    if wait := _own_limit(candidate, slots):
        yield from _record_wait(city, workload, candidate.sessions, wait)
        candidate.sessions.clear()
        return
    session = candidate.sessions.popleft()
    slots.take(workload, session.name)
    candidate.has_slot, candidate.since = True, city.now
    yield from for_workload(workload, _dispatch(city, workload, session))


def _without_a_slot(
    city: CityState, queues: list[list[Candidate]], slots: StartSlots, barriers: Barriers, shortage: WaitReason
) -> Plan:
    """Has the remaining sessions show what they wait for, and frees a slot that is held in vain."""
    starved: set[str] = set()
    for candidate in sorted((each for queue in queues for each in queue), key=lambda each: each.rank):
        workload = candidate.workload
        shows_shortage = all(each.reason is shortage.reason for each in workload.active.queued)
        if workload.agent_name in starved and shows_shortage and not may_refresh_messages(city):
            yield from _look_again(city, shortage)
            continue
        yield from _find_sessions(city, candidate, barriers)
        if candidate.sessions:
            own_limit = _own_limit(candidate, slots)
            yield from _record_wait(city, workload, candidate.sessions, own_limit or shortage)
            if not own_limit:
                starved.add(workload.agent_name)
    if shortage.reason is Reason.SLOTS_FULL:
        yield from free_a_slot(city, slots, starved)


def _find_sessions(city: CityState, candidate: Candidate, barriers: Barriers) -> Plan:
    """Finds the candidate's sessions that need only a slot, unless that is done. The others show what they wait for."""
    if candidate.sessions is not None:
        return
    workload, candidate.sessions = candidate.workload, deque()
    queued = sorted(workload.active.queued, key=lambda each: (each.queued_at or 0, ordinal(each.name)))
    is_prepared = finalizers.is_prepared(city, workload) and configuration.is_read(city, workload)
    if not (is_prepared and all(templates.for_session(workload, s.name) for s in queued)):
        yield from _record_wait(city, workload, queued, PREPARING)
        return
    if unclaimed := {each.name for each in queued if not workspaces.is_ready(city, workload, each)}:
        yield from _record_wait(city, workload, [each for each in queued if each.name in unclaimed], CLAIMING)
        queued = [each for each in queued if each.name not in unclaimed]
    if barrier := barriers.wait(workload.active.wave):
        yield from _record_wait(city, workload, [each for each in queued if waits_for_waves(workload, each)], barrier)
        queued = [each for each in queued if not waits_for_waves(workload, each)]
    candidate.sessions.extend(queued)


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


def _dispatch(city: CityState, workload: Workload, session: Session) -> Iterator[Decision]:
    """Moves the session to Starting, and asks for its pod."""
    record = records.opened(city, session, Operation.START, workload.active.wave)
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
        checks_template=first_pod.may_check_template(workload),
        subject=session.name,
        after_write=workload.runs_to_completion or _was_resized(workload),
    )


def _record_wait(city: CityState, workload: Workload, sessions: Iterable[Session], wait: WaitReason) -> Plan:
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
            record = records.opened(city, session, Operation.START, workload.active.wave)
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
