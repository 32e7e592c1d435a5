"""Runs an Agent's busyCheck command to learn whether a session has work. Anything but exit code 1 means busy."""

from collections.abc import Iterator

from city_operator.api.vocabulary import State
from city_operator.core.model import CityState, Decision, RequeueAt, Workload, ordinal
from city_operator.core.model.actions import BusyCheck, CallResult
from city_operator.core.model.decisions import AskIfBusy, PolicyDecision
from city_operator.core.retry import poll

FREE = 1  # the exit code
TIMEOUT = 10.0
DRAINING_INTERVAL, POLICY_INTERVAL = 1.0, 3.0
RESULT_TIMEOUT = 15.0  # how long `free_first` waits for results before it chooses without them


def _action(city: CityState, workload: Workload, name: str) -> BusyCheck | None:
    pod, check = workload.pods.get(name), workload.spec.busy_check
    if pod is None or check is None:
        return None
    return BusyCheck(pod.uid, pod.container, tuple(check.command), city.now, subject=name, timeout=TIMEOUT)


def result(city: CityState, workload: Workload, name: str, since: float) -> CallResult | None:
    """The result of the session's latest busyCheck, if that check began at or after `since`."""
    action = _action(city, workload, name)
    found = action and workload.calls.result(action)
    return found if found and isinstance(found.action, BusyCheck) and found.action.asked_at >= since else None


def says_free(found: CallResult | None) -> bool:
    return found is not None and found.ok and found.value.exit_code == FREE


def fault(found: CallResult | None) -> str | None:
    """What was wrong with a check that said neither "busy" (0) nor "free" (1)."""
    if found is None or (found.ok and found.value.exit_code in (0, FREE)):
        return None
    return f"exited with code {found.value.exit_code} {found.value.stderr}".strip() if found.ok else found.message


def requested_result(city: CityState, workload: Workload, name: str) -> CallResult | None:
    """The result of a busyCheck that began after a policy asked for one with AskIfBusy, or None."""
    return result(city, workload, name, workload.desired.busy_checks.get(name, city.now))


def ask(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Runs the busyCheck in the sessions that are draining, and in those that a policy has asked about."""
    if workload.spec.busy_check is None:
        return
    draining = (session.name for session, _ in workload.in_state(State.DRAINING) if session.drained_at is not None)
    for name in {*draining, *workload.desired.busy_checks}:
        since = workload.desired.busy_checks.get(name)
        if action := _action(city, workload, name):
            interval = DRAINING_INTERVAL if workload.sessions[name].state is State.DRAINING else POLICY_INTERVAL
            is_new = since is not None and result(city, workload, name, since) is None
            yield from poll(city, workload.calls, action, 0 if is_new else interval)


def free_first(
    city: CityState, workload: Workload, names: list[str], count: int
) -> tuple[list[str], list[PolicyDecision]]:
    """Chooses `count` of these sessions to stop: free ones first, and then the highest ordinals.

    While results are missing it chooses none, and returns the decisions that will get them.
    """
    names = sorted(names, key=ordinal, reverse=True)
    if workload.spec.busy_check is None or not 0 < count < len(names):
        return names[: max(count, 0)], []
    results = {name: requested_result(city, workload, name) for name in names}
    deadline = max(workload.desired.busy_checks.get(name, city.now) for name in names) + RESULT_TIMEOUT
    if any(each is None or each.is_outage for each in results.values()) and city.now < deadline:
        return [], [RequeueAt(deadline), *map(AskIfBusy, names)]
    return sorted(names, key=lambda name: not says_free(results[name]))[:count], []
