"""Repeats a user's check command."""

from collections.abc import Iterator

from city_operator.api.agent import Check
from city_operator.core.model.actions import CallResult, RunCheck
from city_operator.core.model.calls import Calls
from city_operator.core.model.city_state import CityState
from city_operator.core.model.decisions import Decision
from city_operator.core.model.owned import Pod
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.retry import poll

POD_START_ALLOWANCE = 90.0
MIN_INTERVAL = 0.2


def _action(check: Check, revision: TemplateRevision, member: Pod | None) -> RunCheck:
    timeout = check.timeout + (0 if member else POD_START_ALLOWANCE)
    return RunCheck(tuple(check.command), check.timeout, revision, member, timeout=timeout)


def repeat(
    city: CityState, calls: Calls, check: Check, revision: TemplateRevision, member: Pod | None
) -> Iterator[Decision]:
    yield from poll(city, calls, _action(check, revision, member), max(MIN_INTERVAL, check.interval))


def latest(calls: Calls, check: Check, revision: TemplateRevision) -> CallResult | None:
    return calls.result(_action(check, revision, None))
