"""Follows each start, from the creation of its pod until it has succeeded or failed."""

from collections.abc import Iterator

from city_operator.api.scalars import format_duration
from city_operator.api.status import Session
from city_operator.api.vocabulary import Operation, Outcome, Reason, Result, State
from city_operator.core.model import CityState, Decision, Pod, RequeueAt, Workload, events
from city_operator.core.model.actions import CallResult, CreatePod, FindTraces, ReadEvents
from city_operator.core.retry import poll, retry, shows
from city_operator.core.sessions import disruptions, failures, problems, records, unconfirmed_create
from city_operator.core.stop import stopping

DEFAULT_MIN_READY = 2.0  # without a probe, a container that exits at once still shows as Ready for up to 0.7 s
READ_EVENTS_AFTER = 3.0
SLOW_AFTER = 15.0  # until then, it is ordinary for a pod to pull its image, run init containers or fail a probe
IMAGE_PULL_TIMEOUT = 30.0  # a start fails once its image pull has kept failing for this long
FATAL_REASONS = ("InvalidImageName",)  # a container that waits for one of these will never start
EVENTS_TRUSTED_FOR = 1800.0  # the API server keeps Events for an hour by default


def settles_at(workload: Workload, pod: Pod) -> float | None:
    """When the start counts as successful, or None if the pod has not got that far.

    A Service's pod must have been Ready for minReady. The pod of a Task or a run need only have begun to run.
    """
    if workload.runs_to_completion:
        ended = pod.exit
        has_run = pod.running or (ended and ended.container == pod.container and ended.reason != "StartError")
        return 0 if has_run and pod.deleted_at is None else None
    if not pod.ready or pod.ready_since is None:
        return None
    min_ready = workload.spec.min_ready
    if min_ready is None:
        min_ready = 0 if workload.revision.has_probe else DEFAULT_MIN_READY
    return pod.ready_since + min_ready


def holds_slot(city: CityState, session: Session, pod: Pod | None) -> bool:
    """Whether the session takes up a start slot. A failed or cancelled start keeps it until its pod has ended."""
    if stopping.is_being_made(session, pod):
        return True
    return pod is not None and session.started_at is None and pod.is_awaited(city.now)


def wait_until_started(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Follows each Starting session until its pod is Ready, or its start has failed."""
    for session, pod in workload.in_state(State.STARTING):
        if workload.calls.is_running(CreatePod, session.name):
            continue
        settled_at = settles_at(workload, pod) if pod else None
        is_creating = session.reason is Reason.CREATING
        if is_creating and pod and pod.incarnation == session.incarnation:
            yield pod_created(session)
        elif is_creating and pod is None and (create := unconfirmed_create.create(workload, session)):
            reading = unconfirmed_create.read_pod(city, workload, session)
            yield from reading or [pod_not_created(city, workload, session, create)]
        elif is_creating and pod is None and workload.runs_to_completion:
            yield from _resolve_missing_pod(city, workload, session)
        elif pod and pod.hit_deadline and settled_at is not None:
            yield _started(city, session)  # it ran to its deadline unobserved; `record_results` reports the timeout
        elif failures.loss(session, pod) or pod is None:
            yield disruptions.lost(city, workload, session)
        elif pod.exit and settled_at is None:
            yield from failures.exited(city, workload, session, pod, Reason.START_FAILED)
        elif settled_at is None:
            yield from _await_readiness(city, workload, session, pod)
        elif city.now < settled_at:
            yield RequeueAt(settled_at)
        else:
            yield _started(city, session)


def pod_created(session: Session) -> events.Progressed:
    """The event for a pod that has been created."""
    return events.Progressed(session, Reason.PROGRESSING, "waits for its pod to start")


def pod_not_created(city: CityState, workload: Workload, session: Session, create: CallResult) -> events.Event:
    """The event for a create that failed and left no pod."""
    if isinstance(create.action, CreatePod) and create.action.checks_template:
        return events.Requeued(session)
    return failures.failed(city, workload, session, Reason.CREATE_REFUSED, create.message, create.code)


def _started(city: CityState, session: Session) -> events.Started:
    return events.Started(session, record=records.start_ended(city, session, Outcome.STARTED, Result.SUCCESS))


def _resolve_missing_pod(city: CityState, workload: Workload, session: Session) -> Iterator[Decision]:
    """Ends a start that the previous operator stored, but for which there is no pod.

    Either the pod was never created, or it has been deleted since and may have run. Kubernetes Events tell which. When
    in doubt it counts as lost.
    """
    since = records.current(city, session, Operation.START).dispatched_at or 0
    question = FindTraces(since, subject=session.name)
    if (result := workload.calls.result(question)) is None or result.is_outage:
        yield from retry(city, workload.calls, question, f"read the Events of {session.name}")
    elif result.ok and not result.value and city.now < since + EVENTS_TRUSTED_FOR:
        message = "the operator stopped before it had made the pod"
        yield failures.failed(city, workload, session, Reason.CREATE_REFUSED, message, Result.CANCELED)
    else:
        yield disruptions.lost(city, workload, session)


def _await_readiness(city: CityState, workload: Workload, session: Session, pod: Pod) -> Iterator[Decision]:
    """Fails the start if it has timed out or its image cannot be pulled. Until then, shows what delays it."""
    timeout = city.start_timeout(workload)
    deadline = pod.dispatched_at + timeout
    give_up_on_image = pod.image_missing_since + IMAGE_PULL_TIMEOUT if pod.image_missing_since is not None else deadline
    problem = problems.of_starting(workload, pod)
    cause = problem.text if problem else ""
    if city.now >= deadline:
        message = f"not Ready within {format_duration(timeout)}" + (f": {cause}" if cause else "")
        event = failures.failed(city, workload, session, Reason.START_FAILED, message, Result.DEADLINE_EXCEEDED)
        event = disruptions.blame_timeout(city, workload, pod, event)
        yield from failures.timed_out(city, workload, pod, deadline, event)
    elif pod.waiting and pod.waiting.reason in FATAL_REASONS:
        yield failures.failed(city, workload, session, Reason.START_FAILED, cause)
    elif city.now >= give_up_on_image:
        event = failures.failed(city, workload, session, Reason.START_FAILED, cause)
        yield from failures.timed_out(city, workload, pod, give_up_on_image, event)
    else:
        yield RequeueAt(min(deadline, give_up_on_image))
        yield from _read_events(city, workload, pod)
        slow_at = pod.dispatched_at + min(SLOW_AFTER, timeout / 2)
        if city.now < slow_at and (problem is None or problem.kind in problems.ORDINARY):
            yield RequeueAt(slow_at)
        elif cause and not shows(session, Reason.START_DRAGGING, cause):
            yield events.Progressed(session, Reason.START_DRAGGING, cause)


def _read_events(city: CityState, workload: Workload, pod: Pod) -> Iterator[Decision]:
    """Polls the Events of a slow pod. Some causes, such as a missing Secret or a failing probe, show only there."""
    age = city.now - pod.dispatched_at
    if age < READ_EVENTS_AFTER:
        yield RequeueAt(pod.dispatched_at + READ_EVENTS_AFTER)
    elif not pod.waiting:
        yield from poll(city, workload.calls, ReadEvents(pod.uid, subject=pod.name), min(30, age / 2))
