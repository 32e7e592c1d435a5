"""When to ask again."""

from collections.abc import Iterator

from city_operator.api.status import Session
from city_operator.api.vocabulary import Reason
from city_operator.core.model.actions import Action
from city_operator.core.model.calls import Calls
from city_operator.core.model.decisions import Decision, Remark, Wake
from city_operator.core.model.owned import Pod
from city_operator.core.model.world import World

RETRY_SURVIVOR = 10.0


def back_off(world: World, failures: int) -> float:
    return min(2.0 ** min(max(failures - 1, 0), 40), world.patrol_interval)


def every(world: World, calls: Calls, action: Action, interval: float) -> Iterator[Decision]:
    answer = calls.answer(action)
    yield action if answer is None or world.now >= answer.at + interval else Wake(answer.at + interval)


def insist(world: World, calls: Calls, action: Action, purpose: str | None = None) -> Iterator[Decision]:
    """Ask until the rule stops asking, backing off on failure and, given a purpose, saying so in status."""
    answer = calls.answer(action)
    if purpose and answer and not answer.ok:
        yield Remark(f"cannot {purpose}: {answer.message}")
    yield from every(world, calls, action, back_off(world, calls.failures(action)))


def see_off(world: World, calls: Calls, pod: Pod, delete: Action) -> Iterator[Decision]:
    """Delete a terminating pod again once it is overdue: the first delete may have been cut off halfway."""
    if pod.overdue(world.now):
        yield from every(world, calls, delete, RETRY_SURVIVOR)
    elif pod.overdue_at is not None:
        yield Wake(pod.overdue_at)


def is_worded(session: Session, reason: Reason | None, message: str) -> bool:
    return session.reason is reason and session.message == message


def may_reword(world: World) -> bool:
    """Who holds a slot changes with every start. Telling every waiter each time would cost a write for each pair."""
    return world.now >= world.reword_at
