"""Lists the plugin's commands, and describes them without importing them.

Importing a command takes several times as long as all of `kubectl get pods`. So help and shell completion read
catalog.json, which `make cli-files` generates from the commands' signatures and docstrings. Even `typing` and `pathlib`
are left out here, as importing them would take a quarter of the time in which a flag is completed.
"""

import json
from functools import cache

FILE = __file__.rpartition(".")[0] + ".json"

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import TypedDict

    class Description(TypedDict):
        help: list[str]
        flags: dict[str, str]  # what follows each: nothing, a placeholder such as NAME, or choices such as text|json


class Command:
    def __init__(self, function: str, names: tuple[str, ...] = ()) -> None:
        self.function = function  # in cli/commands, as `module.function`
        self.names = names  # the types of name that shell completion offers for it


COMMANDS = {
    "status": Command("status.status", ("city",)),
    "why": Command("inspection.why", ("city", "agent", "session", "run", "order")),
    "logs": Command("logs.logs", ("city", "rig", "agent", "session", "run")),
    "attach": Command("attach.attach", ("agent", "session", "run")),
    "timeline": Command("inspection.timeline", ("city",)),
    "graph": Command("offline.graph", ("city",)),
    "ui": Command("ui.ui", ("city",)),
    "validate": Command("offline.validate"),
    "plan": Command("offline.plan"),
    "suspend": Command("lifecycle.suspend", ("city", "rig", "agent", "order")),
    "resume": Command("lifecycle.resume", ("city", "rig", "agent", "order")),
    "restart": Command("lifecycle.restart", ("city", "rig", "agent")),
    "undo": Command("undo.undo", ("agent", "session", "run")),
    "wake": Command("wake.wake", ("agent",)),
    "run": Command("runs.run", ("agent",)),
    "cancel": Command("runs.cancel", ("run",)),
    "tree": Command("inspection.tree", ("city", "run")),
    "fire": Command("runs.fire", ("order",)),
    "install": Command("install.install"),
    "crds": Command("install.crds"),
    "import": Command("importing.import_city"),
    "version": Command("install.version"),
}


@cache
def descriptions() -> "dict[str, Description]":
    """Each command's description by its name, and that of `kubectl city` itself under the empty name."""
    with open(FILE, "rb") as file:  # noqa: PTH123
        described: dict[str, Description] = json.load(file)
    return described
