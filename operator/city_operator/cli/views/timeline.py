"""One tick's starts and stops in time, and the chain of them that decided how long it took."""

from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass
from typing import Any

from city_operator.api.city import CitySpec
from city_operator.api.status import Record
from city_operator.api.vocabulary import Operation, Outcome
from city_operator.cli.errors import CliError
from city_operator.cli.snapshot import Town
from city_operator.cli.views.chain import records

FAILURES = (Outcome.FAILED, Outcome.STOP_FAILED, Outcome.SLOW_SURVIVOR)


@dataclass(eq=False)
class Bar:
    """Times are in seconds from the start of the chart."""

    agent: str
    record: Record
    queued: float
    dispatched: float
    completed: float
    critical: bool = False

    @property
    def is_stop(self) -> bool:
        return self.record.operation is Operation.STOP

    @property
    def phase(self) -> str:
        return "failed" if self.record.outcome in FAILURES else "stopping" if self.is_stop else "starting"

    @property
    def stays_ready(self) -> bool:
        return self.record.outcome is Outcome.STARTED

    @property
    def took(self) -> str:
        return seconds(self.completed - self.dispatched) + "+" * (self.record.completed_at is None)


@dataclass
class Timeline:
    city: str
    tick: int
    bars: list[Bar]
    critical_path: list[Bar]
    left_out: list[str]  # sessions that waited in this tick and never got their turn

    @property
    def length(self) -> float:
        return max(0.001, *(bar.completed for bar in self.bars))

    @property
    def title(self) -> str:
        operations = " and ".join(dict.fromkeys(str(bar.record.operation) for bar in self.bars))
        return f"City {self.city}, tick {self.tick}: {operations} in {seconds(self.length)}"


def seconds(amount: float) -> str:
    return f"{amount:.2f}s" if amount < 10 else f"{amount:.1f}s" if amount < 100 else f"{amount:.0f}s"


def of(town: Town, tick: int | None, now: float) -> Timeline:
    held = [(name, each) for name, agent in town.agents.items() for each in records(agent)]
    sent = [(name, each) for name, each in held if each.dispatched_at and each.operation is not Operation.INTERRUPT]
    ticks = sorted({each.tick for _, each in sent})
    if not ticks:
        raise CliError(f"City {town.title} has started and stopped nothing yet; `kubectl city status` says why")
    tick = ticks[-1] if tick is None else tick
    if tick not in ticks:
        raise CliError(f"status holds no start or stop from tick {tick}; try {', '.join(map(str, ticks[-10:]))}")
    latest = {
        (each.session, each.operation, each.incarnation): (name, each) for name, each in sent if each.tick == tick
    }
    opened = next((each.opened_at for each in town.city.status.ticks if each.id == tick), None) if town.city else None
    first_sent = min(each.dispatched_at or now for _, each in latest.values())
    zero = min(first_sent, opened or first_sent)
    bars = []
    for name, each in latest.values():
        dispatched = (each.dispatched_at or zero) - zero
        queued = min(dispatched, max(0, (each.queued_at or zero) - zero))
        bars.append(Bar(name, each, queued, dispatched, max(dispatched, (each.completed_at or now) - zero)))
    bars.sort(key=lambda bar: (not bar.is_stop, bar.record.wave, bar.dispatched, bar.record.session))
    waited = {each.session for _, each in held if each.tick == tick} - {bar.record.session for bar in bars}
    return Timeline(town.title, tick, bars, _critical_path(town, bars), sorted(waited))


def _critical_path(town: Town, bars: list[Bar]) -> list[Bar]:
    """Back from the last to finish, each time to the one whose end let it go: a dependency, a straggler or a slot."""
    spec = town.city.spec if town.city else CitySpec()
    by_end = sorted(bars, key=lambda bar: bar.completed)
    ends = [bar.completed for bar in by_end]
    sizes = Counter((bar.is_stop, bar.record.wave) for bar in bars)

    def held_up(bar: Bar, other: Bar) -> bool:
        if other.is_stop != bar.is_stop:
            return other.is_stop
        if other.agent in (town.graph.dependents if bar.is_stop else town.graph.declared)(bar.agent):
            return True
        if other.record.wave == bar.record.wave:
            slots = (spec.stop if bar.is_stop else spec.start).max_parallel
            return sizes[bar.is_stop, bar.record.wave] > slots or other.record.session == bar.record.session
        return other.record.wave < bar.record.wave and (bar.is_stop or spec.start.barrier_timeout > 0)

    path, bar = [], by_end[-1] if by_end else None
    while bar:
        bar.critical = True
        path.append(bar)
        earlier = (by_end[index] for index in reversed(range(bisect_right(ends, bar.dispatched))))
        bar = next((each for each in earlier if not each.critical and held_up(path[-1], each)), None)
    return path[::-1]


def data(timeline: Timeline) -> dict[str, Any]:
    def row(bar: Bar) -> dict[str, Any]:
        record = bar.record
        times = {"queued": bar.queued, "dispatched": bar.dispatched, "completed": bar.completed}
        what = {"operation": str(record.operation), "outcome": record.outcome and str(record.outcome)}
        who = {"session": record.session, "agent": bar.agent, "wave": record.wave}
        return who | what | {name: round(at, 6) for name, at in times.items()} | {"critical": bar.critical}

    return {
        "city": timeline.city,
        "tick": timeline.tick,
        "seconds": round(timeline.length, 6),
        "criticalPath": [bar.record.session for bar in timeline.critical_path],
        "sessions": [row(bar) for bar in timeline.bars],
        "notStarted": timeline.left_out,
    }
