"""Shows a City's Agents by wave, each with its state and the cause of that state."""

from collections.abc import Collection, Iterator
from typing import Any

from city_operator.api.stored import Agent
from city_operator.api.vocabulary import Reason
from city_operator.cli.snapshot import CitySnapshot
from city_operator.cli.terminal import BUSY, GOOD, QUIET, STRONG, Part, count, hanging, line, table
from city_operator.cli.text import Text
from city_operator.cli.views import reported

BAR = 20
CAUSE_SHOWN = 240


def _in_order(city: CitySnapshot) -> list[Agent]:
    return [city.agents[name] for name in city.names_in_order]


def _state_and_message(city: CitySnapshot) -> tuple[str, str]:
    if city.obj is None:
        return "Missing", "these Agents name a City that does not exist"
    return reported.state(city.obj), reported.message(city.obj)


def is_ready(city: CitySnapshot) -> bool:
    return city.obj is not None and all(reported.holds(each, "Ready") for each in (city.obj, *city.agents.values()))


def data(city: CitySnapshot) -> dict[str, Any]:
    def state_of(obj: Any) -> dict[str, Any]:
        words = {"state": reported.state(obj), "reason": reported.reason(obj), "message": reported.message(obj)}
        return {"name": obj.name, **words}

    state, message = _state_and_message(city)
    agents = [
        state_of(each)
        | {"wave": city.graph.depth[each.name], "ready": each.status.ready}
        | {"blockedBy": list(each.status.blocked_by or ())}
        for each in _in_order(city)
    ]
    orders = [state_of(each) | {"firings": _firings(each)} for _, each in sorted(city.orders.items())]
    summary = {"namespace": city.namespace, "name": city.name, "state": state, "message": message}
    return summary | {"agents": agents, "orders": orders}


def _firings(order: Any) -> int:
    return int(order.status.firing.firings) if order.status.firing else 0


def cause(agent: Agent) -> str:
    message = reported.message(agent)
    return message if len(message) <= CAUSE_SHOWN else message[: CAUSE_SHOWN - 3] + "..."


def _cause_without_repeats(agent: Agent, on_screen: Collection[str]) -> str:
    """Return an Agent's message, without the root cause at its end if another row already shows those words."""
    waits, _, root = reported.message(agent).partition(": ")
    return waits if agent.status.blocked_by and root in on_screen else cause(agent)


def _causes_in(agent: Agent) -> Iterator[str]:
    """Yield the texts in this Agent's row that the messages of its dependents may repeat."""
    message = reported.message(agent)
    failures = (each.failure.message for each in agent.status.sessions if each.failure)
    return (each for each in (message, *failures) if each in message)


def headline(city: CitySnapshot, done: int, total: int, columns: int, what: str, state: str = "") -> Iterator[Text]:
    """Render the City's name and state, with a progress bar."""
    filled = BAR * done // total if total else BAR
    bar: list[Part] = [("█" * filled, GOOD if done == total else BUSY), ("░" * (BAR - filled), QUIET)]
    head = line((f"City {city.title}", STRONG), "  ", reported.styled(state), "  " * bool(state))
    tail = line(*bar, f" {done} of {count(total, 'Agent')} {what}")
    yield from [head + tail] if head.cell_len + tail.cell_len <= columns else [head, tail]


def agent_table(city: CitySnapshot, shown: Collection[str], columns: int) -> Iterator[Text]:
    agents = [each for each in _in_order(city) if each.name in shown]
    on_screen = {words for each in agents for words in _causes_in(each)}
    rows: list[list[Part]] = [
        [
            str(city.graph.depth[each.name]),
            (each.name, STRONG),
            reported.styled(agent_state(each)),
            "-" if reported.reason(each) == Reason.ON_DEMAND else each.status.ready or "-",
            _cause_without_repeats(each, on_screen),
        ]
        for each in agents
    ]
    if rows:
        yield line()
        yield from table(("WAVE", "AGENT", "STATE", "READY", "CAUSE"), rows, columns)


def agent_state(agent: Agent) -> str:
    """Return the Agent's state, or Stalled if that only looks fine, as when old pods run under a bad new spec."""
    state = reported.state(agent)
    return "Stalled" if reported.holds(agent, "Stalled") and state not in reported.NEEDS_ATTENTION else state


def city_state(city: CitySnapshot) -> str:
    is_suspended = city.obj and reported.reason(city.obj) == Reason.CITY_SUSPENDED
    return "Suspended" if is_suspended else _state_and_message(city)[0]


def render(city: CitySnapshot, columns: int, height: int | None = None) -> Iterator[Text]:
    """Render the City. If it does not fit in `height` lines, only the Agents that are not Ready are shown."""
    unsettled = {name for name, agent in city.agents.items() if not reported.holds(agent, "Ready")}
    settled = len(city.agents) - len(unsettled)
    yield from headline(city, settled, len(city.agents), columns, "as asked", city_state(city))
    if city.obj is None or reported.reason(city.obj) in (reported.UNSEEN, Reason.INVALID_SPEC, Reason.CITY_DELETED):
        yield from hanging(line(), _state_and_message(city)[1], columns)
    is_crowded = height is not None and len(city.agents) + len(city.orders) + 6 > height
    first = sorted(unsettled, key=city.graph.order)[:height]
    yield from agent_table(city, set(first) if is_crowded else city.agents, columns)
    if city.orders and not is_crowded:
        rows: list[list[Part]] = [
            [(name, STRONG), each.spec.trigger.name, str(_firings(each)), reported.message(each)]
            for name, each in sorted(city.orders.items())
        ]
        yield line()
        yield from table(("ORDER", "TRIGGER", "FIRED", "STATUS"), rows, columns)
