"""Says which sessions sleep. `desired/sleep.py` decides when they fall asleep and when they wake.

A session sleeps if it is Stopped and the cause of its stop is Sleeping. Status stores both, so a new operator knows.
"""

from city_operator.api.agent import IdleAction
from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model import Workload


def may_sleep(workload: Workload) -> bool:
    spec = workload.spec
    return spec.idle_action is IdleAction.SLEEP and bool(spec.idle_timeout) and not workload.runs_to_completion


def is_asleep(session: Session) -> bool:
    return session.stop_cause is Reason.SLEEPING and session.state is State.STOPPED


def is_falling_asleep(session: Session) -> bool:
    return session.stop_cause is Reason.SLEEPING and session.state in (State.DRAINING, State.STOPPING)


def is_waking(session: Session) -> bool:
    """Whether the session has slept, and now waits for its first new pod."""
    is_waiting = session.state in (State.QUEUED, State.BLOCKED)
    return session.stop_cause is Reason.SLEEPING and is_waiting and session.failure is None


def sleepers(workload: Workload) -> list[str]:
    """The names of the Agent's sessions that sleep."""
    return [name for name, session in workload.sessions.items() if is_asleep(session)] if may_sleep(workload) else []


def all_sleep(workload: Workload) -> bool:
    """Whether the Agent has sessions, and every one of them sleeps."""
    return 0 < len(sleepers(workload)) == len(workload.sessions)
