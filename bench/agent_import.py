"""How long `import city_agent` takes. A shell script pays that for every call of `city-agent`."""

import subprocess
import sys
from collections.abc import Iterator

from bench.table import Row
from e2e.harness.cluster import Cluster

SCRIPT = "import time; began = time.perf_counter(); import city_agent; print(time.perf_counter() - began)"


def measure(cluster: Cluster, scale: float) -> Iterator[Row]:
    def milliseconds() -> float:
        return 1000 * float(subprocess.run([sys.executable, "-c", SCRIPT], check=True, capture_output=True).stdout)

    milliseconds()  # which compiles it
    yield Row("`import city_agent`", "ms", [milliseconds() for _ in range(max(1, round(10 * scale)))], limit=100)
