"""The steps that only an AgentRun has: it is cancelled when its parent ends, and deleted after runTTL."""

from collections.abc import Iterator

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.desired import cordons
from city_operator.core.model import CityState, Decision, Pod, RequeueAt, RunWorkload, Workload, events
from city_operator.core.model.actions import DeleteRun
from city_operator.core.model.decisions import DesiredSessions
from city_operator.core.model.keys import owner_key
from city_operator.core.retry import retry
from city_operator.core.stop import causes, stopping

_ALIVE = (State.STARTING, State.RUNNING, State.DRAINING)


def is_live(city: CityState, run: RunWorkload) -> bool:
    """Whether the run is unfinished, or its pod may still have a process."""
    return not run.is_finished or any(pod.is_awaited(city.now) for pod in run.pods.values())


def live_parent(city: CityState, run: RunWorkload) -> tuple[Workload, Pod] | None:
    """The workload and the pod of the session that spawned this run, or None if that session has ended."""
    name = run.obj.spec.parent or ""
    parent = city.workloads.get(owner_key(name))
    session, pod = (parent.sessions.get(name), parent.pods.get(name)) if parent else (None, None)
    if not (parent and pod) or not pod.alive or pod.deleted_at is not None:
        return None
    # Trust the parent's state only if it is about this pod. After an operator restart, status can be behind.
    if session and session.incarnation >= pod.incarnation and session.state not in _ALIVE:
        return None
    # The parent is the very pod that created the run, not a later pod of the same name.
    uid = run.lineage and run.lineage.parent_uid
    return (parent, pod) if (pod.uid == uid if uid else pod.created_at <= run.obj.created_at) else None


def _is_too_late_to_resume(run: RunWorkload) -> bool:
    """Whether the run's stop has gone too far to be called off, so that resuming would run it a second time."""
    session, pod = run.session, run.pods.get(run.session_name)
    if session.state is State.STOPPING:
        return pod is None or not pod.alive or pod.deleted_at is not None or stopping.delete_is_allowed(session)
    return session.state is State.STOPPED


def _cause_to_stop_all(city: CityState, run: RunWorkload) -> Reason | None:
    """Why the run should stop, or None."""
    if run.obj.deleting:
        return Reason.DELETED
    if run.obj.spec.cancelled and not run.is_finished:
        return Reason.CANCELLED
    if run.is_admitted:
        if city.is_being_deleted:
            return Reason.CITY_DELETED
        if run.agent is None or run.agent.obj.deleting:
            return Reason.AGENT_DELETED
        if run.obj.spec.parent and live_parent(city, run) is None:
            return Reason.PARENT_ENDED
        if causes.of(run.session.stop_cause).irreversible and _is_too_late_to_resume(run):
            return run.session.stop_cause
    asked = causes.asked_for(city, run.agent) if run.agent else None
    return Reason.AGENT_DELETED if asked is Reason.DELETED else asked


def decide(city: CityState, run: RunWorkload) -> Iterator[Decision]:
    """Gives a run its one session, and works out whether it should stop."""
    stops = {each.session: each.cause for each in cordons.decide(city, run)}
    yield DesiredSessions(1, (run.session_name,), _cause_to_stop_all(city, run), stops)
    if run.session_name not in run.sessions:
        yield events.Enrolled(Session(name=run.session_name))


def cancel(city: CityState, run: RunWorkload) -> Iterator[Decision]:
    """Marks a stopped run as Cancelled if its stop is final.

    A suspension only pauses a run. So does whatever happens to its Agent or its City before it is admitted.
    """
    stop_all, session = run.desired.stop_all, run.session
    is_final = stop_all in (Reason.DELETED, Reason.CANCELLED) or (run.is_admitted and causes.of(stop_all).final)
    if is_final and session.state is State.STOPPED:
        message = "cancelled" if stop_all is Reason.CANCELLED else f"cancelled because {causes.explain(stop_all)}"
        yield events.Cancelled(session, stop_all, message, at=city.now)


def expire(city: CityState, run: RunWorkload) -> Iterator[Decision]:
    """Deletes a finished run after runTTL.

    A run with a fixed name and no parent or Order is kept. A GitOps tool would recreate it, and so run it again.
    """
    finished_at, ttl = run.session.finished_at, city.spec.run_ttl
    is_disposable = run.obj.spec.parent or run.orders or run.obj.has_generated_name
    if finished_at is None or not ttl or not is_disposable or run.obj.deleting:
        return
    if city.now < finished_at + ttl:
        yield RequeueAt(finished_at + ttl)
    else:
        yield from retry(city, run.calls, DeleteRun(run.obj.uid, after_write=True), "delete this run")
