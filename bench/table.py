"""Results, and the Markdown table made of them. Lower is always better."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import median, quantiles


@dataclass(frozen=True)
class Row:
    title: str
    unit: str
    ours: Sequence[float]
    peer: str = ""
    theirs: Sequence[float] = ()
    target: float | None = None
    """The most that our median may be, as a multiple of theirs."""
    limit: float | None = None
    """The most that our median may be, outright."""

    @property
    def ratio(self) -> float | None:
        return median(self.ours) / median(self.theirs) if self.theirs and median(self.theirs) else None

    @property
    def missed(self) -> bool:
        if self.limit is not None:
            return median(self.ours) > self.limit
        return self.target is not None and median(self.ours) > self.target * median(self.theirs)

    def __str__(self) -> str:
        return " | ".join(filter(None, _cells(self)))


def pooled(rows: Iterable[Row]) -> list[Row]:
    """One row, with the samples of every round, for each title and peer."""
    merged: dict[tuple[str, str], Row] = {}
    for row in rows:
        earlier = merged.get((row.title, row.peer), replace(row, ours=(), theirs=()))
        merged[row.title, row.peer] = replace(
            row, ours=[*earlier.ours, *row.ours], theirs=[*earlier.theirs, *row.theirs]
        )
    return list(merged.values())


def _figure(samples: Sequence[float], unit: str) -> str:
    text = f"{median(samples):.1f} {unit}".strip()
    if len(samples) > 1:
        low, _, high = quantiles(samples, method="inclusive")
        text += f" ({low:.1f} to {high:.1f})"
    return text


def _cells(row: Row) -> list[str]:
    goal = f"{row.target:g} times" if row.target else "" if row.limit is None else f"{row.limit:g} {row.unit}".strip()
    return [
        row.title,
        _figure(row.ours, row.unit),
        f"{row.peer}: {_figure(row.theirs, row.unit)}" if row.theirs else "",
        "" if row.ratio is None else f"{row.ratio:.2f}",
        goal and f"{goal}: {'MISSED' if row.missed else 'met'}",
    ]


def markdown(rows: list[Row]) -> str:
    lines = [["Median (quartiles)", "City Operator", "Beside", "Ratio", "Target"], *map(_cells, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
