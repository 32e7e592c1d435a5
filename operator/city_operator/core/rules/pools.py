"""Sizes a pool by its check: up at once, down only when demand has stayed lower for a while."""

import re
from collections.abc import Iterator
from dataclasses import replace

from city_operator.api.agent import Check, Pool
from city_operator.api.vocabulary import Reason, State
from city_operator.core.model.actions import Answer, RunCheck
from city_operator.core.model.decisions import Decision, Readings, Remark
from city_operator.core.model.ledger import ordinal
from city_operator.core.model.owned import Pod
from city_operator.core.model.workload import Workload
from city_operator.core.model.world import World
from city_operator.core.rules import checks, halts, obstacles, templates
from city_operator.core.text import listing


def awaits_first_check(workload: Workload) -> bool:
    return bool(workload.spec.pool and workload.spec.pool.check) and workload.memory.pool_size is None


def checked_size(workload: Workload, pool: Pool) -> int:
    """Until the first answer, an Agent that has just become a pool keeps the size it had."""
    memory = workload.memory
    asked = (memory.size if memory.pool_size is None else memory.pool_size) if pool.check else None
    return max(pool.min, min(asked or 0, pool.max))


def parse(answer: Answer) -> int | str:
    """The size that the check printed on its last line, or what is wrong with it."""
    if not answer.ok:
        return answer.message
    output = answer.value
    if output.exit_code:
        return f"exited with code {output.exit_code} {output.stderr or output.stdout}".strip()
    line = output.stdout.strip().rpartition("\n")[2].strip()
    return int(line) if re.fullmatch("[0-9]{1,18}", line) else f"printed {line[:60]!r}, not a whole number"


def damp(size: int, readings: Readings, wanted: int, at: float, delay: float) -> tuple[int, Readings]:
    if wanted >= size:
        return wanted, Readings(at)
    since = at if readings.low_since is None else readings.low_since
    peak = max(readings.low_peak, wanted)
    return (peak, Readings(at)) if at - since >= delay else (size, Readings(at, since, peak))


def resize(world: World, workload: Workload) -> Iterator[Decision]:
    pool = workload.spec.pool
    if pool is None or pool.check is None:
        if workload.memory.pool_size is not None and not workload.obj.invalid:
            yield replace(workload.memory, pool_size=None)
        return
    blueprint = templates.usable(workload)
    if blueprint is None or world.city is None or halts.asked_for(world, workload):
        return
    if answer := checks.latest(workload.calls, pool.check, blueprint):
        yield from _take_reading(workload, pool, pool.check, answer)
    member = _member(workload, answer)
    if not member and (missing := _awaited_dependencies(world, workload)):
        yield Remark(f"the pool's check waits for {listing(missing)}")
    else:
        yield from checks.repeat(world, workload.calls, pool.check, blueprint, member)


def _member(workload: Workload, last: Answer | None) -> Pod | None:
    """The same one as before, unless the check failed there: then the next, in case that one is wedged."""
    ready = [pod for _, pod in workload.in_state(State.RUNNING, State.DRAINING) if pod and pod.ready]
    first = 0
    if last and isinstance(last.action, RunCheck) and last.action.member:
        first = ordinal(last.action.member.name) + isinstance(parse(last), str)
    return min(ready, key=lambda pod: (ordinal(pod.name) < first, ordinal(pod.name)), default=None)


def _awaited_dependencies(world: World, workload: Workload) -> list[str]:
    """Not a pool at zero, which gets a session only once the check has asked for one here."""
    found = ((name, world.workloads.get(name)) for name in obstacles.unsatisfied(world, workload))
    return [name for name, each in found if not (each and each.spec.pool and each.demand.halt is Reason.SCALED_TO_ZERO)]


def _take_reading(workload: Workload, pool: Pool, check: Check, answer: Answer) -> Iterator[Decision]:
    size, reading = checked_size(workload, pool), parse(answer)
    if isinstance(reading, str):
        yield Remark(f"the pool stays at {size} because its check failed: {reading}")
        if workload.readings.low_since is not None:
            yield Readings(answer.at)
    elif answer.at > workload.readings.latest_at:
        delay = max(10, 3 * check.interval) if pool.scale_down_after is None else pool.scale_down_after
        size, readings = damp(size, workload.readings, max(pool.min, min(reading, pool.max)), answer.at, delay)
        yield readings
        if size != workload.memory.pool_size:
            yield replace(workload.memory, pool_size=size)
