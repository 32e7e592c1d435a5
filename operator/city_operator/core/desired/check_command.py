"""Runs a user's check command at an interval: a pool's check, or an Order's condition."""

from collections.abc import Iterator

from city_operator.api.agent import Check
from city_operator.core.model import CityState, Decision, Pod
from city_operator.core.model.actions import CallResult, RunCheck
from city_operator.core.model.calls import Calls
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.retry import poll

POD_START_ALLOWANCE = 90.0  # added to the timeout when the check needs a pod of its own
MIN_INTERVAL = 0.2


def repeat(
    city: CityState, calls: Calls, check: Check, revision: TemplateRevision, member: Pod | None
) -> Iterator[Decision]:
    """Runs the check every `interval`: in the pod `member`, or else in a short-lived pod built from `revision`."""
    timeout = check.timeout + (0 if member else POD_START_ALLOWANCE)
    action = RunCheck(tuple(check.command), check.timeout, revision, member, timeout=timeout)
    yield from poll(city, calls, action, max(MIN_INTERVAL, check.interval))


def latest(calls: Calls, check: Check) -> CallResult | None:
    """The check's latest result, or None if its command or its timeout has been edited since."""
    result = calls.latest(RunCheck)
    ran = result and result.action
    is_same = isinstance(ran, RunCheck) and (list(ran.command), ran.command_timeout) == (check.command, check.timeout)
    return result if is_same else None
