"""Lays out a tick's starts and stops in time, and finds the critical path that decided how long it took."""

from bisect import bisect_right
from collections import Counter
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

from city_operator.api.agent import Mode
from city_operator.api.city import CitySpec
from city_operator.api.status import Record
from city_operator.api.stored import Agent
from city_operator.api.vocabulary import Operation, Outcome, State
from city_operator.api.wait_for import Readiness
from city_operator.cli.errors import CliError
from city_operator.cli.snapshot import CitySnapshot
from city_operator.cli.views import awaited
from city_operator.cli.views.reported import records

FAILURES = (Outcome.FAILED, Outcome.STOP_FAILED, Outcome.SLOW_SURVIVOR)
_BLOCKED = (Outcome.BLOCKED, Outcome.SKIPPED)


@dataclass(eq=False)
class Bar:
    """One start or stop of a session, or a wait for an object. Times are in seconds from the start of the chart."""

    agent: str
    record: Record
    queued: float
    dispatched: float
    completed: float
    is_task: bool = False  # its bar goes on until it has finished, which is what its dependents wait for
    is_open: bool = False
    critical: bool = False
    is_object: bool = False  # its record is made up, with the object's label as the session

    @property
    def turn(self) -> tuple[int, int]:
        return self.record.tick, self.record.wave

    @property
    def is_stop(self) -> bool:
        return self.record.operation is Operation.STOP

    @property
    def phase(self) -> str:
        if self.is_object:
            return "waitFor"
        if self.record.outcome in FAILURES:
            return "failed"
        return "stopping" if self.is_stop else "task" if self.is_task else "starting"

    @property
    def stays_ready(self) -> bool:
        return self.record.outcome is Outcome.STARTED and not self.is_task

    @property
    def took(self) -> str:
        return seconds(self.completed - self.dispatched) + "+" * self.is_open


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
        first = min(bar.record.tick for bar in self.bars)
        ticks = f"tick {self.tick}" if first == self.tick else f"ticks {first} to {self.tick}"
        return f"City {self.city}, {ticks}: {operations} in {seconds(self.length)}"


def seconds(amount: float) -> str:
    return f"{amount:.2f}s" if amount < 10 else f"{amount:.1f}s" if amount < 100 else f"{amount:.0f}s"


def of(city: CitySnapshot, tick: int | None, now: float) -> Timeline:
    """Build the timeline of one tick, or by default of the City's latest start or stop."""
    held = [(name, each) for name, agent in city.agents.items() for each in records(agent)]
    sent = [(name, each) for name, each in held if each.dispatched_at and each.operation is not Operation.INTERRUPT]
    ticks = sorted({each.tick for _, each in sent})
    if not ticks:
        raise CliError(f"City {city.title} has started and stopped nothing yet; `kubectl city status` says why")
    if tick is not None and tick not in ticks:
        raise CliError(f"status holds no start or stop from tick {tick}; try {', '.join(map(str, ticks[-10:]))}")
    first, last = (_first_tick(city, sent, ticks[-1]), ticks[-1]) if tick is None else (tick, tick)
    waits = _waits_for_objects(city, sent, range(first, last + 1 + (tick is None)))  # the next tick may not be open yet
    first = tick or min([first, *(each.tick for _, each in waits)])
    chosen = ((name, each) for name, each in sent if first <= each.tick <= last)
    latest = {(each.session, each.operation, each.incarnation): (name, each) for name, each in chosen}
    opened = next((each.opened_at for each in city.obj.status.ticks if each.id == first), now) if city.obj else now
    zero = min(opened, *(each.dispatched_at or now for _, each in (*latest.values(), *waits)))
    bars = [_bar(city.agents[name], each, zero, now) for name, each in latest.values()]
    bars += (_object_bar(name, each, zero, now) for name, each in waits)
    bars.sort(key=lambda bar: (not bar.is_stop, not bar.is_object, bar.turn, bar.dispatched, bar.record.session))
    waited = {each.session for _, each in held if first <= each.tick <= last} - {bar.record.session for bar in bars}
    return Timeline(city.title, last, bars, _critical_path(city, bars), sorted(waited))


def _first_tick(city: CitySnapshot, sent: list[tuple[str, Record]], last: int) -> int:
    """Return the tick in which the latest start began.

    A tick closes while a Task runs, so a start that waited for a Task spans several ticks.
    """
    tasks: dict[str, list[tuple[int, float]]] = {}
    for name, record in sent:
        if city.agents[name].spec.mode is Mode.TASK and record.outcome is Outcome.STARTED:
            tasks.setdefault(name, []).append((record.tick, _end(city.agents[name], record) or 0))
    first = last
    for name, record in sorted(sent, key=lambda each: -each[1].tick):
        if record.tick >= first and record.operation is Operation.START:
            below = (each for needed in city.graph.earlier(name) for each in tasks.get(needed, ()))
            first = min([first, *(tick for tick, end in below if end >= (record.queued_at or 0))])
    return first


def _waits_for_objects(city: CitySnapshot, sent: list[tuple[str, Record]], ticks: range) -> list[tuple[str, Record]]:
    """Make up a record of each object that held up a start in these ticks, or still does.

    It begins when the first session was blocked, and ends when the object became ready.
    """
    shown = (each for _, each in sent if each.operation is Operation.START and each.tick in ticks)
    starts = {(each.session, each.incarnation - 1): each for each in shown}
    found: dict[str, tuple[str, Record]] = {}
    for name, agent in city.agents.items():
        is_waiting = {(each.name, each.incarnation) for each in agent.status.sessions if each.state is State.BLOCKED}
        blocked = [each for each in records(agent) if each.outcome in _BLOCKED] if agent.status.wait_for else []
        for record, entry in product(blocked, agent.status.wait_for or ()):
            key, began = (record.session, record.incarnation), record.completed_at or 0
            if entry.state == Readiness.READY:
                counts = key in starts and began < entry.since <= (starts[key].dispatched_at or 0)
                outcome, end = Outcome.STARTED, entry.since
            else:
                counts = key in is_waiting and record.tick in ticks
                outcome, end = None, None
            if counts and (entry.label not in found or began < (found[entry.label][1].dispatched_at or 0)):
                wait = replace(record, session=entry.label, wave=0, outcome=outcome, message=entry.message)
                found[entry.label] = name, replace(wait, dispatched_at=began, completed_at=end)
    return list(found.values())


def _object_bar(agent: str, record: Record, zero: float, now: float) -> Bar:
    began, end = (record.dispatched_at or zero) - zero, (record.completed_at or now) - zero
    return Bar(agent, record, began, began, max(began, end), is_open=record.completed_at is None, is_object=True)


def _end(agent: Agent, record: Record) -> float | None:
    """Return when a bar ends, or None if it is still open. A Task's bar lasts until the Task finishes."""
    if agent.spec.mode is Mode.TASK and record.outcome is Outcome.STARTED:
        for session in agent.status.sessions:
            if (session.name, session.incarnation) == (record.session, record.incarnation):
                return None if session.state is State.RUNNING else session.finished_at or record.completed_at
    return record.completed_at


def _bar(agent: Agent, record: Record, zero: float, now: float) -> Bar:
    dispatched, end = (record.dispatched_at or zero) - zero, _end(agent, record)
    queued = min(dispatched, max(0, (record.queued_at or zero) - zero))
    completed = max(dispatched, (end or now) - zero)
    return Bar(agent.name, record, queued, dispatched, completed, agent.spec.mode is Mode.TASK, end is None)


def _critical_path(city: CitySnapshot, bars: list[Bar]) -> list[Bar]:
    """Find the chain of bars that decided the total time.

    It goes back from the last bar to finish, each time to the bar whose end let it begin: a dependency, the last of the
    previous wave, or the holder of a slot.
    """
    spec = city.obj.spec if city.obj else CitySpec()
    by_end = sorted(bars, key=lambda bar: bar.completed)
    ends = [bar.completed for bar in by_end]
    sizes = Counter((bar.is_stop, bar.record.wave) for bar in bars)

    def held_up(bar: Bar, other: Bar) -> bool:
        if bar.is_object or other.is_object:
            is_start = not (bar.is_object or bar.is_stop)
            return is_start and other.record.session in awaited.labels(city.agents[bar.agent])
        if other.is_stop != bar.is_stop:
            return other.is_stop
        if other.agent in (city.graph.later if bar.is_stop else city.graph.earlier)(bar.agent):
            return True
        if other.is_task:  # it held a slot and the barrier only until it ran
            return False
        if other.turn == bar.turn:
            slots = (spec.stop if bar.is_stop else spec.start).max_parallel
            return sizes[bar.is_stop, bar.record.wave] > slots or other.record.session == bar.record.session
        return (
            other.turn < bar.turn and other.turn[0] == bar.turn[0] and (bar.is_stop or spec.start.barrier_timeout > 0)
        )

    path, bar = [], next((each for each in reversed(by_end) if not each.is_object), None)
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

    def object_row(bar: Bar) -> dict[str, Any]:
        times = {"awaited": round(bar.dispatched, 6), "ready": None if bar.is_open else round(bar.completed, 6)}
        return {"name": bar.record.session, **times, "critical": bar.critical}

    return {
        "city": timeline.city,
        "tick": timeline.tick,
        "seconds": round(timeline.length, 6),
        "criticalPath": [bar.record.session for bar in timeline.critical_path],
        "sessions": [row(bar) for bar in timeline.bars if not bar.is_object],
        "objects": [object_row(bar) for bar in timeline.bars if bar.is_object],
        "notStarted": timeline.left_out,
    }
