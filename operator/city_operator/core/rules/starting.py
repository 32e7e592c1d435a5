"""Follows a start from its pod's creation to its one outcome."""

from collections.abc import Iterator

from city_operator.api.scalars import format_duration
from city_operator.api.status import Session
from city_operator.api.vocabulary import Operation, Outcome, Reason, Result, State
from city_operator.core.model import events
from city_operator.core.model.actions import Answer, CreatePod, FindTraces, ReadWarnings
from city_operator.core.model.decisions import Decision, Wake
from city_operator.core.model.owned import Pod
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules import failures, records, stopping, unanswered
from city_operator.core.rules.pacing import every, insist, is_worded

DEFAULT_MIN_READY = 2.0  # without a probe, a container that exits at once still shows as Ready for up to 0.7 s
DRAGS_AFTER = 3.0
IMAGE_PATIENCE = 30.0
HOPELESS = ("InvalidImageName",)
TRACES_LAST = 1800.0  # Events are kept for an hour by default


def settles_at(workload: Workload, pod: Pod) -> float | None:
    """When the pod will have been Ready for long enough, or, for finite work, has run."""
    if workload.is_finite:
        ended = pod.exit
        has_run = pod.running or (ended and ended.container == pod.container and ended.reason != "StartError")
        return 0 if has_run and pod.deleted_at is None else None
    if not pod.ready or pod.ready_since is None:
        return None
    min_ready = workload.spec.min_ready
    if min_ready is None:
        min_ready = 0 if workload.blueprint.has_probe else DEFAULT_MIN_READY
    return pod.ready_since + min_ready


def holds_slot(world: World, session: Session, pod: Pod | None) -> bool:
    """A start that was given up keeps its slot until the pod is gone."""
    if stopping.is_being_made(session, pod):
        return True
    return pod is not None and session.started_at is None and pod.is_awaited(world.now)


def follow(world: World, workload: Workload) -> Iterator[Decision]:
    for session, pod in workload.in_state(State.STARTING):
        if workload.calls.is_running(CreatePod, session.name):
            continue
        settled_at = settles_at(workload, pod) if pod else None
        if session.reason is Reason.CREATING and pod and pod.incarnation == session.incarnation:
            yield made(session)
        elif session.reason is Reason.CREATING and pod is None and (create := unanswered.create(workload, session)):
            yield from unanswered.inquiry(world, workload, session) or [not_made(world, workload, session, create)]
        elif session.reason is Reason.CREATING and pod is None and workload.is_finite:
            yield from _unconfirmed(world, workload, session)
        elif pod and pod.hit_deadline and settled_at is not None:
            yield _started(world, session)  # unseen by us, it ran until the backstop, and that is its failure
        elif (loss := failures.loss(session, pod)) or pod is None:
            yield failures.failed(world, workload, session, Reason.POD_LOST, loss or "", Result.CANCELED)
        elif pod.exit and settled_at is None:
            yield from failures.exited(world, workload, session, pod, Reason.START_FAILED)
        elif settled_at is None:
            yield from _await_readiness(world, workload, session, pod)
        elif world.now < settled_at:
            yield Wake(settled_at)
        else:
            yield _started(world, session)


def made(session: Session) -> events.Progressed:
    return events.Progressed(session, Reason.PROGRESSING, "waits for its pod to start")


def not_made(world: World, workload: Workload, session: Session, create: Answer) -> events.Failed:
    return failures.failed(world, workload, session, Reason.CREATE_REFUSED, create.message, create.result)


def _started(world: World, session: Session) -> events.Started:
    record = records.current(world, session, Operation.START)
    return events.Started(session, record=records.closed(world, record, Outcome.STARTED, Result.SUCCESS))


def _unconfirmed(world: World, workload: Workload, session: Session) -> Iterator[Decision]:
    """The last operator wrote the attempt down and died. Its pod either never was, or has vanished unseen."""
    since = records.current(world, session, Operation.START).dispatched_at or 0
    question = FindTraces(since, subject=session.name)
    if (answer := workload.calls.answer(question)) is None or answer.is_outage:
        yield from insist(world, workload.calls, question, f"read the Events of {session.name}")
    elif answer.ok and not answer.value and world.now < since + TRACES_LAST:
        message = "the operator stopped before it had made the pod"
        yield failures.failed(world, workload, session, Reason.CREATE_REFUSED, message, Result.CANCELED)
    else:
        yield failures.failed(world, workload, session, Reason.POD_LOST, "its pod is gone", Result.CANCELED)


def _await_readiness(world: World, workload: Workload, session: Session, pod: Pod) -> Iterator[Decision]:
    timeout = world.start_timeout(workload)
    deadline = pod.dispatched_at + timeout
    give_up_on_image = pod.image_missing_since + IMAGE_PATIENCE if pod.image_missing_since is not None else deadline
    cause = _cause_of_delay(world, workload, pod)
    if world.now >= deadline:
        message = f"not Ready within {format_duration(timeout)}" + (f": {cause}" if cause else "")
        event = failures.failed(world, workload, session, Reason.START_FAILED, message, Result.DEADLINE_EXCEEDED)
        yield from failures.timed_out(world, workload, pod, deadline, event)
    elif pod.waiting and pod.waiting.reason in HOPELESS:
        yield failures.failed(world, workload, session, Reason.START_FAILED, str(pod.waiting))
    elif world.now >= give_up_on_image:
        event = failures.failed(world, workload, session, Reason.START_FAILED, str(pod.waiting))
        yield from failures.timed_out(world, workload, pod, give_up_on_image, event)
    else:
        yield Wake(min(deadline, give_up_on_image))
        yield from _look_for_warnings(world, workload, pod)
        if cause and not is_worded(session, Reason.START_DRAGGING, cause):
            yield events.Progressed(session, Reason.START_DRAGGING, cause)


def _look_for_warnings(world: World, workload: Workload, pod: Pod) -> Iterator[Decision]:
    """Some causes, such as a missing Secret volume or a failing probe, show only in the pod's Events."""
    age = world.now - pod.dispatched_at
    if age < DRAGS_AFTER:
        yield Wake(pod.dispatched_at + DRAGS_AFTER)
    elif not pod.waiting:
        yield from every(world, workload.calls, ReadWarnings(pod.uid, subject=pod.name), min(30, age / 2))


def _cause_of_delay(world: World, workload: Workload, pod: Pod) -> str | None:
    if pod.waiting:
        return str(pod.waiting)
    answer = workload.calls.answer(ReadWarnings(pod.uid, subject=pod.name))
    if answer and answer.value:
        return str(answer.value)
    return "its pod runs but is not Ready" if answer and pod.running else None
