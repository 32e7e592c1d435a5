"""What the tests ask of a GitOps tool. flux.py and argocd.py each answer in their tool's own terms."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar, Literal, NamedTuple

import yaml

from e2e.gitops.repository import Repository
from e2e.gitops.servers import Servers
from e2e.harness.api import Object, if_present, path
from e2e.harness.cluster import ROOT, Cluster
from e2e.harness.conditions import condition
from e2e.harness.namespace import Namespace, unique_name
from e2e.harness.waiting import eventually
from e2e.harness.watch import Watch

App = Literal["city-operator", "shop"]
"""The two things that each example deploys."""
Health = Literal["healthy", "progressing", "failed"]

EXAMPLE_URL = "https://git.example.com/platform/city-operator.git"
SYNC_PATIENCE = 180
"""Seconds. A tool that was too early for the CRDs waits a while before it tries again."""


def await_established(cluster: Cluster, crd_names: list[str]) -> None:
    """`kubectl wait` would fail on a CRD that does not exist yet, or has no conditions yet."""

    def is_established(name: str) -> bool:
        with if_present():
            crd = cluster.api.call("GET", path(f"customresourcedefinition/{name}"))
            return bool(crd["status"].get("conditions")) and condition(crd, "Established").get("status") == "True"
        return False

    eventually(lambda: all(map(is_established, crd_names)), f"{crd_names} to be established", SYNC_PATIENCE)


class Report(NamedTuple):
    """What the tool tells its user about an app."""

    health: Health
    commit: str
    message: str


class Tool(ABC):
    example: ClassVar[str]
    """Its file in examples/gitops."""
    kinds: ClassVar[dict[App, str]]
    """The kind of object that stands for each app."""

    def __init__(self, cluster: Cluster, directory: Path) -> None:
        self.ns = Namespace(cluster, unique_name(Path(self.example).stem))
        self.servers = Servers(directory)
        self.repository = Repository(self.servers)
        self._watches: dict[App, Watch] = {}

    @classmethod
    @abstractmethod
    def crd_files(cls) -> list[Path]: ...

    @abstractmethod
    def start(self) -> None:
        """Starts the controllers. `ns` stands in for the tool's usual namespace."""

    @abstractmethod
    def fetch(self) -> None:
        """Has the tool look at Git now, as a webhook would."""

    @abstractmethod
    def sync_again(self, app: App) -> None:
        """Has the tool compare the app with Git and apply it, although nothing was committed, and waits for that."""

    @abstractmethod
    def differences(self, app: App) -> list[str]:
        """Grows by a line each time that the tool finds one of the app's objects to differ from Git."""

    @abstractmethod
    def _report(self, stored: Object) -> Report: ...

    @abstractmethod
    def _aim(self, manifest: Object, namespace: str, values: Object) -> None:
        """Edits an app's manifest to deploy into this namespace, and with these values if it is the chart."""

    def deploy(self, app: App, namespace: str, **values: object) -> None:
        """Applies the example's manifest for the app, with this cluster's addresses in place of the example's."""
        manifest = self._from_example(self.kinds[app], app)
        self._aim(manifest, namespace, values)
        self._watches[app] = Watch(self.ns.api, self.kinds[app], self.ns.name)
        self.ns.apply(manifest)

    def push(self) -> None:
        self.repository.commit()
        self.fetch()

    def wait(self, app: App, health: Health = "healthy") -> Report:
        """Waits until the tool says this of the newest commit."""

        def reached() -> Report:
            self.servers.check()
            report = self._report(self.ns.get(self._target(app)))
            assert report.health == health, report
            assert report.commit, report
            assert self.repository.head.startswith(report.commit), report
            return report

        return eventually(reached, f"{app} to be {health} (logs: {self.servers.directory})", SYNC_PATIENCE)

    def await_healing(self, app: App, is_undone: Callable[[], bool]) -> None:
        """After an edit by hand, waits until the tool has put back what Git says."""
        eventually(is_undone, f"the tool to undo an edit to {app}")
        self.wait(app)

    def first_healthy(self, app: App) -> int:
        """The resource version at which the tool first called the app healthy."""
        healthy = eventually(
            lambda: [each for each in self._history(app) if self._report(each).health == "healthy"], "a healthy app"
        )
        return int(healthy[0]["metadata"]["resourceVersion"])

    def delete(self, app: App) -> None:
        """Deletes the app with all that it deployed, and waits until the tool has let it go."""
        self.ns.delete(self._target(app))
        self.ns.wait_gone(self._target(app))

    def close(self) -> None:
        self.servers.close()
        for watch in self._watches.values():
            watch.close()
        # With the controllers gone, nothing else would remove their finalizers.
        for kind in self._finalized_kinds():
            for each in self.ns.list(kind):
                with if_present():
                    self.ns.set_finalizers(f"{kind}/{each['metadata']['name']}", ())
        self.ns.destroy()

    def _finalized_kinds(self) -> set[str]:
        return set(self.kinds.values())

    def _from_example(self, kind: str, name: str) -> Object:
        """One of the example's manifests, with this test's repository and `ns` in it."""
        text = (ROOT / "examples/gitops" / self.example).read_text().replace(EXAMPLE_URL, self.repository.url)
        manifests: list[Object] = list(yaml.safe_load_all(text))
        (manifest,) = (each for each in manifests if (each["kind"], each["metadata"]["name"]) == (kind, name))
        manifest["metadata"]["namespace"] = self.ns.name
        return manifest

    def _target(self, app: App) -> str:
        return f"{self.kinds[app]}/{app}"

    def _history(self, app: App) -> list[Object]:
        """Every version of the app's object so far."""
        current = int(self.ns.get(self._target(app))["metadata"]["resourceVersion"])

        def caught_up() -> list[Object]:
            versions = [each.object for each in self._watches[app].changes if each.object["metadata"]["name"] == app]
            assert any(int(each["metadata"]["resourceVersion"]) >= current for each in versions)
            return versions

        return eventually(caught_up, f"the watch of {app} to catch up")
