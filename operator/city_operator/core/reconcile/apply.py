"""Applies decisions and the results of calls to the CityState. Steps and planners only read it; this changes it."""

from city_operator.api.agent import ObservedState
from city_operator.api.order import Firing
from city_operator.api.run import Lineage
from city_operator.api.vocabulary import Operation, Reason
from city_operator.core.model import (
    CityState,
    Decision,
    ObjectState,
    OrderState,
    RequeueAt,
    RunWorkload,
    StatusNote,
    Workload,
    events,
    intake,
)
from city_operator.core.model.actions import Action, CallResult, CreatePod, DeletePod, Interrupt, SaveLog
from city_operator.core.model.decisions import (
    DesiredSessions,
    KubeEvent,
    PoolReadings,
    SetRecentRuns,
    StateUpdate,
    WaitingFor,
)
from city_operator.core.model.effects import Commit, Effects, FinishedJob, Ignored, Job
from city_operator.core.model.pending_status import Change
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.model.transitions import NoOp
from city_operator.core.model.workspace_table import WorkspaceEvent
from city_operator.core.orders import triggers
from city_operator.core.resources import output_expiry
from city_operator.core.sessions import saved_logs
from city_operator.core.start import starting
from city_operator.core.start.queue import waits_for_waves
from city_operator.core.stop import interrupts, stopping


def decision(city: CityState, effects: Effects, target: ObjectState | None, decided: Decision) -> bool:
    """Applies a decision about an object, or with None about the City. Returns whether the steps must run again."""
    holder = target or city
    owner, scheduling = holder.obj, holder.scheduling
    match decided:
        case RequeueAt(at=at):
            if at > city.now and (scheduling.requeue_at is None or at < scheduling.requeue_at):
                scheduling.requeue_at = at
        case Action():
            if holder.calls.begin(decided, city.now):
                effects.jobs.append(Job(decided, target, owner))
        case StatusNote(text=text):
            holder.notes.append(text)
        case KubeEvent():
            # The identity lets an Order count this Event once, even if a new operator posts it again.
            identity = f"{owner and owner.uid}/{owner and owner.resource_version}/{decided.message}"
            _post_event(city, effects, target, decided, identity)
        case SetRecentRuns():
            city.recent_runs, scheduling.unsaved = decided.recent_runs, True
        case Firing():
            assert isinstance(target, OrderState)
            if decided.firings != target.firing.firings and decided.last_trigger:
                effects.firings.append(decided.last_trigger)
            target.firing, scheduling.unsaved = decided, True
            return True
        case _:
            assert isinstance(target, Workload)
            return _change(city, effects, target, decided)
    return False


def _post_event(city: CityState, effects: Effects, about: ObjectState | None, event: KubeEvent, identity: str) -> None:
    """Posts a Kubernetes Event, and tells the Orders that it triggers."""
    if obj := about.obj if about else city.obj:
        effects.kube_events.append((obj, event))
    for order in city.orders.values():
        if (firing := triggers.record_event(order, about, event.reason, identity)) is not order.firing:
            order.firing, order.scheduling.unsaved = firing, True
            city.scheduling.dirty.add(order.key)
            if about:
                about.scheduling.save_first[order] = None


def _change(city: CityState, effects: Effects, workload: Workload, decided: Change | StateUpdate) -> bool:
    """Applies an event or a new value to a workload. Returns whether the steps must run again."""
    match decided:
        case events.Event() | WorkspaceEvent():
            return _event(city, effects, workload, decided)
        case DesiredSessions():
            workload.derived.desired = decided
            return False
        case ObservedState():
            workload.observed, workload.scheduling.unsaved = decided, True
        case WaitingFor():
            workload.derived.waiting_for = decided.names
        case PoolReadings():
            workload.derived.pool_readings = decided
        case TemplateRevision():
            needed = workload.observed.template_hash, workload.observed.ready_template_hash
            kept = {key: each for key, each in workload.derived.templates.items() if key in needed}
            workload.derived.templates = kept | {decided.hash: decided}
            intake.note_templates(city, workload)
        case Lineage():
            assert isinstance(workload, RunWorkload)
            workload.lineage, workload.scheduling.unsaved = decided, True
    return True


def _event(city: CityState, effects: Effects, workload: Workload, event: Change) -> bool:
    """Applies an event to its session or workspace, unless the transition table says that it no longer applies."""
    if no_op := workload.pending_status.commit(event, deleting=workload.obj.deleting):
        effects.ignored.append(Ignored.of(no_op, workload, event))
        return False
    workload.scheduling.unsaved = True
    if isinstance(event, WorkspaceEvent):
        return True
    after = workload.sessions.get(event.session.name)
    effects.commits.append(Commit(workload, event, after))
    if event.kube_event_reason:
        text = event.message or event.kube_event_reason.lower()
        kube_event = KubeEvent(event.kube_event_reason, f"{event.session.name}: {text}")
        # Use the incarnation after the event, so that adopting a pod gives the same identity as starting it did.
        identity = f"{workload.obj.uid}/{event.session.name}/{(after or event.session).incarnation}"
        _post_event(city, effects, workload, kube_event, identity)
    _note_in_tick(city, workload, event)
    return True


def _note_in_tick(city: CityState, workload: Workload, event: events.Event) -> None:
    """Counts the event in the current tick and, if it begins a start, against the wake budget."""
    tick = city.tick
    if isinstance(event, events.Queued) and event.reason is not Reason.NO_PLACE:
        tick.open(Operation.START, city.now)
    if isinstance(event, events.DrainBegan):
        tick.open(Operation.STOP, city.now)
    if event.record:
        tick.note(event.record, city.now)
    if event.pending and event.pending.outcome is None:
        tick.note(event.pending, city.now)
    if isinstance(event, events.Began) and (record := event.pending or event.record):
        in_wave = waits_for_waves(workload, event.session)
        satisfied = workload.derived.dependency_status.satisfied or not workload.is_agent
        tick.note_start(workload.agent_name, record, satisfied=satisfied, in_wave=in_wave)
    if isinstance(event, events.Dispatched):
        city.scheduling.recent_starts.append(city.now)
        workload.scheduling.last_dispatch = city.now


def call_result(city: CityState, effects: Effects, done: FinishedJob) -> None:
    """Keeps the result of a call for the step that asked, and has that step's object reconciled."""
    target = done.job.target
    (target or city).calls.finish(done.result)
    output_expiry.note_call(city, target, done.result)
    _refund_wake_budget(city, done.result)
    if target:
        city.scheduling.dirty.add(target.key)
    if isinstance(target, Workload) and (event := event_for(city, target, done.result)):
        if city.workloads.get(target.key) is target:
            _event(city, effects, target, event)
        else:
            effects.ignored.append(Ignored.of(NoOp.NOT_FOUND, target, event))


def _refund_wake_budget(city: CityState, result: CallResult) -> None:
    """Gives back the start of a refused create that stood in for a dry run. A dry run would have cost none."""
    action, starts = result.action, city.scheduling.recent_starts
    if result.refused and isinstance(action, CreatePod) and action.checks_template:
        spent_at = action.session.last.dispatched_at if action.session.last else None
        if spent_at is not None and spent_at in starts:
            starts.remove(spent_at)


def event_for(city: CityState, workload: Workload, result: CallResult) -> events.Event | None:
    """The event for a result that changes a session. A step reads any other result itself, from `calls`."""
    match result.action:
        case CreatePod(session=session) if result.ok:
            return starting.pod_created(session)
        case CreatePod(session=session) if result.refused:  # else see sessions/unconfirmed_create.py
            return starting.pod_not_created(city, workload, session, result)
        case DeletePod() as action:
            return stopping.event_for_delete(city, action, result)
        case SaveLog() as action:
            return saved_logs.event_for_result(workload, action, result)
        case Interrupt() as action:
            return interrupts.event_for_result(city, action, result)
    return None
