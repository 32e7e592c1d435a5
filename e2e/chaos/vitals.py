"""What the operator's process holds while it has nothing to do. A leak shows as growth from one rest to the next."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from prometheus_client.parser import text_string_to_metric_families

from e2e.harness.operator import Operator
from e2e.harness.proxy import Proxy

REST = 35  # seconds; aiohttp closes an idle connection after 15 to 30, and each watch is renewed after 30
MEMORY_SLACK = 1.10
COUNT_SLACK = 4


class Vitals(NamedTuple):
    mebibytes: float
    tasks: int
    # Only those on which no request begins or ends in the rest. aiohttp uses its spare connections in turn, so one
    # request a second keeps a dozen of them open, and that is no leak.
    connections: int
    files: int  # other than connections to the API server

    @classmethod
    def of(cls, operator: Operator, proxy: Proxy) -> "Vitals":
        families = text_string_to_metric_families(operator.get("/metrics").data.decode())
        now = {sample.name: sample.value for family in families for sample in family.samples}
        memory = round(now["process_resident_memory_bytes"] / 2**20, 1)
        files = int(now["process_open_fds"]) - proxy.connections
        return cls(memory, int(now["city_operator_tasks"]), proxy.unused_connections, files)

    @classmethod
    def at_rest(cls, operator: Operator, proxy: Proxy) -> "Vitals":
        """The least of each, since checks and watches come and go even then. What has leaked never goes."""
        samples = []
        proxy.mark_connections()
        for _ in range(REST):
            time.sleep(1)
            samples.append(cls.of(operator, proxy))
        return cls(*map(min, zip(*samples, strict=True)))


def growth(rests: Sequence[Vitals]) -> Iterator[str]:
    """Compares the last rest of one process with its first."""
    first, last = rests[0], rests[-1]
    if last.mebibytes > first.mebibytes * MEMORY_SLACK:
        yield f"memory grew from {first.mebibytes} to {last.mebibytes} MiB"
    for name, before, after in list(zip(Vitals._fields, first, last, strict=True))[1:]:
        if after > before + COUNT_SLACK:
            yield f"{name} grew from {before} to {after}"
