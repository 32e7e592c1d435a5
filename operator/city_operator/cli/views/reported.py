"""Reads an object's state, reason, message and sessions from its status, in the same way for every kind."""

from city_operator.api.kinds import AGENT, RUN
from city_operator.api.status import Condition, Record, Session
from city_operator.api.vocabulary import Reason, State
from city_operator.api.wait_for import UNUSABLE
from city_operator.cli.snapshot import Object
from city_operator.cli.terminal import BAD, BUSY, GOOD, QUIET

UNSEEN = "Unseen"  # shown as the state and reason while status describes an older spec
UNSEEN_MESSAGE = "the operator has not yet seen its latest spec"
NEEDS_ATTENTION = (State.BACK_OFF, State.QUARANTINED, State.PARKED, State.DENIED, "Stalled", "Failed", *UNUSABLE)
_STYLES: dict[str, str] = {
    **dict.fromkeys((State.RUNNING, State.COMPLETED, Reason.READY, Reason.ON_DEMAND), GOOD),
    **dict.fromkeys(NEEDS_ATTENTION, BAD),
    **dict.fromkeys((State.STOPPED, State.CANCELLED, Reason.SLEEPING, UNSEEN), QUIET),
}


def condition(obj: Object) -> Condition | None:
    """Return the condition that is True, or None if the status describes an older spec."""
    is_current = obj.status.observed_generation == obj.generation
    return next((each for each in obj.status.conditions if each.status == "True" and is_current), None)


def holds(obj: Object, name: str) -> bool:
    """Whether the named condition is True for the current spec."""
    found = condition(obj)
    return found is not None and found.type == name


def reason(obj: Object) -> str:
    found = condition(obj)
    return found.reason if found else UNSEEN


def message(obj: Object) -> str:
    return str(obj.status.message) if condition(obj) else UNSEEN_MESSAGE


def sessions(obj: Object) -> tuple[Session, ...]:
    if obj.kind is RUN:
        return (obj.status.session,) if obj.status.session else ()
    return tuple(obj.status.sessions) if obj.kind is AGENT else ()


def records(obj: Object) -> list[Record]:
    """Return the history of starts and stops, with each session's latest record and without duplicates."""
    latest = (each.last for each in sessions(obj) if each.last)
    return list(dict.fromkeys((*getattr(obj.status, "history", ()), *latest)))


def state(obj: Object) -> str:
    """Return the word for the STATE column."""
    if obj.kind is AGENT and obj.status.state:
        is_at_rest = holds(obj, "Ready") and reason(obj) in (Reason.ON_DEMAND, Reason.SLEEPING)
        return reason(obj) if is_at_rest else str(obj.status.state)
    if obj.kind is RUN and obj.status.session:
        return str(obj.status.session.state)
    found = condition(obj)
    return found.type if found else UNSEEN


def styled(word: str) -> tuple[str, str]:
    return word, _STYLES.get(word, BUSY)
