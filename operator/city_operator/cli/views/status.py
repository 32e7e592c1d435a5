"""Shows a City's Agents by wave, each with its state and the cause of that state."""

from collections.abc import Collection, Iterator
from typing import Any

from rich.text import Text

from city_operator.api.stored import Agent
from city_operator.api.vocabulary import Reason
from city_operator.cli.snapshot import Town
from city_operator.cli.terminal import BUSY, GOOD, QUIET, STRONG, Part, count, hanging, line, table
from city_operator.cli.views import verdicts

BAR = 20
CAUSE_SHOWN = 240


def _in_order(town: Town) -> list[Agent]:
    return [town.agents[name] for name in town.names_in_order]


def _city_state(town: Town) -> tuple[str, str]:
    if town.city is None:
        return "Missing", "these Agents name a City that does not exist"
    return verdicts.state(town.city), verdicts.message(town.city)


def is_ready(town: Town) -> bool:
    return town.city is not None and all(verdicts.holds(each, "Ready") for each in (town.city, *town.agents.values()))


def data(town: Town) -> dict[str, Any]:
    def state_of(obj: Any) -> dict[str, Any]:
        words = {"state": verdicts.state(obj), "reason": verdicts.reason(obj), "message": verdicts.message(obj)}
        return {"name": obj.name, **words}

    state, message = _city_state(town)
    agents = [
        state_of(each)
        | {"wave": town.graph.depth[each.name], "ready": each.status.ready}
        | {"blockedBy": list(each.status.blocked_by or ())}
        for each in _in_order(town)
    ]
    orders = [state_of(each) | {"firings": _firings(each)} for _, each in sorted(town.orders.items())]
    city = {"namespace": town.namespace, "name": town.name, "state": state, "message": message}
    return city | {"agents": agents, "orders": orders}


def _firings(order: Any) -> int:
    return int(order.status.firing.firings) if order.status.firing else 0


def cause(agent: Agent) -> str:
    message = verdicts.message(agent)
    return message if len(message) <= CAUSE_SHOWN else message[: CAUSE_SHOWN - 3] + "..."


def _cause_without_repeats(agent: Agent, on_screen: Collection[str]) -> str:
    """Return an Agent's message, without the root cause at its end if another row already shows those words."""
    waits, _, root = verdicts.message(agent).partition(": ")
    return waits if agent.status.blocked_by and root in on_screen else cause(agent)


def _causes_in(agent: Agent) -> Iterator[str]:
    """Yield the texts in this Agent's row that the messages of its dependents may repeat."""
    message = verdicts.message(agent)
    failures = (each.failure.message for each in agent.status.sessions if each.failure)
    return (each for each in (message, *failures) if each in message)


def headline(town: Town, done: int, total: int, columns: int, what: str, state: str = "") -> Iterator[Text]:
    """Render the City's name and state, with a progress bar."""
    filled = BAR * done // total if total else BAR
    bar: list[Part] = [("█" * filled, GOOD if done == total else BUSY), ("░" * (BAR - filled), QUIET)]
    head = line((f"City {town.title}", STRONG), "  ", verdicts.styled(state), "  " * bool(state))
    tail = line(*bar, f" {done} of {count(total, 'Agent')} {what}")
    yield from [head + tail] if head.cell_len + tail.cell_len <= columns else [head, tail]


def agent_table(town: Town, shown: Collection[str], columns: int) -> Iterator[Text]:
    agents = [each for each in _in_order(town) if each.name in shown]
    on_screen = {words for each in agents for words in _causes_in(each)}
    rows: list[list[Part]] = [
        [
            str(town.graph.depth[each.name]),
            (each.name, STRONG),
            verdicts.styled("Stalled" if _is_quietly_stalled(each) else verdicts.state(each)),
            "-" if verdicts.reason(each) == Reason.ON_DEMAND else each.status.ready or "-",
            _cause_without_repeats(each, on_screen),
        ]
        for each in agents
    ]
    if rows:
        yield line()
        yield from table(("WAVE", "AGENT", "STATE", "READY", "CAUSE"), rows, columns)


def _is_quietly_stalled(agent: Agent) -> bool:
    """Whether the Agent is Stalled although its state looks fine, as when old pods run under a bad new spec."""
    return verdicts.holds(agent, "Stalled") and verdicts.state(agent) not in verdicts.NEEDS_ATTENTION


def render(town: Town, columns: int, height: int | None = None) -> Iterator[Text]:
    """Render the City. If it does not fit in `height` lines, only the Agents that are not Ready are shown."""
    unsettled = {name for name, agent in town.agents.items() if not verdicts.holds(agent, "Ready")}
    is_suspended = town.city and verdicts.reason(town.city) == Reason.CITY_SUSPENDED
    state = "Suspended" if is_suspended else _city_state(town)[0]
    yield from headline(town, len(town.agents) - len(unsettled), len(town.agents), columns, "as asked", state)
    if town.city is None or verdicts.reason(town.city) in (verdicts.UNSEEN, Reason.INVALID_SPEC, Reason.CITY_DELETED):
        yield from hanging(line(), _city_state(town)[1], columns)
    is_crowded = height is not None and len(town.agents) + len(town.orders) + 6 > height
    first = sorted(unsettled, key=town.graph.order)[:height]
    yield from agent_table(town, set(first) if is_crowded else town.agents, columns)
    if town.orders and not is_crowded:
        rows: list[list[Part]] = [
            [(name, STRONG), each.spec.trigger.name, str(_firings(each)), verdicts.message(each)]
            for name, each in sorted(town.orders.items())
        ]
        yield line()
        yield from table(("ORDER", "TRIGGER", "FIRED", "STATUS"), rows, columns)
