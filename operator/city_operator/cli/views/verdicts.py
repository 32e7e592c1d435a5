"""Reads off a status how its object stands."""

from city_operator.api.kinds import AGENT, RUN
from city_operator.api.status import Condition, Record, Session
from city_operator.api.vocabulary import Reason, State
from city_operator.cli.snapshot import Object
from city_operator.cli.terminal import BAD, BUSY, GOOD, QUIET

UNSEEN = "Unseen"  # in place of a state or a reason
UNSEEN_MESSAGE = "the operator has not yet seen its latest spec"
NEEDS_ATTENTION = (State.BACK_OFF, State.QUARANTINED, State.PARKED, State.DENIED, "Stalled", "Missing")
_STYLES: dict[str, str] = {
    **dict.fromkeys((State.RUNNING, State.COMPLETED, Reason.READY, Reason.ON_DEMAND), GOOD),
    **dict.fromkeys(NEEDS_ATTENTION, BAD),
    **dict.fromkeys((State.STOPPED, State.CANCELLED, UNSEEN), QUIET),
}


def condition(obj: Object) -> Condition | None:
    """The one that holds, if status is of the latest spec."""
    is_current = obj.status.observed_generation == obj.generation
    return next((each for each in obj.status.conditions if each.status == "True" and is_current), None)


def holds(obj: Object, name: str) -> bool:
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
    latest = (each.last for each in sessions(obj) if each.last)
    return list(dict.fromkeys((*getattr(obj.status, "history", ()), *latest)))


def state(obj: Object) -> str:
    if obj.kind is AGENT and obj.status.state:
        return Reason.ON_DEMAND if reason(obj) == Reason.ON_DEMAND else str(obj.status.state)
    if obj.kind is RUN and obj.status.session:
        return str(obj.status.session.state)
    found = condition(obj)
    return found.type if found else UNSEEN


def styled(word: str) -> tuple[str, str]:
    return word, _STYLES.get(word, BUSY)
