"""What is particular to an AgentRun: it ends with its parent, and is removed some time after it has ended."""

from collections.abc import Iterator

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import events
from city_operator.core.model.actions import DeleteRun
from city_operator.core.model.decisions import Decision, Demand, Wake
from city_operator.core.model.keys import owner_key
from city_operator.core.model.owned import Pod
from city_operator.core.model.workload import RunWorkload, Workload
from city_operator.core.model.world import World
from city_operator.core.rules import causes, halts, stopping
from city_operator.core.rules.pacing import insist
from city_operator.core.text import NAMES_SHOWN

_ALIVE = (State.STARTING, State.RUNNING, State.DRAINING)
_FOR_GOOD = (Reason.CITY_DELETED, Reason.AGENT_DELETED, Reason.PARENT_ENDED)  # even if what went comes back


def is_live(world: World, run: RunWorkload) -> bool:
    return not run.is_finished or any(pod.is_awaited(world.now) for pod in run.pods.values())


def live_parent(world: World, run: RunWorkload) -> tuple[Workload, Pod] | None:
    name = run.obj.spec.parent or ""
    parent = world.workloads.get(owner_key(name))
    session, pod = (parent.sessions.get(name), parent.pods.get(name)) if parent else (None, None)
    if not (parent and pod) or not pod.alive or pod.deleted_at is not None:
        return None
    # A new operator may review the child first, while the parent's status is still behind its pod.
    if session and session.incarnation >= pod.incarnation and session.state not in _ALIVE:
        return None
    # A later pod of the same name is not the one that asked.
    uid = run.lineage and run.lineage.parent_uid
    return (parent, pod) if (pod.uid == uid if uid else pod.created_at <= run.obj.created_at) else None


def _is_past_recall(run: RunWorkload) -> bool:
    """Its stop can no longer be called off, so to go on would be to run it again."""
    session, pod = run.session, run.pods.get(run.session_name)
    if session.state is State.STOPPING:
        return pod is None or not pod.alive or pod.deleted_at is not None or stopping.delete_was_sent(session)
    return session.state is State.STOPPED


def _halt(world: World, run: RunWorkload) -> Reason | None:
    if run.obj.deleting:
        return Reason.DELETED
    if run.obj.spec.cancelled and not run.is_finished:
        return Reason.CANCELLED
    if run.is_admitted:
        if world.closing:
            return Reason.CITY_DELETED
        if run.agent is None or run.agent.obj.deleting:
            return Reason.AGENT_DELETED
        if run.obj.spec.parent and live_parent(world, run) is None:
            return Reason.PARENT_ENDED
        if run.session.stop_cause in _FOR_GOOD and _is_past_recall(run):
            return run.session.stop_cause
    asked = halts.asked_for(world, run.agent) if run.agent else None
    return Reason.AGENT_DELETED if asked is Reason.DELETED else asked


def assess(world: World, run: RunWorkload) -> Iterator[Decision]:
    yield Demand(1, (run.session_name,), _halt(world, run))
    if run.session_name not in run.sessions:
        yield events.Enrolled(Session(name=run.session_name))


def cancel(world: World, run: RunWorkload) -> Iterator[Decision]:
    """A suspension only pauses a run. So does anything that befalls its Agent or City before it is admitted."""
    halt, session = run.demand.halt, run.session
    is_final = halt in (Reason.DELETED, Reason.CANCELLED) or (run.is_admitted and halt in causes.UNDRAINED)
    if is_final and session.state is State.STOPPED:
        message = "cancelled" if halt is Reason.CANCELLED else f"cancelled because {causes.explain(halt)}"
        yield events.Cancelled(session, halt, message, at=world.now)


def _is_worth_waiting_for(world: World, run: RunWorkload) -> bool:
    return stopping.lingers(world, run) if run.is_finished else not stopping.is_given_up(run.session)


def still_stopping_under(world: World, workload: Workload) -> tuple[str, ...]:
    """The first few live runs of an Agent, or below a run at any depth."""
    if isinstance(workload, RunWorkload):
        below, stack = dict[str, RunWorkload](), [workload]
        while stack:
            children = world.runs.children.get(stack.pop().session_name, {})
            stack.extend(each for key, each in children.items() if each.is_admitted and key not in below)
            below |= children
        found = [each for key, each in below.items() if key in world.runs.placed and each is not workload]
    else:
        found = [each for each in world.runs.placed.values() if each.agent_name == workload.key]
    holding = (each for each in found if not each.orphaning and _is_worth_waiting_for(world, each))
    return tuple(sorted(each.obj.name for each in holding)[:NAMES_SHOWN])


def expire(world: World, run: RunWorkload) -> Iterator[Decision]:
    """A run that a person named stays, or a GitOps tool would create it, and so run it, again."""
    finished_at, ttl = run.session.finished_at, world.spec.run_ttl
    is_disposable = run.obj.spec.parent or run.orders or run.obj.has_generated_name
    if finished_at is None or not ttl or not is_disposable or run.obj.deleting:
        return
    if world.now < finished_at + ttl:
        yield Wake(finished_at + ttl)
    else:
        yield from insist(world, run.calls, DeleteRun(run.obj.uid, after_write=True), "delete this run")
