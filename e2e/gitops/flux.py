"""Flux's source, kustomize and Helm controllers, with their default behaviour."""

import json
import secrets
from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

from e2e.gitops.servers import installed
from e2e.gitops.tool import App, Health, Report, Tool
from e2e.harness.api import Object
from e2e.harness.conditions import condition

CONTROLLERS = ("source-controller", "kustomize-controller", "helm-controller")
ARTIFACTS_PORT = 18081


class Flux(Tool):
    example = "flux.yaml"
    kinds: ClassVar[dict[App, str]] = {"city-operator": "HelmRelease", "shop": "Kustomization"}

    @classmethod
    def crd_files(cls) -> list[Path]:
        return [file for name in CONTROLLERS for file in installed(f"manifests/{name}").glob("*.yaml")]

    def start(self) -> None:
        storage = self.servers.directory / "artifacts"
        storage.mkdir()
        address = f"{self.servers.host}:{ARTIFACTS_PORT}"
        for name in CONTROLLERS:
            flags = ["--watch-all-namespaces=false", "--metrics-addr=0", "--health-addr=127.0.0.1:0"]
            if name == "source-controller":
                flags += [f"--storage-path={storage}", f"--storage-addr={address}", f"--storage-adv-addr={address}"]
            self.servers.start(name, installed(f"bin/{name}"), *flags, RUNTIME_NAMESPACE=self.ns.name)

    def deploy(self, app: App, namespace: str, **values: object) -> None:
        self.ns.apply(self._from_example("GitRepository", "city-operator"))
        super().deploy(app, namespace, **values)

    def fetch(self) -> None:
        self._reconcile("gitrepository/city-operator")

    def sync_again(self, app: App) -> None:
        self._reconcile(self._target(app))
        self.wait(app)

    def await_healing(self, app: App, is_undone: Callable[[], bool]) -> None:
        self.sync_again(app)  # Flux would do this by itself, but only at its next interval.
        super().await_healing(app, is_undone)

    def differences(self, app: App) -> list[str]:
        if app == "city-operator":
            drifted = (condition(each, "Drifted") for each in self._history(app))
            return [each["message"] for each in drifted if each.get("status") == "True"]
        # A Kustomization's status does not say what was corrected, but the controller's log does.
        lines = self.servers.log_file("kustomize-controller").read_text().splitlines()
        applies = [json.loads(line)["output"] for line in lines if "server-side apply completed" in line]
        return [name for outcomes in applies for name, outcome in outcomes.items() if outcome != "unchanged"]

    def _reconcile(self, target: str) -> None:
        """What `flux reconcile` does."""
        token = secrets.token_hex(4)
        self.ns.patch(target, metadata={"annotations": {"reconcile.fluxcd.io/requestedAt": token}})
        self.ns.wait(target, lastHandledReconcileAt=token)

    def _report(self, stored: Object) -> Report:
        ready = condition(stored, "Ready")
        healths: dict[str, Health] = {"True": "healthy", "False": "failed"}
        # A Kustomization's revision is `main@sha1:COMMIT`, and a HelmRelease's is `VERSION+COMMIT`.
        revision = stored.get("status", {}).get("lastAttemptedRevision", "")
        commit = revision.replace("+", ":").rpartition(":")[2]
        return Report(healths.get(ready.get("status", ""), "progressing"), commit, ready.get("message", ""))

    def _aim(self, manifest: Object, namespace: str, values: Object) -> None:
        manifest["spec"]["targetNamespace"] = namespace
        if values:
            manifest["spec"]["values"].update(values)

    def _finalized_kinds(self) -> set[str]:
        return {*super()._finalized_kinds(), "GitRepository", "HelmChart"}
