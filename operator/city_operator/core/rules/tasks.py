"""Finite work, for Tasks and runs alike: the first container's exit is the result, and no failure aborts a sibling."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.agent import Mode, TaskPolicy
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import events
from city_operator.core.model.actions import RemovePod
from city_operator.core.model.decisions import Decision, Wake
from city_operator.core.model.owned import Exit, Pod
from city_operator.core.model.transitions import FINISHED
from city_operator.core.model.workload import RunWorkload, Workload
from city_operator.core.model.world import World
from city_operator.core.rules import causes, failures, outputs, restarts, stopping, templates
from city_operator.core.rules.pacing import insist, see_off
from city_operator.core.text import overran

DEFAULTS = TaskPolicy()
TASK_ATTEMPTS, RUN_ATTEMPTS, TASK_PARALLELISM = 3, 1, 16
WIND_DOWN = 5.0  # for the pod's other containers, once the first has ended


def policy(workload: Workload) -> TaskPolicy:
    return workload.spec.task or DEFAULTS


def timeout(workload: Workload) -> float:
    allowed = policy(workload).timeout
    if not isinstance(workload, RunWorkload) or (asked := workload.obj.spec.timeout) is None:
        return allowed
    return min(asked, allowed) if workload.obj.spec.parent else asked


def backstop(world: World, workload: Workload) -> float:
    """The kubelet counts from before the image is pulled, so this allows for the slowest start."""
    return timeout(workload) + world.start_timeout(workload)


def parallelism(workload: Workload) -> int | None:
    return policy(workload).parallelism or (TASK_PARALLELISM if workload.spec.mode is Mode.TASK else None)


def running(world: World, workload: Workload) -> set[str]:
    """The sessions that may have a process."""
    alive = (pod.name for pod in workload.pods.values() if not pod.finished and not pod.overdue(world.now))
    begun = workload.in_state(State.STARTING, State.STOPPING)
    return {*alive, *(session.name for session, pod in begun if stopping.is_being_made(session, pod))}


def is_complete(workload: Workload) -> bool:
    sessions = [workload.sessions.get(name) for name in workload.demand.wanted]
    has_completed = bool(sessions) and all(each and each.state is State.COMPLETED for each in sessions)
    return has_completed and not templates.awaits_verdict(workload)


def reopen(world: World, workload: Workload) -> Iterator[Decision]:
    if templates.is_accepted(workload) and not workload.obj.deleting:
        for session, _ in workload.in_state(*FINISHED):
            if session.template_hash != workload.blueprint.hash:
                yield events.Reopened(session)


def follow(world: World, workload: Workload) -> Iterator[Decision]:
    for session, pod in workload.in_state(State.RUNNING, State.STOPPING):
        loss = failures.loss(session, pod)
        if session.state is State.STOPPING:
            # It may have finished by itself while it waited for its turn. An exit that we provoked proves nothing.
            provoked = loss or session.interrupted_at is not None or stopping.delete_was_sent(session)
            is_leftover = session.template_hash is None  # reopened, so its pod's result has been counted already
            if provoked or is_leftover or (pod and restarts.is_stale(workload, pod)):
                continue
            if pod and pod.exit and not pod.exit.code and not _fault(workload, pod, pod.exit):
                yield _completed(world, session, pod.exit)
        elif pod and pod.hit_deadline:
            yield _timed_out(world, workload, session)
        elif loss or pod is None:
            yield failures.failed(world, workload, session, Reason.POD_LOST, loss or "")
        elif pod.exit:
            yield from _ended(world, workload, session, pod, pod.exit)
        elif world.now < (deadline := _deadline(workload, session, pod)):
            yield Wake(deadline)
        else:
            yield from failures.timed_out(world, workload, pod, deadline, _timed_out(world, workload, session))


def _timed_out(world: World, workload: Workload, session: Session) -> events.Failed:
    return failures.failed(world, workload, session, Reason.TIMED_OUT, overran(timeout(workload)))


def _deadline(workload: Workload, session: Session, pod: Pod) -> float:
    """We may have seen it start late, and the node's clock may be wrong, so each bounds the other."""
    began = session.started_at or pod.dispatched_at
    return min(began, max((pod.running_since or began) + 1, pod.dispatched_at)) + timeout(workload)


def _fault(workload: Workload, pod: Pod, ended: Exit) -> tuple[Reason, str] | None:
    return outputs.fault(ended.message, policy(workload).output, pod.containers, workload.demand.size)


def _completed(world: World, session: Session, ended: Exit) -> events.Completed:
    return events.Completed(session, Reason.COMPLETED, "completed", output=ended.message, at=world.now)


def _ended(world: World, workload: Workload, session: Session, pod: Pod, ended: Exit) -> Iterator[Decision]:
    if ended.code:
        for decision in failures.exited(world, workload, session, pod, Reason.CRASHED):
            yield replace(decision, output=ended.message or None) if isinstance(decision, events.Failed) else decision
    elif fault := _fault(workload, pod, ended):
        kept = ended.message if fault[0] is Reason.INVALID_OUTPUT else None
        yield replace(failures.failed(world, workload, session, *fault), exit_code=0, output=kept)
    else:
        yield _completed(world, session, ended)


def park(world: World, workload: Workload) -> Iterator[Decision]:
    allowed = policy(workload).attempts or (TASK_ATTEMPTS if workload.spec.mode is Mode.TASK else RUN_ATTEMPTS)
    for session, pod in workload.in_state(State.BACK_OFF):
        failure, failed = session.failure, session.failed_attempts or 0
        if pod and pod.is_awaited(world.now) and not workload.demand.stop_cause(session.name):
            continue  # whoever sees it parked must find its process gone and its place free
        if failure and (failed >= allowed or failure.reason is Reason.OUTPUT_TOO_LARGE):
            message = f"parked after {failed} failed attempt{'s' * (failed != 1)}: {failure.message}"
            yield events.Parked(session, failure.reason, message, at=world.now)


def clear_away(world: World, workload: Workload) -> Iterator[Decision]:
    """A finished session's pod stays for its logs, unless it still has a process or the session itself is going."""
    wanted = set(workload.demand.wanted)
    for session, pod in workload.in_state(*FINISHED):
        is_going = workload.demand.halt in causes.TEARDOWNS or workload.obj.deleting or session.name not in wanted
        remove_at = (session.finished_at or 0) + (WIND_DOWN if pod and pod.exit else 0)
        if pod is None:
            if session.name not in wanted:
                yield events.Forgotten(session)
        elif pod.overdue_at is not None:
            yield from see_off(world, workload.calls, pod, RemovePod(pod.uid, subject=pod.name))
        elif is_going or (not pod.finished and world.now >= remove_at):
            action = RemovePod(pod.uid, subject=pod.name, after_write=True)
            yield from insist(world, workload.calls, action, f"remove pod {pod.name}")
        elif not pod.finished:
            yield Wake(remove_at)
