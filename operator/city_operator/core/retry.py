"""When to ask again."""

from collections.abc import Iterator

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason
from city_operator.core.model import CityState, Decision, Pod, RequeueAt, StatusNote
from city_operator.core.model.actions import Action
from city_operator.core.model.calls import Calls

RETRY_SURVIVOR = 10.0


def back_off(city: CityState, failures: int) -> float:
    return min(2.0 ** min(max(failures - 1, 0), 40), city.patrol_interval)


def poll(city: CityState, calls: Calls, action: Action, interval: float) -> Iterator[Decision]:
    result = calls.result(action)
    yield action if result is None or city.now >= result.at + interval else RequeueAt(result.at + interval)


def retry(city: CityState, calls: Calls, action: Action, purpose: str | None = None) -> Iterator[Decision]:
    """Makes the call for as long as a step asks, backing off after failures. Given a purpose, status shows them."""
    result = calls.result(action)
    if purpose and result and not result.ok:
        yield StatusNote(f"cannot {purpose}: {result.message}")
    yield from poll(city, calls, action, back_off(city, calls.failures(action)))


def delete_again_if_overdue(city: CityState, calls: Calls, pod: Pod, delete: Action) -> Iterator[Decision]:
    """Delete a terminating pod again once it is overdue: the first delete may have been cut off halfway."""
    if pod.overdue(city.now):
        yield from poll(city, calls, delete, RETRY_SURVIVOR)
    elif pod.overdue_at is not None:
        yield RequeueAt(pod.overdue_at)


def shows(session: Session, reason: Reason | None, message: str) -> bool:
    return session.reason is reason and session.message == message


def may_refresh_messages(city: CityState) -> bool:
    """Who holds a slot changes with every start. Telling every waiter each time would cost a write for each pair."""
    return city.now >= city.scheduling.refresh_messages_at
