"""A namespace to race in, and the means to see who won."""

import gc
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from e2e.harness.api import Object, if_present, path
from e2e.harness.audit import AuditLog
from e2e.harness.cluster import ROOT, Cluster
from e2e.harness.conditions import condition
from e2e.harness.namespace import OUR_KINDS, Namespace, unique_name
from e2e.harness.operator import Operator
from e2e.harness.pods import PodWatch, Step
from e2e.harness.waiting import eventually

TIMEOUT = 900.0
STALL = 150.0  # how long a race of any size may make no progress
QUIET = 2.0
CONNECTIONS = 8  # so that the client is not what is measured


class Start(NamedTuple):
    """Seconds from the first create."""

    ready: float  # until all pods are Ready
    reported: float  # until the last status is written


@dataclass(frozen=True)
class Arena:
    ns: Namespace
    pods: PodWatch
    audit: AuditLog
    operator: Operator

    def create(self, objects: Iterable[Object]) -> None:
        _each(lambda item: self.ns.api.call("POST", path(item["kind"], self.ns.name), item), objects)

    def delete(self, objects: Iterable[Object]) -> None:
        _each(lambda item: self.ns.delete(f"{item['kind']}/{item['metadata']['name']}"), objects)

    def await_pods(self, step: Step, count: int) -> float:
        """When the last of so many took that step."""
        await_count(lambda: len(self.pods.events(step)), count, f"pods to be {step}")
        return self.pods.events(step)[count - 1].at

    def time_to_ready(self, objects: Iterable[Object], pods: int) -> float:
        """From the first create until so many more pods are Ready."""
        earlier, began = len(self.pods.events("ready")), time.monotonic()
        self.create(objects)
        return self.await_pods("ready", earlier + pods) - began

    def start(self, objects: list[Object], pods: int, author: str) -> Start:
        """Returns once `author`, the controller of these objects, has stopped writing."""
        began = time.time()
        ready = self.time_to_ready(objects, pods)
        if agents := sum(each["kind"] == "Agent" for each in objects):
            self.await_agents(agents)
        self.await_quiet()
        return Start(ready, self._last_write_of_status(author) - began)

    def await_agents(self, count: int) -> None:
        """A City says that it is Ready only after its Agents have said so."""

        def all_ready() -> bool:
            cities = self.ns.list("city")
            ready = [each for each in cities if condition(each, "Ready").get("status") == "True"]
            return sum(each["status"]["readyAgents"] for each in ready) == count

        eventually(all_ready, f"{count} Agents to be Ready", TIMEOUT)

    def writes(self, author: str, *, dry_runs: bool = True) -> int:
        """So far, by the client whose user agent ends so. Refused writes count."""
        return sum(dry_runs or "dryRun=" not in entry["requestURI"] for entry in self._requests_of(author))

    def throttled(self, author: str) -> int:
        """How many of its writes got a 429."""
        return sum(entry.get("responseStatus", {}).get("code") == 429 for entry in self._requests_of(author))

    def _last_write_of_status(self, author: str) -> float:
        own = self._requests_of(author)
        latest = max(entry["stageTimestamp"] for entry in own if entry["objectRef"].get("subresource") == "status")
        return datetime.fromisoformat(latest).timestamp()

    def await_quiet(self) -> None:
        """A larger City puts off its status for longer, and that write must not fall into the next measurement."""
        seconds = QUIET + len(self.pods.events("created")) / 1000

        def is_quiet() -> bool:
            seen = len(self.audit.entries())
            time.sleep(seconds)
            later = self.audit.entries()[seen:]
            assert not later, f"{later[-1].get('userAgent')} write {later[-1]['requestURI']}"
            return True

        eventually(is_quiet, "the writes to end", STALL)

    def cpu_seconds(self) -> float:
        user, system = self._proc("stat").rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")

    def peak_mebibytes(self) -> float:
        return int(self._proc("status").partition("VmHWM:")[2].split()[0]) / 1024

    def _requests_of(self, author: str) -> Iterator[Object]:
        return (entry for entry in self.audit.entries() if entry.get("userAgent", "").endswith(author))

    def _proc(self, name: str) -> str:
        assert self.operator.process is not None
        return Path(f"/proc/{self.operator.process.pid}/{name}").read_text()


def await_count(count: Callable[[], int], wanted: int, what: str) -> None:
    """Waits for as long as the count keeps rising."""

    def await_more_than(seen: int) -> None:
        eventually(lambda: count() > seen, f"more than {seen} of {wanted} {what}", STALL)

    while (seen := count()) < wanted:
        time.sleep(0.25)  # the times come from the watches, so looking more often would only take CPU from the race
        await_more_than(seen)


def _each(call: Callable[[Object], object], objects: Iterable[Object]) -> None:
    with ThreadPoolExecutor(CONNECTIONS) as pool:
        list(pool.map(call, objects))


def _clear(ns: Namespace) -> None:
    """As `Namespace.destroy`, but over several connections, and to the end."""

    def free(item: Object) -> None:
        with if_present():
            ns.set_finalizers(f"{item['kind']}/{item['metadata']['name']}", ())

    def remove(pod: Object) -> None:
        with if_present():
            ns.api.call("DELETE", path(f"pod/{pod['metadata']['name']}", ns.name), {"gracePeriodSeconds": 0})

    ns.api.call("DELETE", path(f"namespace/{ns.name}"))
    _each(remove, [pod for pod in ns.list("pod") if pod["spec"].get("nodeName") == "simulated"])
    for kind in OUR_KINDS:
        _each(free, [item for item in ns.list(kind) if item["metadata"].get("finalizers")])
    eventually(lambda: not ns.exists(), "the namespace to go", TIMEOUT)


@contextmanager
def arena(cluster: Cluster, *, with_operator: bool) -> Iterator[Arena]:
    """A fresh namespace. It is wholly gone afterwards, so that its removal does not slow the next contestant."""
    ns = Namespace(cluster, unique_name("bench"))
    with ExitStack() as stack:
        gc.collect()
        gc.disable()  # a collection over thousands of recorded pods would hold up the watch that times them
        stack.callback(gc.enable)
        ns.create()
        stack.callback(_clear, ns)
        operator = Operator(cluster, ns.name, Path(stack.enter_context(tempfile.TemporaryDirectory())))
        stack.callback(operator.kill)
        try:
            if with_operator:
                operator.start()
            pods = stack.enter_context(closing(PodWatch(cluster.api, ns.name)))
            yield Arena(ns, pods, stack.enter_context(closing(AuditLog(ns.name))), operator)
            if errors := operator.unexpected_errors():
                raise RuntimeError(f"the operator logged errors: {errors[:3]}")
        except Exception:
            if with_operator:
                (ROOT / "build").mkdir(exist_ok=True)
                kept = shutil.copy(operator.log_file, ROOT / f"build/{ns.name}.log")
                print(f"The operator's log is in {kept}.", file=sys.stderr)
            raise
