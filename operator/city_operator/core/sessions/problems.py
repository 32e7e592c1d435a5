"""Records in each session's status what is wrong with its pod. `kubectl city why` chooses its advice from that."""

from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.status import MAX_PROBLEMS, Problem, Session
from city_operator.api.vocabulary import EXITS, Reason, State
from city_operator.api.vocabulary import ProblemKind as Kind
from city_operator.core.model import CityState, Decision, Pod, RequeueAt, Workload, events
from city_operator.core.model.actions import ReadEvents
from city_operator.core.model.owned import PodProblem

SLOW_EXIT_AFTER = 5.0
# Every pod passes through these, so they are worth showing only when its start is slow.
ORDINARY = (
    Kind.SCHEDULER_SILENT,
    Kind.NODE_SILENT,
    Kind.CREATING,
    Kind.PULLING_IMAGE,
    Kind.INIT_CONTAINER,
    Kind.POST_START_HOOK,
    Kind.STARTUP_PROBE,
    Kind.READINESS_PROBE,
    Kind.READINESS_GATE,
    Kind.NOT_READY,
    Kind.RESTARTED,
)
_OF_A_DELETED_POD = (Kind.SLOW_EXIT, Kind.FINALIZER, Kind.NODE_LOST)
_BY_EXIT_REASON = {"OOMKilled": Kind.OUT_OF_MEMORY, "StartError": Kind.START_ERROR}


def of_starting(workload: Workload, pod: Pod) -> PodProblem | None:
    """What holds up a pod that has not started: what its status shows, made more exact by its Events."""
    result = workload.calls.result(ReadEvents(pod.uid, subject=pod.name))
    reported: tuple[PodProblem, ...] = (result and result.value) or ()
    problem = pod.problem
    if problem is None:
        return PodProblem(Kind.NOT_READY, "its pod runs but is not Ready") if result and pod.running else None
    if problem.kind in (Kind.STARTUP_PROBE, Kind.READINESS_PROBE):
        probes = (each for each in reported if (each.kind, each.container) == (Kind.READINESS_PROBE, problem.container))
        return next((replace(problem, text=f"{problem.text}: {each.text}") for each in probes), problem)
    if problem.kind is Kind.CREATING:
        # The kubelet updates no status while it mounts, pulls or runs a hook, so only the newest Event tells which.
        newest = next((each for each in reported if each.kind is not Kind.READINESS_PROBE), problem)
        return problem if newest.kind is Kind.POST_START_HOOK and newest.container not in problem.hooked else newest
    return problem


def record(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Keeps each session's `problem` up to date. If there are too many, sessions that are Ready lose theirs first."""
    found: dict[str, Problem] = {}
    for name, session in workload.sessions.items():
        pod = workload.pods.get(name)
        if problem := _current_problem(city, workload, session, pod) or _past_problem(session):
            found[name] = problem
        if pod and pod.deleted_at is not None and pod.overdue_at is not None:
            yield from (RequeueAt(pod.deleted_at + SLOW_EXIT_AFTER), RequeueAt(pod.overdue_at))
    kept = sorted(found, key=lambda name: workload.is_serving(workload.sessions[name]))[:MAX_PROBLEMS]
    for name, session in list(workload.sessions.items()):
        if (problem := found[name] if name in kept else None) != session.problem:
            yield events.Diagnosed(session, problem=problem)


def _current_problem(city: CityState, workload: Workload, session: Session, pod: Pod | None) -> Problem | None:
    """What is wrong with the session's pod now."""
    if pod is None or pod.incarnation != session.incarnation or session.state is State.COMPLETED:
        return None
    problem = pod.problem
    if problem and problem.kind is Kind.NODE_LOST:
        return _for_status(problem)
    if pod.deleted_at is not None:
        if pod.overdue(city.now):
            return Problem(kind=Kind.FINALIZER if pod.finalizers else Kind.NODE_LOST)
        is_slow = session.state is State.STOPPING and city.now >= pod.deleted_at + SLOW_EXIT_AFTER
        return _for_status(problem) if is_slow else None
    if session.state is State.STARTING:
        return _for_status(of_starting(workload, pod)) if session.reason is Reason.START_DRAGGING else None
    if session.state in (State.RUNNING, State.DRAINING):
        is_irrelevant = workload.runs_to_completion and problem and problem.kind in ORDINARY  # it need not be Ready
        return None if is_irrelevant else _for_status(problem)
    if not _crashed_or_failed_to_start(session) or session.failure is None:
        return None
    if ended := pod.exit:
        kind = _BY_EXIT_REASON.get(ended.reason, Kind.EXITED)
        return Problem(kind=kind, container=ended.container, at=session.failure.at)
    return _for_status(of_starting(workload, pod))


def _past_problem(session: Session) -> Problem | None:
    """The stored problem, for as long as it explains the session's failure, or the crash that it has recovered from."""
    problem = session.problem
    if problem is None or problem.kind in _OF_A_DELETED_POD or session.state is State.STOPPING:
        return None
    has_recovered = session.state is State.RUNNING and session.reason is None and problem.kind in EXITS
    return problem if has_recovered or _crashed_or_failed_to_start(session) else None


def _crashed_or_failed_to_start(session: Session) -> bool:
    return session.failure is not None and session.failure.reason in (Reason.START_FAILED, Reason.CRASHED)


def _for_status(problem: PodProblem | None) -> Problem | None:
    return Problem(kind=problem.kind, container=problem.container, at=problem.at) if problem else None
