"""Writes each command's help and flags into the plugin's catalog, so that help and completion import no command."""

import json
from enum import Enum
from pathlib import Path
from typing import Any

from typer import Context

from city_operator.cli import catalog, dispatch


def _value(option: Any) -> str:
    if option.is_flag:
        return ""
    return "|".join(map(str, type(option.default))) if isinstance(option.default, Enum) else option.metavar or "VALUE"


def _describe(context: Context) -> "catalog.Description":
    flags = {flag: _value(each) for each in context.command.params for flag in each.opts if flag.startswith("-")}
    return {"help": context.get_help().splitlines(), "flags": flags}


def text() -> str:
    group = dispatch.load(catalog.COMMANDS)
    program = Context(group, info_name=dispatch.PROGRAM, **group.context_settings)
    commands = {name: _describe(Context(each, program, name)) for name, each in group.commands.items()}
    return json.dumps({"": _describe(program), **commands}, indent=1) + "\n"


if __name__ == "__main__":
    Path(catalog.FILE).write_text(text())
