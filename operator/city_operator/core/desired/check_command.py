"""Repeats a user's check command."""

from collections.abc import Iterator

from city_operator.api.agent import Check
from city_operator.core.model import CityState, Decision, Pod
from city_operator.core.model.actions import CallResult, RunCheck
from city_operator.core.model.calls import Calls
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.retry import poll

POD_START_ALLOWANCE = 90.0
MIN_INTERVAL = 0.2


def repeat(
    city: CityState, calls: Calls, check: Check, revision: TemplateRevision, member: Pod | None
) -> Iterator[Decision]:
    """Runs the check every `interval`: in `member`, or else in a short-lived pod built from `revision`."""
    timeout = check.timeout + (0 if member else POD_START_ALLOWANCE)
    action = RunCheck(tuple(check.command), check.timeout, revision, member, timeout=timeout)
    yield from poll(city, calls, action, max(MIN_INTERVAL, check.interval))


def latest(calls: Calls, check: Check) -> CallResult | None:
    """The latest result, unless the check has been edited since."""
    result = calls.latest(RunCheck)
    ran = result and result.action
    is_same = isinstance(ran, RunCheck) and (list(ran.command), ran.command_timeout) == (check.command, check.timeout)
    return result if is_same else None
