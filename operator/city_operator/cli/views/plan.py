"""Shows the waves in which a City will start and stop, and what an apply would change."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from city_operator.cli.changes import Comparison
from city_operator.cli.forecast import Forecast
from city_operator.cli.snapshot import CitySnapshot
from city_operator.cli.terminal import BAD, BUSY, GOOD, QUIET, STRONG, Part, count, hanging, line, table
from city_operator.cli.text import Text
from city_operator.cli.views import awaited
from city_operator.core.start.slots import MAX_SESSIONS

_STYLES = {"refuse": BAD, "block": BAD, "stop": BAD, "start": GOOD, "create": GOOD}


def data(city: CitySnapshot) -> dict[str, Any]:
    forecast = Forecast(city)
    return {
        "namespace": city.namespace,
        "name": city.name,
        "start": forecast.start_waves(forecast.running),
        "stop": forecast.stop_waves(forecast.services),
        "sessions": {name: each.sessions for name, each in forecast.agents.items() if each.sessions},
        "notStarted": {name: each.blocked or each.idle for name, each in forecast.agents.items() if not each.sessions},
        "waitFor": _wait_for(city, city.names_in_order),
    }


def _wait_for(city: CitySnapshot, names: Iterable[str]) -> dict[str, list[str]]:
    return {name: labels for name in names if (labels := awaited.labels(city.agents[name]))}


def diff_data(comparison: Comparison) -> dict[str, Any]:
    return {
        "namespace": comparison.city.namespace,
        "name": comparison.city.name,
        "city": comparison.city_action,
        "changes": [asdict(each) for each in comparison.changes.values()],
        "start": comparison.after.start_waves(comparison.doing("start")),
        "stop": comparison.before.stop_waves(comparison.doing("stop")),
        "sessions": {name: each.sessions for name, each in comparison.after.agents.items() if each.sessions},
        "waitFor": _wait_for(
            comparison.city, (name for name, each in comparison.changes.items() if each.action != "keep")
        ),
    }


def _waves(plan: dict[str, Any], columns: int) -> Iterator[Text]:
    def shown(name: str) -> str:
        return f"{name} ({size})" if (size := plan["sessions"].get(name, 1)) > 1 else name

    if sum(plan["sessions"].values()) > MAX_SESSIONS:
        yield from hanging(line(), (f"A City holds {MAX_SESSIONS} sessions at once; the rest will wait.", BAD), columns)
    if plan["waitFor"]:
        yield from (line(), line(("Waits for", STRONG)))
        yield from table((), [[f"  {name}", ", ".join(labels)] for name, labels in plan["waitFor"].items()], columns)
    for operation in ("start", "stop"):
        if waves := plan[operation]:
            rows = [[f"  wave {number}", ", ".join(map(shown, wave))] for number, wave in enumerate(waves, start=1)]
            yield from (line(), line((operation.title(), STRONG)))
            yield from table((), rows, columns)


def render(city: CitySnapshot, plan: dict[str, Any], columns: int) -> Iterator[Text]:
    sizes = f"{count(len(city.agents), 'Agent')}, {count(sum(plan['sessions'].values()), 'session')}"
    yield line((f"City {city.title}", STRONG), f": {sizes}")
    yield from _waves(plan, columns)
    if plan["notStarted"]:
        yield from (line(), line(("Not started", STRONG)))
        yield from table((), [[f"  {name}", why] for name, why in plan["notStarted"].items()], columns)


def render_diff(city: CitySnapshot, plan: dict[str, Any], columns: int) -> Iterator[Text]:
    tally = Counter(each["action"] for each in plan["changes"])
    summary = [f"{plan['city']} the City"] * (plan["city"] != "keep") + [f"{n} to {what}" for what, n in tally.items()]
    yield from hanging(line((f"City {city.title}", STRONG), ": "), ", ".join(summary) or "no change", columns)
    rows: list[list[Part]] = [
        [(each["action"], _STYLES.get(each["action"], BUSY)), each["agent"], each["detail"]]
        for each in plan["changes"]
        if each["action"] != "keep"
    ]
    if rows:
        yield line()
        yield from table(("ACTION", "AGENT", "BECAUSE"), rows, columns)
    if kept := [each["agent"] for each in plan["changes"] if each["action"] == "keep"]:
        yield line()
        yield from hanging(line(("Left alone  ", QUIET)), ", ".join(kept), columns)
    yield from _waves(plan, columns)
