"""A tick is one numbered round of starts and stops. It is built from records, so a new operator can rebuild it."""

from collections import Counter
from dataclasses import dataclass, field

from city_operator.api.city import TickSummary, WaveTime
from city_operator.api.status import Record
from city_operator.api.vocabulary import Operation

WAVES_SHOWN = 32


@dataclass
class Span:
    """When one wave's first start or stop was sent, and when its last one ended."""

    first_dispatch: float
    last_outcome: float


@dataclass
class Tick:
    id: int
    opened_at: float | None = None  # None while this is only the next tick
    operation: Operation = Operation.START
    released: int = 1  # the highest start wave that has begun; earlier waves no longer hold a barrier
    awaited: dict[str, int] = field(default_factory=dict)  # the start wave of each Agent that began unsatisfied
    spans: dict[tuple[Operation, int], Span] = field(default_factory=dict)
    outcomes: Counter[str] = field(default_factory=Counter)

    def open(self, operation: Operation, now: float) -> None:
        if self.opened_at is None:
            self.opened_at, self.operation = now, operation

    def note(self, record: Record, now: float) -> None:
        """Counts a record of this tick in its outcomes and in the times of its wave."""
        if record.tick != self.id or record.operation is Operation.INTERRUPT:
            return
        self.open(record.operation, now)
        if record.outcome:
            self.outcomes[record.outcome.value] += 1
        if (sent := record.dispatched_at) is not None:
            span = self.spans.setdefault((record.operation, record.wave), Span(sent, sent))
            span.first_dispatch = min(span.first_dispatch, sent)
            span.last_outcome = max(span.last_outcome, record.completed_at or sent)

    def note_start(self, agent: str, record: Record, *, satisfied: bool, in_wave: bool) -> None:
        """Remembers the wave of a start, from which the waves of dependents and the barriers are worked out."""
        if record.tick != self.id:
            return
        if not satisfied:
            self.awaited.setdefault(agent, record.wave)
        if in_wave:
            self.released = max(self.released, record.wave)

    def barrier_since(self, wave: int) -> float:
        """The time from which barrierTimeout counts for this start wave."""
        span = self.spans.get((Operation.START, wave))
        return span.first_dispatch if span else self.opened_at or 0

    def wave_times(self) -> list[WaveTime]:
        spans = sorted(self.spans.items(), key=lambda item: (item[0][0] is not self.operation, item[0][1]))
        return [
            WaveTime(operation=operation, wave=wave, seconds=round(span.last_outcome - span.first_dispatch, 3))
            for (operation, wave), span in spans
        ]

    def summary(self, closed_at: float | None = None) -> TickSummary:
        return TickSummary(
            id=self.id,
            operation=self.operation,
            opened_at=self.opened_at or 0,
            closed_at=closed_at,
            waves=tuple(self.wave_times()[:WAVES_SHOWN]),
            outcomes=dict(sorted(self.outcomes.items())),
        )
