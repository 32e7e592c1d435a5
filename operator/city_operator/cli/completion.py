"""The `kubectl_complete-city` program, which kubectl's shell completion calls with the words typed so far."""

import sys
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import fields
from enum import Enum
from itertools import pairwise
from typing import Any

import typer

from city_operator.api.kinds import AGENT, CITY, KINDS, ORDER, RUN, Kind
from city_operator.cli import arguments, targets, terminal
from city_operator.cli.cluster.client import Client
from city_operator.cli.errors import CliError
from city_operator.cli.main import app
from city_operator.kube.kubeconfig.overrides import Overrides, flag_of

FILES, NO_FILES = ":0", ":4"  # the last line tells the shell whether to offer file names
_NAMES: dict[str, tuple[Kind, ...]] = {
    **dict.fromkeys(("status", "timeline", "graph"), (CITY,)),
    **dict.fromkeys(("suspend", "resume"), (CITY, AGENT, ORDER)),
    "why": KINDS,
    "restart": (CITY, AGENT),
    "run": (AGENT,),
    "cancel": (RUN,),
    "tree": (CITY, RUN),
    "fire": (ORDER,),
}


def _value(words: list[str], *flags: str) -> str | None:
    return next((value for flag, value in pairwise(words) if flag in flags), None)


def _overrides(words: list[str]) -> Overrides:
    given: dict[str, Any] = {}
    for name in (each.name for each in fields(Overrides)):
        if values := [value for flag, value in pairwise(words) if flag == flag_of(name)]:
            given[name] = values if name in ("as_group", "as_user_extra") else values[-1]
    return Overrides(**given)


def _names(command: str, words: list[str], typed: str) -> Iterable[str]:
    with suppress(CliError):
        client = Client(_overrides(words), _value(words, "-n", "--namespace"))
        found = targets.everything(client.snapshot(*_NAMES[command]))
        takes = {"session": command == "why", "rig": command in ("suspend", "resume", "restart")}
        return sorted({str(each) if "/" in typed else each.name for each in found if takes.get(each.type, True)})
    return ()


def candidates(words: list[str], typed: str) -> tuple[Iterable[str], str]:
    group: Any = typer.main.get_command(app)
    words = arguments.normalized(group, words)
    if not words or words[0] not in group.commands:
        return group.commands, NO_FILES
    flags = {flag: each for each in group.commands[words[0]].params for flag in each.opts if flag.startswith("-")}
    if (pending := flags.get(words[-1])) and not pending.is_flag:
        choices = list(map(str, type(pending.default))) if isinstance(pending.default, Enum) else []
        return choices, FILES if pending.metavar in ("PATH", "FILE") else NO_FILES
    if typed.startswith("-"):
        return [flag for flag in flags if flag.startswith("--")], NO_FILES
    if words[0] in _NAMES:
        return _names(words[0], words, typed), NO_FILES
    return (), FILES if words[0] == "import" else NO_FILES


def main() -> None:
    *words, typed = sys.argv[1:] or [""]
    offered, directive = candidates(words, typed)
    terminal.show(terminal.line(each) for each in (*(each for each in offered if each.startswith(typed)), directive))
