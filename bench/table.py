"""Results, and the Markdown table made of them. Lower is always better."""

from collections.abc import Sequence
from dataclasses import dataclass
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
        return median(self.ours) / median(self.theirs) if self.theirs else None

    @property
    def missed(self) -> bool:
        if self.limit is not None:
            return median(self.ours) > self.limit
        return self.ratio is not None and self.target is not None and self.ratio > self.target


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
        f"{row.ratio:.2f}" if row.theirs else "",
        goal and f"{goal}: {'MISSED' if row.missed else 'met'}",
    ]


def markdown(rows: list[Row]) -> str:
    lines = [["Median (quartiles)", "City Operator", "Beside", "Ratio", "Target"], *map(_cells, rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
