"""Argo CD's application controller, repository server and Redis: all of it that syncs, without the web server."""

import json
import os
import shutil
from pathlib import Path
from typing import ClassVar

from e2e.gitops.servers import installed
from e2e.gitops.tool import App, Health, Report, Tool
from e2e.harness.api import Object
from e2e.harness.cluster import ROOT
from e2e.harness.waiting import eventually

REDIS_PORT = 18082
REPO_SERVER_PORT = 18083
REFRESH = "argocd.argoproj.io/refresh"

DEFAULT_PROJECT = {
    "apiVersion": "argoproj.io/v1alpha1",
    "kind": "AppProject",
    "metadata": {"name": "default"},
    "spec": {
        "sourceRepos": ["*"],
        "destinations": [{"server": "*", "namespace": "*"}],
        "clusterResourceWhitelist": [{"group": "*", "kind": "*"}],
    },
}
"""Argo CD's web server would make this."""


class ArgoCD(Tool):
    example = "argocd.yaml"
    kinds: ClassVar[dict[App, str]] = {"city-operator": "Application", "shop": "Application"}

    @classmethod
    def crd_files(cls) -> list[Path]:
        return [installed(f"manifests/argocd/crds/{name}-crd.yaml") for name in ("application", "appproject")]

    def start(self) -> None:
        self._configure()
        programs, host = installed("argocd/bin"), self.servers.host
        self.servers.start("redis", programs / "redis-server", "--bind", host, "--port", REDIS_PORT)
        repo_server = [f"--address={host}", f"--port={REPO_SERVER_PORT}"]
        # Without the last flag, each object's health is kept in Redis alone, for the web server to show.
        controller = [f"--namespace={self.ns.name}", f"--repo-server={host}:{REPO_SERVER_PORT}"]
        controller += ["--persist-resource-health"]
        for name, flags in {"argocd-repo-server": repo_server, "argocd-application-controller": controller}.items():
            self.servers.start(
                name,
                *("env", f"PATH={programs}:{os.environ['PATH']}"),  # Argo CD's own Helm comes before the cluster's.
                *("argocd", f"--redis={host}:{REDIS_PORT}", "--metrics-port=0", *flags),
                ARGOCD_BINARY_NAME=name,
                ARGOCD_FAKE_IN_CLUSTER="true",  # `in-cluster` is then the cluster of the kubeconfig.
                ARGOCD_GPG_ENABLED="false",
            )
        self.servers.await_log("argocd-repo-server", "is listening")

    def fetch(self) -> None:
        for app in self._watches:
            self._refresh(app)

    def sync_again(self, app: App) -> None:
        """What `argocd app sync` does, and then a new comparison."""
        options = self.ns.get(self._target(app))["spec"]["syncPolicy"]["syncOptions"]
        eventually(lambda: "operation" not in self.ns.get(self._target(app)), "the last sync to end")
        self.ns.patch(self._target(app), operation={"sync": {"prune": True, "syncOptions": options}})
        eventually(lambda: "operation" not in self.ns.get(self._target(app)), "the sync to end")
        self._refresh(app)
        self.wait(app)

    def differences(self, app: App) -> list[str]:
        resources = (each for version in self._history(app) for each in version.get("status", {}).get("resources", []))
        return [
            f"{each['kind']}/{each.get('namespace', '')}/{each['name']}"
            for each in resources
            if each.get("status") == "OutOfSync"
        ]

    def delete(self, app: App) -> None:
        if app == "city-operator":  # The example gives it no finalizer, so add the one that `argocd app delete` adds.
            self.ns.set_finalizers(self._target(app), ("resources-finalizer.argocd.argoproj.io",))
        super().delete(app)

    def _configure(self) -> None:
        """Argo CD's own ConfigMaps and Secret, with deploy/argocd added as the manual says."""
        overlay = self.servers.directory / "config"
        shutil.copytree(installed("manifests/argocd/base/config"), overlay / "base")
        kustomization = {"resources": ["base"], "components": [os.path.relpath(ROOT / "deploy/argocd", overlay)]}
        (overlay / "kustomization.yaml").write_text(json.dumps(kustomization))
        self.ns.kubectl("apply", "--kustomize", str(overlay))
        # Otherwise it would take what is left of an earlier test's shop for part of this one.
        self.ns.patch("configmap/argocd-cm", data={"installationID": self.ns.name})
        self.ns.apply(DEFAULT_PROJECT)

    def _refresh(self, app: App) -> None:
        def is_done() -> bool:
            return REFRESH not in self.ns.get(self._target(app))["metadata"].get("annotations", {})

        self.ns.patch(self._target(app), metadata={"annotations": {REFRESH: "normal"}})
        eventually(is_done, f"Argo CD to refresh {app}")

    def _report(self, stored: Object) -> Report:
        status = stored.get("status", {})
        sync, operation = status.get("sync", {}), status.get("operationState", {})
        # Argo CD leaves an object that it has not made yet out of an app's health.
        is_synced = sync.get("status") == "Synced" and operation.get("phase") == "Succeeded"
        healths: dict[str, Health] = {"Healthy": "healthy", "Suspended": "healthy", "Degraded": "failed"}
        health = healths.get(status.get("health", {}).get("status"), "progressing") if is_synced else "progressing"
        lines = [operation.get("message", ""), *(each["message"] for each in status.get("conditions", []))]
        for each in status.get("resources", []):
            words = (f"{each['kind']}/{each['name']}", each.get("status", ""), *each.get("health", {}).values())
            lines.append(" ".join(words))
        return Report(health, sync.get("revision", ""), "\n".join(lines))

    def _aim(self, manifest: Object, namespace: str, values: Object) -> None:
        manifest["spec"]["destination"]["namespace"] = namespace
        if values:
            manifest["spec"]["source"]["helm"]["valuesObject"].update(values)


class ArgoCDWithServerSideApply(ArgoCD):
    """The option changes both how Argo CD applies objects and how it compares them."""

    def _aim(self, manifest: Object, namespace: str, values: Object) -> None:
        super()._aim(manifest, namespace, values)
        manifest["spec"]["syncPolicy"]["syncOptions"].append("ServerSideApply=true")
