"""Drains a session before it stops: writes the drain notice, and waits until its busyCheck says that it is free."""

from collections.abc import Iterator

from city_operator.api.scalars import format_duration
from city_operator.api.status import Session
from city_operator.api.vocabulary import Outcome, Reason, Result, State
from city_operator.core.model import CityState, Decision, Pod, RequeueAt, Workload, events
from city_operator.core.model.actions import CallResult, SetDrainNotice
from city_operator.core.model.plan import Plan
from city_operator.core.retry import retry, shows
from city_operator.core.sessions import busy_check, records
from city_operator.core.stop import causes, dependents, stopping
from city_operator.core.text import listing

# A busyCheck counts only if it began this long after the notice. The kubelet needs time to write the file, and a
# program that looked just before that may still take one more job.
NOTICE_DELAY = 2.0


# A Stopping session with one of these reasons no longer waits for its dependents.
_PAST_DEPENDENTS = (
    Reason.DESCENDANTS,
    Reason.INTERRUPT_GRACE,
    Reason.BARRIER,
    Reason.SLOTS_FULL,
    Reason.TERMINATING,
    Reason.STOP_FAILED,
    Reason.SLOW_SURVIVOR,
)


def result_after_notice(city: CityState, workload: Workload, pod: Pod) -> CallResult | None:
    """The result of a busyCheck that began late enough for the program to have seen its drain notice, or None."""
    since = pod.noticed_at
    return None if since is None else busy_check.result(city, workload, pod.name, since + NOTICE_DELAY)


def _cut_min_ready_short(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Counts a Ready pod that must stop as started, even within minReady. It may have work, so it needs a drain."""
    for session, pod in workload.in_state(State.STARTING):
        cause = workload.desired.stop_cause(session.name)
        if cause and pod and pod.ready and causes.would_drain(workload, session, cause):
            start = records.start_ended(city, session, Outcome.STARTED, Result.SUCCESS, "a drain cut minReady short")
            yield events.Started(session, record=start)


def wait_until_drained(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Ends each drain: with a stop once the session is free or its time is up, or by calling the drain off."""
    yield from _cut_min_ready_short(city, workload)
    for session, pod in workload.in_state(State.DRAINING):
        cause = workload.desired.stop_cause(session.name)
        if pod is None or not pod.alive or pod.deleted_at is not None:
            yield stopping.stop_request(city, session, cause or session.stop_cause or Reason.SCALED_DOWN)
        elif cause is None:
            yield events.DrainCanceled(session)
        elif causes.drains(workload, session, cause):
            yield from _wait_until_free(city, workload, session, pod, cause)


def _wait_until_free(
    city: CityState, workload: Workload, session: Session, pod: Pod, cause: Reason
) -> Iterator[Decision]:
    """Asks for the stop once the session is free or drainTimeout has passed. Until then, shows why it waits."""
    if session.drained_at is None:
        return
    notice = workload.calls.result(SetDrainNotice(pod.uid, cause.value, subject=pod.name))
    if notice and (notice.is_outage or notice.ends_outage) and session.drained_at < notice.at:
        # An API outage delayed the notice, so drainTimeout starts again.
        yield events.NoticeGiven(session, session.reason, session.message, at=notice.at)
        return
    if notice and notice.is_outage and (not pod.drain_notice or workload.calls.is_running(SetDrainNotice, pod.name)):
        return
    timeout = workload.spec.drain_timeout
    deadline = session.drained_at + timeout
    result = result_after_notice(city, workload, pod)
    if busy_check.says_free(result) or (city.now >= deadline and not causes.of(cause).only_when_free):
        yield stopping.stop_request(city, session, cause)
        return
    yield RequeueAt(deadline)
    if result:
        fault = busy_check.fault(result)
        why = f"its busyCheck failed, which counts as busy: {fault}" if fault else "it is busy"
        message = f"draining for up to {format_duration(timeout)} because {causes.explain(cause)}; {why}"
        if message != session.message:
            yield events.Reworded(session, Reason.BUSY, message)


def _has_its_turn(workload: Workload, session: Session) -> bool:
    """Whether the dependents that had to stop first have done so."""
    if session.state is State.DRAINING:
        return session.drained_at is not None
    stop_all = workload.desired.stop_all
    return stop_all is None or (session.reason in _PAST_DEPENDENTS and not causes.of(stop_all).final)


def give_notice(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Writes the drain notice on the pods whose turn it is, and removes it from those that run on.

    Without a busyCheck nothing waits for the notice, but the program may still get to read it.
    """
    for session, pod in workload.in_state(State.RUNNING, State.DRAINING, State.STOPPING):
        if pod is None or not pod.running or pod.deleted_at is not None:
            continue
        cause = None if session.state is State.RUNNING else workload.desired.stop_cause(session.name)
        if session.state is not State.RUNNING and not (cause and _has_its_turn(workload, session)):
            continue
        if pod.drain_notice != cause:
            notice = SetDrainNotice(pod.uid, cause and cause.value, subject=pod.name)
            yield from retry(city, workload.calls, notice, f"write the drain notice of {pod.name}")


def plan_drain_notices(city: CityState) -> Plan:
    """Lets each Draining session have its notice once its dependents have stopped.

    Dependents go first because a program may exit on its notice, or get more work from a dependent that still drains.
    """
    draining = ((workload, session) for workload in city.index.active.values() for session in workload.active.draining)
    waiting = [pair for pair in draining if pair[1].drained_at is None and not pair[0].desired.awaits_check]
    if not waiting:
        return
    dependents_of = dependents.find(city, (workload for workload, _ in waiting))
    for workload, session in sorted(waiting, key=lambda pair: city.rank(pair[0])):
        first = dependents_of.get(workload.key, dependents.NOTHING).stopping if dependents.is_ordered(workload) else ()
        message = f"waits for its dependents to stop: {listing(first)}"
        if not first:
            cause = session.stop_cause
            yield workload, events.NoticeGiven(session, cause, f"draining because {causes.explain(cause)}", at=city.now)
        elif not shows(session, Reason.DEPENDENTS, message):
            yield workload, events.Reworded(session, Reason.DEPENDENTS, message)
