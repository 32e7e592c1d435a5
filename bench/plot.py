"""Draws costs against the size of the City."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure


def draw(file: Path, sizes: Sequence[int], panels: Mapping[str, Sequence[float]]) -> None:
    figure = Figure(figsize=(8, 2.8), layout="constrained")
    for axes, (title, values) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        axes.plot(sizes, values, marker="o")
        for size, value in zip(sizes, values, strict=True):
            axes.annotate(f"{value:.3g}", (size, value), xytext=(0, 7), textcoords="offset points", ha="center")
        axes.set(title=title, xlabel="Agents in one City", xscale="log", ylim=(0, 1.25 * max(values)))
        axes.set_xticks(sizes, [f"{size:,}" for size in sizes])
        axes.minorticks_off()
        axes.margins(x=0.1)
        axes.spines[["top", "right"]].set_visible(False)
    file.parent.mkdir(exist_ok=True)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "scaling"}):
        figure.savefig(file, metadata={"Date": None, "Creator": None})
