"""Returns results from pods as the docs say to, and reads back what the operator has saved."""

import base64
import re
from pathlib import Path

from e2e.harness.api import Object
from e2e.harness.namespace import Namespace

_PAGE = Path(__file__).parents[2] / "docs/how-to/results.md"
FRAME: str = re.findall(r"```sh\n(printf .*?)```", _PAGE.read_text(encoding="utf-8"), re.DOTALL)[0]
"""The documented lines of shell that return the file `result`."""
PAUSE = "sleep 2"
"""To follow output that a test reads. The cluster's containerd drops what it has not logged when a container exits."""


def framing(script: str) -> str:
    """A script that returns, in a frame, what this one prints."""
    return f"cd /tmp; {{ {script}; }} >result\n{FRAME}"


def saved(ns: Namespace, reference: Object, kind: str = "runoutput") -> bytes:
    """The bytes that a `savedResult` or a `savedLog` names."""
    assert "name" in reference, reference
    return base64.b64decode(ns.get(f"{kind}/{reference['name']}")["data"])
