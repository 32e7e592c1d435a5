"""Draws a timeline as SVG. It has its own background, so that it reads on light and dark pages."""

import math
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from city_operator.cli.views.gantt import phases, short
from city_operator.cli.views.timeline import Bar, Timeline
from city_operator.core.text import printable

WIDTH, MARGIN, TOP, ROW, LETTER = 860, 20, 72, 26, 8
INK, FAINT, GRID = "#1f2328", "#656d76", "#e4e8ec"
COLOURS = {
    "queued": "#d0d7de",
    "waitFor": "#5cc8d7",
    "starting": "#e3a008",
    "task": "#a475f9",
    "stopping": "#4c8eda",
    "failed": "#cf222e",
    "ready": "#9bd8a8",
}


def _add(parent: Element, tag: str, text: str = "", **attributes: object) -> Element:
    shown = {name: f"{value:.1f}" if isinstance(value, float) else str(value) for name, value in attributes.items()}
    element = SubElement(parent, tag, {name.replace("_", "-"): value for name, value in shown.items()})
    element.text = printable(text) or None
    return element


def _step(length: float) -> float:
    """Choose a round number of seconds between grid lines, so that there are at most eight intervals."""
    unit: float = 10 ** math.floor(math.log10(length / 8))
    return next(unit * factor for factor in (1, 2, 5, 10) if length / (unit * factor) <= 8)


def _row(svg: Element, bar: Bar, y: int, left: int, scale: float, end: float) -> None:
    weight = "bold" if bar.critical else "normal"
    _add(svg, "text", str(bar.record.wave or ""), x=MARGIN, y=y + 17, fill=FAINT)
    _add(svg, "text", short(bar.record.session), x=MARGIN + 48, y=y + 17, fill=INK, font_weight=weight)
    _add(svg, "text", bar.took, x=left - 26, y=y + 17, fill=FAINT, text_anchor="end")
    spans = [("queued", bar.queued, bar.dispatched), *[("ready", bar.completed, end)] * bar.stays_ready]
    for phase, since, until in spans:
        _add(svg, "rect", x=left + since * scale, y=y + 9, width=(until - since) * scale, height=8, fill=COLOURS[phase])
    x, size = left + bar.dispatched * scale, max(2.0, (bar.completed - bar.dispatched) * scale)
    outline = {"stroke": INK, "stroke_width": 1.5} if bar.critical else {}
    block = _add(svg, "rect", "", x=x, y=y + 4, width=size, height=18, rx=2, fill=COLOURS[bar.phase], **outline)
    _add(block, "title", f"{bar.record.session}: {bar.record.outcome or bar.phase} {bar.record.message}".strip())


def _legend(svg: Element, timeline: Timeline, y: int) -> None:
    x = MARGIN
    for phase in phases(timeline):
        _add(svg, "rect", x=x, y=y - 11, width=14, height=12, rx=2, fill=COLOURS[phase])
        _add(svg, "text", phase, x=x + 20, y=y, fill=FAINT)
        x += 44 + LETTER * len(phase)
    _add(svg, "rect", x=x, y=y - 11, width=14, height=12, rx=2, fill="none", stroke=INK, stroke_width=1.5)
    _add(svg, "text", "critical path", x=x + 20, y=y, fill=FAINT)


def render(timeline: Timeline) -> str:
    bottom, end = TOP + ROW * len(timeline.bars), timeline.length * 1.05
    height = bottom + 48
    left = MARGIN + 48 + LETTER * max(7, *(len(short(bar.record.session)) for bar in timeline.bars)) + 92
    scale = (WIDTH - MARGIN - left) / end
    size = {"width": str(WIDTH), "height": str(height), "viewBox": f"0 0 {WIDTH} {height}"}
    font = {"font-family": "ui-monospace, Menlo, Consolas, 'DejaVu Sans Mono', monospace", "font-size": "13"}
    svg = Element("svg", {"xmlns": "http://www.w3.org/2000/svg", "role": "img", **size, **font})
    _add(svg, "title", timeline.title)
    _add(svg, "rect", x=0.5, y=0.5, width=WIDTH - 1, height=height - 1, rx=6, fill="#ffffff", stroke="#d0d7de")
    _add(svg, "text", timeline.title, x=MARGIN, y=30, fill=INK, font_weight="bold", font_size=15)
    for text, x, anchor in (("wave", MARGIN, "start"), ("session", MARGIN + 48, "start"), ("took", left - 26, "end")):
        _add(svg, "text", text, x=x, y=TOP - 10, fill=FAINT, text_anchor=anchor)
    step = _step(end)
    for at in (index * step for index in range(int(end / step) + 1)):
        _add(svg, "line", x1=left + at * scale, x2=left + at * scale, y1=TOP - 4, y2=bottom + 4, stroke=GRID)
        _add(svg, "text", f"{at:g}s", x=left + at * scale, y=TOP - 10, fill=FAINT, text_anchor="middle")
    for index, bar in enumerate(timeline.bars):
        _row(svg, bar, TOP + ROW * index, left, scale, end)
    _legend(svg, timeline, bottom + 30)
    indent(svg)
    return tostring(svg, encoding="unicode").encode("ascii", "xmlcharrefreplace").decode()
