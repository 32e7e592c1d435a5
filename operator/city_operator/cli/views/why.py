"""Shows a chain of causes on one screen, with the next thing to try."""

import shlex
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from city_operator.api.kinds import AGENT, ORDER, RUN
from city_operator.api.names import GROUP
from city_operator.api.vocabulary import EXITS, Reason, State
from city_operator.cli.snapshot import CitySnapshot
from city_operator.cli.terminal import BAD, QUIET, STRONG, hanging, line
from city_operator.cli.text import Text
from city_operator.cli.views import awaited, reported
from city_operator.cli.views.advice import ADVICE, PROBLEMS, RECOVERED, Advice
from city_operator.cli.views.chain import HELD, Link
from city_operator.core.text import listing

HOPS_SHOWN, LOG_LINES, MESSAGE_SHOWN = 7, 4, 400
_VERBS = HELD | {Reason.AFTER: "starts after"}


def advise(city: CitySnapshot, chain: list[Link], flags: Sequence[str]) -> Advice:
    """Choose the advice for the root cause, and fill in its command so that it can be pasted."""
    root = chain[-1]
    advice = ADVICE[root.reason] if root.reason in ADVICE else Advice("", "Upgrade the plugin: it lacks this reason.")
    container = (root.problem and root.problem.container) or ""
    if root.problem and (exact := PROBLEMS.get(root.problem.kind)):
        advice = replace(exact, action=exact.action.format(container=container))
    elif root.has_recovered:
        advice = RECOVERED
    obj = next(link.obj for link in reversed(chain) if link.obj)
    if root.state == State.PARKED:
        again = "restart agent/{agent}" if obj.kind is AGENT else "run --again {run}"
        advice = replace(advice, action=f"{advice.action} Then run it again.", command=f"kubectl city {again}")
    agent_name = obj.spec.agent if obj.kind in (RUN, ORDER) else obj.name
    agent = city.agents.get(agent_name)
    command = advice.command.format(
        object=f"{obj.kind.plural}.{GROUP}/{obj.name}",
        agent=agent_name,
        run=obj.name,
        pod=shlex.quote(root.session.name) if root.session else f"{obj.name}-0",
        container=shlex.quote(container),
        city=city.name,
        awaited=awaited.for_kubectl(root.awaited) if root.awaited else "KIND/NAME",
        rig=agent and agent.spec.rig,
        suspended=f"order/{obj.name}" if obj.kind is ORDER and obj.spec.suspended else f"agent/{agent_name}",
    )
    namespace = ("{awaited}" in advice.command and root.awaited and root.awaited.namespace) or obj.namespace
    scope = () if command.endswith(("nodes", "api-resources")) or " -A" in command else ("-n", shlex.quote(namespace))
    return replace(advice, command=command and " ".join((command, *scope, *flags)))


def last_log(root: Link) -> tuple[str, ...]:
    """The lines to show under the cause."""
    return _in_status(root) or root.saved_log[-LOG_LINES:]


def _in_status(root: Link) -> tuple[str, ...]:
    """The last lines of the container that exited, unless the session has since had a problem of another kind."""
    session = root.session
    if session is None or (session.problem and session.problem.kind not in EXITS):
        return ()
    return (session.last_log or ())[-LOG_LINES:] if session.failure or root.has_recovered else ()


def data(city: CitySnapshot, chain: list[Link], flags: Sequence[str] = ()) -> dict[str, Any]:
    advice = advise(city, chain, flags)
    links = [
        {"name": each.name, "state": str(each.state), "reason": str(each.reason), "message": each.message}
        for each in chain
    ]
    next_step = {"action": advice.action, "command": advice.command}
    found = {"chain": links, "cause": links[-1], "lastLog": list(last_log(chain[-1])), "next": next_step}
    problem = chain[-1].problem
    return found | ({"problem": {"kind": str(problem.kind), "container": problem.container}} if problem else {})


def verb(link: Link, following: Link) -> str:
    """Say how a link leads to the next one."""
    return "includes" if following.has_recovered else _VERBS.get(link.reason, "waits for")


def _hop(link: Link, depth: int, following: Link | None, columns: int) -> Iterator[Text]:
    """Render one link, indented by its depth."""
    branch = "   " * (depth - 1) + "└─ " * bool(depth)
    head = line((branch, QUIET), (link.name, STRONG), "  ", reported.styled(str(link.state)), "  ")
    others = [name for name in link.waits_for if following and name.removeprefix("run/") != following.name]
    waits = following and f"{verb(link, following)} {listing([following.name, *others])}"
    yield from hanging(head, (waits or "", QUIET), columns)


def render(city: CitySnapshot, chain: list[Link], columns: int, flags: Sequence[str] = ()) -> Iterator[Text]:
    """Render the chain, its cause and the advice. The middle of a long chain is left out."""
    hops = list(zip(chain, [*chain[1:], None], strict=True))
    hidden = max(0, len(hops) - HOPS_SHOWN)
    for depth, (link, following) in enumerate(hops[:3] + hops[3 + hidden :]):
        if hidden and depth == 3:
            yield line(("   " * 2 + f"⋮  {hidden} more", QUIET))
        yield from _hop(link, depth, following, columns)
    root, advice = chain[-1], advise(city, chain, flags)
    message = root.message or advice.meaning
    message = message if len(message) <= MESSAGE_SHOWN else message[:MESSAGE_SHOWN] + "..."
    yield line()
    yield from hanging(line(("Cause  ", STRONG)), f"{root.reason}: {message}", columns)
    for index, text in enumerate(last_log(root)):
        yield line(("       " if index else "Log    ", STRONG), (text, BAD)).truncated(columns)
    yield from hanging(line(("Next   ", STRONG)), advice.action, columns)
    if advice.command:
        yield line("       ", (advice.command, "cyan"))
