"""Notices when a started pod dies or stops being Ready."""

from collections.abc import Iterator

from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import CityState, Decision, Workload, events
from city_operator.core.retry import shows
from city_operator.core.sessions import failures


def detect_failures(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Records that a Running session's pod has crashed, is gone, or is no longer Ready."""
    for session, pod in workload.in_state(State.RUNNING):
        if (loss := failures.loss(session, pod)) or pod is None:
            yield failures.failed(city, workload, session, Reason.POD_LOST, loss or "")
        elif pod.exit and pod.exit.code == 0 and session.drained_at is not None:
            message = "it exited after a drain that had been called off"
            yield failures.failed(city, workload, session, Reason.POD_LOST, message)
        elif pod.exit:
            yield from failures.exited(city, workload, session, pod, Reason.CRASHED)
        elif not pod.ready:
            message = "its pod is no longer Ready" + (f": {pod.problem.text}" if pod.problem else "")
            if not shows(session, Reason.NOT_READY, message):
                yield events.Reworded(session, Reason.NOT_READY, message)
        elif session.reason is not None:
            yield events.Reworded(session)
