"""Sizes a pool by what its check prints. It grows at once, and shrinks only after scaleDownAfter."""

import re
from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.agent import Pool
from city_operator.api.vocabulary import State
from city_operator.core import blocking
from city_operator.core.desired import check_command
from city_operator.core.model import CityState, Decision, Pod, StatusNote, Workload, ordinal
from city_operator.core.model.actions import CallResult, RunCheck
from city_operator.core.model.decisions import PoolReadings
from city_operator.core.resources import templates
from city_operator.core.stop import causes
from city_operator.core.text import listing

DELAY_WITHOUT_CHECK = 90.0  # what scaleDownAfter would be for a check with the default interval


def awaits_first_check(workload: Workload) -> bool:
    return bool(workload.spec.pool and workload.spec.pool.check) and workload.observed.pool_size is None


def checked_size(workload: Workload, pool: Pool) -> int:
    """The size that the check last asked for, kept between `min` and `max`.

    Until the check first answers, an Agent that has just become a pool keeps the size that it had.
    """
    observed = workload.observed
    asked = (observed.size if observed.pool_size is None else observed.pool_size) if pool.check else None
    return max(pool.min, min(asked or 0, pool.max))


def parse(result: CallResult) -> int | str:
    """The size that the check printed on its last line, or what is wrong with it."""
    if not result.ok:
        return result.message
    output = result.value
    if output.exit_code:
        return f"exited with code {output.exit_code} {output.stderr or output.stdout}".strip()
    line = output.stdout.strip().rpartition("\n")[2].strip()
    return int(line) if re.fullmatch("[0-9]{1,18}", line) else f"printed {line[:60]!r}, not a whole number"


def check_asks_for_any(workload: Workload) -> bool:
    """Whether the pool's check last printed more than 0. The pool's size does not say so, because of `min`."""
    check = workload.spec.pool.check if workload.spec.pool else None
    result = check_command.latest(workload.calls, check) if check else None
    return result is not None and isinstance(reading := parse(result), int) and reading > 0


def scale_down_delay(pool: Pool) -> float:
    """The pool's scaleDownAfter, or its default."""
    if pool.scale_down_after is not None:
        return pool.scale_down_after
    return max(10, 3 * pool.check.interval) if pool.check else DELAY_WITHOUT_CHECK


def stabilize(size: int, readings: PoolReadings, wanted: int, at: float, delay: float) -> tuple[int, PoolReadings]:
    """The pool's size after a check that asked for `wanted` at the time `at`, and the readings to remember.

    The pool shrinks only when every check for `delay` seconds has asked for less, and then to the most that any of them
    asked for.
    """
    if wanted >= size:
        return wanted, PoolReadings(at)
    since = at if readings.low_since is None else readings.low_since
    peak = max(readings.low_peak, wanted)
    return (peak, PoolReadings(at)) if at - since >= delay else (size, PoolReadings(at, since, peak))


def resize(city: CityState, workload: Workload) -> Iterator[Decision]:
    """Runs a pool's check, and stores the size that it asks for."""
    pool = workload.spec.pool
    if pool is None or pool.check is None:
        if workload.observed.pool_size is not None and not workload.obj.invalid:
            yield replace(workload.observed, pool_size=None)
        return
    revision = templates.usable(workload)
    if revision is None or city.obj is None or causes.asked_for(city, workload):
        return
    if result := check_command.latest(workload.calls, pool.check):
        yield from _take_reading(workload, pool, result)
    member = _pod_for_check(workload, result)
    if not member and (missing := blocking.unavailable(city, workload)):
        yield StatusNote(f"the pool's check waits for {listing(missing)}")
    else:
        yield from check_command.repeat(city, workload.calls, pool.check, revision, member)


def _pod_for_check(workload: Workload, last: CallResult | None) -> Pod | None:
    """The Ready pod in which to run the check, or None.

    It is the same pod as last time. If the check failed there, it is the next one, in case that pod is stuck.
    """
    ready = [pod for _, pod in workload.in_state(State.RUNNING, State.DRAINING) if pod and pod.ready]
    first = 0
    if last and isinstance(last.action, RunCheck) and last.action.member:
        first = ordinal(last.action.member.name) + isinstance(parse(last), str)
    return min(ready, key=lambda pod: (ordinal(pod.name) < first, ordinal(pod.name)), default=None)


def _take_reading(workload: Workload, pool: Pool, result: CallResult) -> Iterator[Decision]:
    """Updates the pool's size from a new result. A failed check keeps the size, and restarts scaleDownAfter."""
    size, reading = checked_size(workload, pool), parse(result)
    if isinstance(reading, str):
        yield StatusNote(f"the pool stays at {size} because its check failed: {reading}")
        if workload.derived.pool_readings.low_since is not None:
            yield PoolReadings(result.at)
    elif result.at > workload.derived.pool_readings.latest_at:
        wanted = max(pool.min, min(reading, pool.max))
        size, readings = stabilize(size, workload.derived.pool_readings, wanted, result.at, scale_down_delay(pool))
        yield readings
        if size != workload.observed.pool_size:
            yield replace(workload.observed, pool_size=size)
