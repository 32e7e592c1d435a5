"""Decides when to repeat a call, and when to refresh a status message."""

from collections.abc import Iterator

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason
from city_operator.core.model import CityState, Decision, Pod, RequeueAt, StatusNote
from city_operator.core.model.actions import Action
from city_operator.core.model.calls import Calls

REDELETE_INTERVAL = 10.0


def back_off(city: CityState, failures: int) -> float:
    """The wait after this many failures in a row. It doubles from 1 s, up to patrolInterval."""
    return min(2.0 ** min(max(failures - 1, 0), 40), city.patrol_interval)


def poll(city: CityState, calls: Calls, action: Action, interval: float) -> Iterator[Decision]:
    """Makes the call now if it has no result yet, and otherwise `interval` seconds after its last result."""
    result = calls.result(action)
    yield action if result is None or city.now >= result.at + interval else RequeueAt(result.at + interval)


def retry(city: CityState, calls: Calls, action: Action, purpose: str | None = None) -> Iterator[Decision]:
    """Makes the call for as long as a step asks for it, with a back-off after each failure.

    If `purpose` is given, status shows a failure as "cannot <purpose>: <error>".
    """
    result = calls.result(action)
    if purpose and result and not result.ok:
        yield StatusNote(f"cannot {purpose}: {result.message}")
    yield from poll(city, calls, action, back_off(city, calls.failures(action)))


def delete_again_if_overdue(city: CityState, calls: Calls, pod: Pod, delete: Action) -> Iterator[Decision]:
    """Deletes a terminating pod again once it is overdue, because the first delete may have been cut off halfway."""
    if pod.overdue(city.now):
        yield from poll(city, calls, delete, REDELETE_INTERVAL)
    elif pod.overdue_at is not None:
        yield RequeueAt(pod.overdue_at)


def shows(session: Session, reason: Reason | None, message: str) -> bool:
    """Whether the session already has this reason and this message."""
    return session.reason is reason and session.message == message


def may_refresh_messages(city: CityState) -> bool:
    """Whether the messages of waiting sessions may be updated now.

    They name who holds the slots, which changes with every start. Without a rate limit, each start would cost a status
    write for every waiting workload.
    """
    return city.now >= city.scheduling.refresh_messages_at
