"""The `kubectl_complete-city` program, which kubectl's shell completion calls with the words typed so far.

It runs at each press of the tab key, so it imports no library. Flags come from the catalog, and names from kubectl,
which lists them sooner than the plugin's own client could be imported.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterable, Iterator
from itertools import pairwise

from city_operator.api.names import GROUP, VERSION
from city_operator.cli import arguments, catalog

TYPE_CHECKING = False  # as in `catalog`, so that `typing` is not imported
if TYPE_CHECKING:
    from typing import Any

FILES, NO_FILES = ":0", ":4"  # the last line tells the shell whether to offer file names
_SOURCES = {
    "city": ["cities"],
    "rig": ["cities", "agents"],
    "agent": ["agents"],
    "session": ["agents", "agentruns"],
    "run": ["agentruns"],
    "order": ["orders"],
}
_TYPES = {"City": "city", "Agent": "agent", "AgentRun": "run", "Order": "order"}
_PASSED_ON = ("-n", "--namespace", "--kubeconfig", "--context", "--cluster", "--user")  # and --as, --as-uid and so on


def _objects(types: Iterable[str], words: list[str]) -> list[Any]:
    """Asks kubectl for the objects in which such names are found. If that fails, there is nothing to offer."""
    import subprocess  # needed only for names

    # Without the version, kubectl would take a part of the group for one, and so fetch all of discovery anew each time.
    resources = ",".join(sorted({f"{plural}.{VERSION}.{GROUP}" for each in types for plural in _SOURCES[each]}))
    flags = [f"{flag}={value}" for flag, value in pairwise(words) if flag in _PASSED_ON or flag.startswith("--as")]
    command = ["kubectl", "get", resources, "--output=json", "--request-timeout=5s", *flags]
    environment = {"GOGC": "400", **os.environ}  # kubectl starts sooner if it collects garbage less often
    try:
        done = subprocess.run(command, env=environment, stdin=subprocess.DEVNULL, capture_output=True)
        return list(json.loads(done.stdout)["items"])
    except (OSError, ValueError):
        return []


def _names_in(body: Any) -> Iterator[tuple[str, str | None]]:
    """Yields the type and name of an object, and of the rigs and sessions that it mentions."""
    spec, status = body.get("spec", {}), body.get("status", {})
    yield _TYPES[body["kind"]], body["metadata"]["name"]
    yield "rig", spec.get("rig")
    yield from (("rig", each.get("name")) for each in spec.get("rigs", ()))
    sessions = {"Agent": status.get("sessions", ()), "AgentRun": [status]}.get(body["kind"], ())
    yield from (("session", each.get("name")) for each in sessions)


def _names(types: tuple[str, ...], words: list[str], typed: str) -> list[str]:
    found = (each for body in _objects(types, words) for each in _names_in(body))
    return sorted({f"{kind}/{name}" if "/" in typed else name for kind, name in found if name and kind in types})


def candidates(words: list[str], typed: str) -> tuple[Iterable[str], str]:
    words = arguments.normalized(words)
    if not words or words[0] not in catalog.COMMANDS:
        return catalog.COMMANDS, NO_FILES
    flags = catalog.descriptions()[words[0]]["flags"]
    if value := flags.get(words[-1]):
        if value == "RUN":
            return _names(("run",), words, typed), NO_FILES
        return value.split("|") if "|" in value else (), FILES if value in ("PATH", "FILE") else NO_FILES
    if typed.startswith("-"):
        return [flag for flag in flags if flag.startswith("--")], NO_FILES
    if types := catalog.COMMANDS[words[0]].names:
        return _names(types, words, typed), NO_FILES
    return (), FILES if words[0] == "import" else NO_FILES


def main() -> None:
    *words, typed = sys.argv[1:] or [""]
    offered, directive = candidates(words, typed)
    print(*(each for each in offered if each.startswith(typed) and each.isprintable()), directive, sep="\n")
