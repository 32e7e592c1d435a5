"""Decides whether a lost pod uses up an attempt of a Task or a run. A disruption, such as an eviction, does not."""

from dataclasses import replace

from city_operator.api.agent import TaskPolicy
from city_operator.api.status import Session
from city_operator.api.vocabulary import ProblemKind, Reason, Result
from city_operator.core.model import CityState, Pod, Workload, events
from city_operator.core.sessions import failures

# How long to wait, after a container exits, for the pod's final phase, which may show that it was evicted.
PHASE_TIMEOUT = 5.0
PHASE_TIMEOUT_AFTER_SUCCESS = 1.0  # shorter, because it delays every completion


def lost(city: CityState, workload: Workload, session: Session) -> events.Failed:
    """The event for a session whose pod was taken away. The first task.maxDisruptions disruptions cost no attempt."""
    pod, policy = last_pod(workload, session), workload.spec.task or TaskPolicy()
    message = failures.loss(session, pod) or ("its node was lost" if _is_on_lost_node(pod) else "its pod is gone")
    is_disruption = workload.runs_to_completion and _is_disruption(pod, policy)
    count = (session.disruptions or 0) + 1
    if is_disruption and count > policy.max_disruptions:
        message = f"{message}, and task.maxDisruptions ({policy.max_disruptions}) is used up"
    event = failures.failed(city, workload, session, Reason.POD_LOST, message, Result.CANCELED)
    if is_disruption and count <= policy.max_disruptions:
        assert isinstance(event, events.Lost)
        return replace(event, failed_attempts=session.failed_attempts, disruptions=count)
    return event


def blame_timeout(city: CityState, workload: Workload, pod: Pod, timeout: events.Failed) -> events.Failed:
    """Returns `timeout`, or the event for a lost pod if the time ran out on a node that has stopped reporting."""
    return lost(city, workload, timeout.session) if workload.runs_to_completion and _is_on_lost_node(pod) else timeout


def _is_on_lost_node(pod: Pod | None) -> bool:
    if pod is None or pod.problem is None:
        return False
    # Every node is silent about a new pod for a moment, so that does not excuse a user's delete.
    never_reported = pod.problem.kind is ProblemKind.NODE_SILENT and pod.deleted_at is None
    return never_reported or pod.problem.kind is ProblemKind.NODE_LOST


def last_pod(workload: Workload, session: Session) -> Pod | None:
    """The session's latest pod as it was last seen, even if it is gone. None if this operator never saw it."""
    pod = workload.pods.get(session.name) or workload.gone_pods.get(session.name)
    return pod if pod and pod.incarnation == session.incarnation else None


def _is_disruption(pod: Pod | None, policy: TaskPolicy) -> bool:
    """Whether the cluster took the pod away, as opposed to a user's delete or the pod's own fault.

    An eviction leaves no trace once the pod is gone, and a drain often moves the operator too. So a pod that vanished
    unseen counts as disrupted. The exception is task.attempts: 1, because such a pod may have finished its work.
    """
    if _is_on_lost_node(pod):
        return True
    if pod and (pod.disruption or pod.deleted_at is not None):
        return pod.disrupted
    return policy.attempts != 1


def cause_known_at(pod: Pod) -> float:
    """The time from which it is safe to assume that the container exited by itself, and was not evicted.

    A kubelet that evicts a pod may report the exit first, and the eviction only with the pod's final phase.
    """
    if not (pod.exit and pod.exit_seen_at and pod.finishing) or pod.finished:
        return 0
    return pod.exit_seen_at + (PHASE_TIMEOUT if pod.exit.code else PHASE_TIMEOUT_AFTER_SUCCESS)
