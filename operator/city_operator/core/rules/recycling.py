"""Restarts sessions that have gone quiet or grown old, but never one that is busy."""

import zlib
from collections.abc import Iterator

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.actions import ReadLastOutputTime
from city_operator.core.model.decisions import Dismiss, Remark, Survey, Verdict, Wake
from city_operator.core.model.owned import Pod
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules import busy, causes, obstacles, rollout

JITTER = 0.1
REREAD_LOG = 3.0


def verdicts(world: World, workload: Workload) -> Iterator[Verdict]:
    if (
        workload.is_finite
        or not (workload.spec.idle_timeout or workload.spec.max_age)
        or obstacles.to_starting(world, workload)
    ):
        return
    for session, pod in workload.in_state(State.RUNNING, State.DRAINING, State.STOPPING):
        if pod is None or not pod.alive:
            continue
        if session.state is State.RUNNING:
            if rollout.staleness(workload, pod):
                continue  # it goes in its turn, and not at all if the new template has halted the rollout
            for verdict in (*_aged(world, workload, session, pod), *_idle(world, workload, session, pod)):
                yield from _unless_busy(world, workload, verdict) if isinstance(verdict, Dismiss) else [verdict]
        elif session.stop_cause in causes.NEVER_WHILE_BUSY:
            latest = busy.answer(world, workload, session.name, session.drained_at or 0)
            took_work = session.state is State.DRAINING and latest is not None and not busy.says_free(latest)
            if not took_work:
                yield Dismiss(session.name, session.stop_cause)


def _unless_busy(world: World, workload: Workload, dismissal: Dismiss) -> Iterator[Verdict]:
    answer = busy.surveyed(world, workload, dismissal.session)
    if workload.spec.busy_check is None or busy.says_free(answer):
        yield dismissal
        return
    yield Survey(dismissal.session)
    if fault := busy.fault(answer):
        yield Remark(f"the busyCheck of {dismissal.session} failed, which counts as busy: {fault}")


def _aged(world: World, workload: Workload, session: Session, pod: Pod) -> Iterator[Verdict]:
    if max_age := workload.spec.max_age:
        due = (session.started_at or 0) + max_age * (1 + JITTER * zlib.crc32(pod.uid.encode()) / 2**32)
        yield Dismiss(session.name, Reason.MAX_AGE) if world.now >= due else Wake(due)


def _idle(world: World, workload: Workload, session: Session, pod: Pod) -> Iterator[Verdict]:
    if not (timeout := workload.spec.idle_timeout):
        return
    question = ReadLastOutputTime(pod.uid, pod.container, subject=pod.name, timeout=10)
    answer = workload.calls.answer(question)
    due = max(session.started_at or 0, (answer and answer.value) or 0) + timeout
    if world.now < due:
        yield Wake(due)
    elif answer is None or answer.at < due:
        yield question
    else:
        yield question if world.now >= answer.at + REREAD_LOG else Wake(answer.at + REREAD_LOG)
        if not answer.ok:
            yield Remark(f"cannot tell whether {session.name} is idle: {answer.message}")
        elif world.now < answer.at + 2 * REREAD_LOG:
            yield Dismiss(session.name, Reason.IDLE)
