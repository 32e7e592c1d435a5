"""Draws a timeline in the terminal. Each phase has its own character, so that the chart reads without colour."""

from collections.abc import Iterator

from city_operator.cli.terminal import BAD, BUSY, GOOD, QUIET, STRONG, UNBOUNDED, Part, hanging, line
from city_operator.cli.text import Text
from city_operator.cli.views.timeline import Bar, Timeline, seconds
from city_operator.core.text import listing, path_text

PIPED_WIDTH, NAME_SHOWN = 100, 30
MARKS = {
    "queued": ("·", QUIET),
    "waitFor": ("░", "cyan"),
    "starting": ("█", BUSY),
    "task": ("▓", "magenta"),
    "stopping": ("▒", "blue"),
    "failed": ("x", BAD),
    "ready": ("─", GOOD),
}


def short(name: str, most: int = NAME_SHOWN) -> str:
    """Shorten a name in the middle, because the names of an Agent's sessions differ at the end."""
    return name if len(name) <= most else f"{name[: most - 11]}…{name[-10:]}"


def phases(timeline: Timeline) -> list[str]:
    """Return the phases that occur in the timeline, for its legend."""
    used = {"queued", *(bar.phase for bar in timeline.bars), *("ready" for bar in timeline.bars if bar.stays_ready)}
    return [name for name in MARKS if name in used]


def _cells(bar: Bar, length: float, room: int) -> list[Part]:
    """Draw one bar, scaled so that `length` seconds fill `room` columns."""
    queued, sent, done = (round(at / length * room) for at in (bar.queued, bar.dispatched, bar.completed))
    sent = min(sent, room - 1)
    queued, done = min(queued, sent), max(done, sent + 1)
    spans = (("queued", sent - queued), (bar.phase, done - sent), ("ready", (room - done) * bar.stays_ready))
    return [" " * queued, *((MARKS[phase][0] * size, MARKS[phase][1]) for phase, size in spans)]


def render(timeline: Timeline, columns: int) -> Iterator[Text]:
    columns = PIPED_WIDTH if columns == UNBOUNDED else columns
    names = max(7, *(len(short(bar.record.session)) for bar in timeline.bars))
    heading = f"WAVE    {'SESSION':<{names}}  {'TOOK':>7}  "
    room, total = max(10, columns - len(heading)), seconds(timeline.length)
    yield from hanging(line(), (timeline.title, STRONG), columns)
    yield line()
    yield line((heading + "0s" + total.rjust(room - 2), QUIET))
    for bar in timeline.bars:
        name = f"{'*' if bar.critical else ' '} {short(bar.record.session):<{names}}"
        cells = _cells(bar, timeline.length, room)
        yield line(f"{bar.record.wave or '':<6}", (name, STRONG * bar.critical), f"  {bar.took:>7}  ", *cells)
    yield line()
    yield line(*(part for phase in phases(timeline) for part in (MARKS[phase], f" {phase}   ")))
    path = path_text([bar.record.session for bar in timeline.critical_path])
    yield from hanging(line(("* critical path: ", STRONG)), path, columns)
    if timeline.left_out:
        yield from hanging(line("  never had a turn: "), listing(timeline.left_out), columns)
