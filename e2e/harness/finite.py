"""Helpers for tests of Tasks, runs and Orders."""

import time
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from typing import Any

from e2e.harness.api import Object, path
from e2e.harness.manifests import agent, run
from e2e.harness.namespace import Namespace
from e2e.harness.pods import PodWatch
from e2e.harness.waiting import eventually
from e2e.judge.made import Pod

INCARNATION = {
    "name": "INCARNATION",
    "valueFrom": {"fieldRef": {"fieldPath": "metadata.annotations['cityoperator.dev/incarnation']"}},
}
"""An `env` entry by which a script tells its first pod from later ones."""


def task(name: str, template: Object | None = None, **spec: Any) -> Object:
    return agent(name, template, mode="Task", minReady=None, **spec)


def on_demand(name: str, template: Object | None = None, **spec: Any) -> Object:
    return agent(name, template, mode="OnDemand", minReady=None, **spec)


def create(ns: Namespace, manifest: Object) -> str:
    """Returns its name. Unlike an apply, which is read as YAML, this takes any text and a `generateName`."""
    return str(ns.api.call("POST", path(manifest["kind"], ns.name), manifest)["metadata"]["name"])


def ask(ns: Namespace, name: str, agent: str, parent: str | None = None, until: str = "Running", **spec: Any) -> Object:
    """Create a run, wait for a state, and return its status."""
    create(ns, run(name, agent=agent, **({"parent": parent} if parent else {}), **spec))
    return ns.wait(f"agentrun/{name}", state=until)


def apply_at_once(ns: Namespace, manifests: Iterable[Object]) -> None:
    with ThreadPoolExecutor(16) as threads:
        list(threads.map(ns.apply, manifests))


def wait_tally(ns: Namespace, field: str = "state", **expected: int) -> None:
    """Wait until the namespace's runs have each value of a status field this often, and no other value."""

    def reached() -> bool:
        actual = Counter(each.get("status", {}).get(field) for each in ns.list("agentrun"))
        assert actual == expected, actual
        return True

    eventually(reached, f"the runs to be {expected}")


def finish(ns: Namespace, pod: str, code: int = 0) -> None:
    """Have a pod on the simulated node exit, once it runs."""
    eventually(lambda: (ns.find(f"pod/{pod}") or {}).get("status", {}).get("phase") == "Running", f"{pod} to run")
    (container,) = ns.get(f"pod/{pod}")["status"]["containerStatuses"]
    container.update(ready=False, started=False, state={"terminated": {"exitCode": code}})
    ns.patch(f"pod/{pod}/status", status={"phase": "Failed" if code else "Succeeded", "containerStatuses": [container]})


def has_ended(pod: Object) -> bool:
    return pod["status"]["phase"] in ("Succeeded", "Failed")


def most_running(pods: PodWatch, prefix: str = "") -> int:
    """The most pods with this prefix that, at one moment, existed and had not ended.

    A pod has ended once its container has. A real kubelet changes the phase some seconds later.
    """
    running: set[str] = set()
    most = 0
    pods.events()  # to catch up
    for change in pods.changes:
        if (name := change.object["metadata"]["name"]).startswith(prefix):
            (running.discard if change.type == "DELETED" or Pod.read(change.object).ended else running.add)(name)
            most = max(most, len(running))
    return most


def seconds(timestamp: str) -> float:
    return datetime.fromisoformat(timestamp).timestamp()


def wait_until(moment: float) -> None:
    """For what the clock alone brings about, such as a deadline that passes while the operator is down."""
    eventually(lambda: time.time() > moment, "the moment to pass")
