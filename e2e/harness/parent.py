"""Lets a test's own process be the session `mayor-0`, so that `city_agent` can be called, and given faults, directly.

The session's pod is on the simulated node. The test gets the files that the pod would have, with a token that is bound
to it, and reaches the API server through a proxy of its own.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import pytest

from e2e.harness.api import Object
from e2e.harness.finite import on_demand
from e2e.harness.manifests import agent, city, real, simulated
from e2e.harness.namespace import Namespace
from e2e.harness.outputs import PAUSE
from e2e.harness.proxy import Proxy
from e2e.harness.spawning import spawning, token_of
from e2e.harness.waiting import eventually

SESSION = "mayor-0"
ACCOUNT = "var/run/secrets/kubernetes.io/serviceaccount"

SHELL = on_demand(
    "shell",
    real(f"trap 'exit 1' TERM; sh /run/city/input & wait $!; code=$?; {PAUSE}; exit $code"),
    task={"outputFrom": "Log"},
)
"""An Agent that runs its input as a script, and returns what that prints."""


class Parent:
    def __init__(self, ns: Namespace, proxy: Proxy, root: Path) -> None:
        self.ns, self.proxy, self.root = ns, proxy, root
        self.environment = {
            "CITY_AGENT_ROOT": str(root),
            "KUBERNETES_SERVICE_HOST": "127.0.0.1",
            "KUBERNETES_SERVICE_PORT": str(proxy.port),
        }

    def start(self, **quotas: Any) -> None:
        """The session may spawn `shell`, and `helper`, whose simulated pods run until the test finishes them."""
        template = simulated(pod={"serviceAccountName": "spawner"})
        mayor = agent("mayor", template, spawns=["helper", "shell"])
        self.ns.apply(mayor, on_demand("helper"), on_demand("stranger"), SHELL, city(quotas=quotas))
        self.ns.wait_condition("agent/mayor")
        pod = self.ns.get(f"pod/{SESSION}")
        (volume,) = (each for each in pod["spec"]["volumes"] if "downwardAPI" in each)
        for item in volume["downwardAPI"]["items"]:
            self.write(f"run/city/{item['path']}", _field(pod, item["fieldRef"]["fieldPath"]))
        self.write(f"{ACCOUNT}/namespace", self.ns.name)
        self.write(f"{ACCOUNT}/ca.crt", self.proxy.authority.decode())
        self.renew_token()

    def write(self, name: str, text: str) -> None:
        """All at once, as the kubelet does."""
        file = self.root / name
        file.parent.mkdir(parents=True, exist_ok=True)
        (draft := file.with_suffix(".new")).write_text(text)
        draft.replace(file)

    def renew_token(self) -> None:
        self.write(f"{ACCOUNT}/token", token_of(self.ns, "spawner", SESSION))

    def children(self, state: str | None = None) -> list[Object]:
        return [run for run in self.ns.list("agentrun") if state in (None, run.get("status", {}).get("state"))]

    def await_children(self, state: str, count: int) -> list[str]:
        """Wait until exactly so many runs are in the state, and return their names."""

        def names() -> list[str] | None:
            found = [run["metadata"]["name"] for run in self.children(state)]
            return found if len(found) == count else None

        return eventually(names, f"{count} runs to be {state}")

    def await_watches(self, count: int) -> None:
        eventually(lambda: self.proxy.watches == count, f"the client to have {count} watches")


def _field(pod: Object, field_path: str) -> str:
    """What the downward API shows for `metadata.name` or `metadata.labels['key']`."""
    section, _, key = field_path.removeprefix("metadata.").removesuffix("']").partition("['")
    return str(pod["metadata"][section].get(key, "") if key else pod["metadata"][section])


@contextmanager
def parent_session(ns: Namespace, root: Path) -> Iterator[Parent]:
    with spawning(ns), closing(Proxy(ns.cluster)) as proxy, pytest.MonkeyPatch.context() as patch:
        parent = Parent(ns, proxy, root)
        for name, value in parent.environment.items():
            patch.setenv(name, value)
        yield parent
