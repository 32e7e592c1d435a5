"""The images that are built from this checkout. Each is built and loaded if what goes into it has changed."""

import subprocess
import sys
from functools import cache

from e2e.harness.cluster import ROOT


@cache
def provide(script: str) -> str:
    """Runs one of the scripts in e2e/cluster, and returns the name of its image."""
    command = [str(ROOT / "e2e/cluster" / script), sys.executable]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.strip()


def agent_image() -> str:
    """Python, busybox and this checkout's `city-agent[mcp]`. It runs as user 65532."""
    return provide("agent-image")
