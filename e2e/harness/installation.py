"""The operator as a platform team runs it: our image, from our chart, in a namespace of its own."""

import re
import subprocess
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from e2e.harness import images, plugin
from e2e.harness.api import Object
from e2e.harness.cluster import ROOT, Cluster
from e2e.harness.helm import CHART, HelmError, helm
from e2e.harness.namespace import Namespace, unique_name
from e2e.harness.waiting import eventually

RELEASE = "city-operator"


def image() -> dict[str, str]:
    """Builds and loads it if the source has changed. Returns the chart's `image` value."""
    repository, tag = images.provide("operator-image").split(":")
    return {"repository": repository, "tag": tag, "pullPolicy": "Never"}


def run_documented(start: str, replacements: dict[str, str]) -> None:
    """Runs the block of commands on the Install page that begins with `start`, with the test's own names in it."""
    page = (ROOT / "docs/how-to/install.md").read_text()
    (script,) = re.findall(rf"```sh\n({re.escape(start)}.*?)```", page, re.DOTALL)
    for old, new in replacements.items():
        script = script.replace(old, new)
    subprocess.run(["bash", "-eo", "pipefail", "-c", script], cwd=ROOT, env=plugin.environment(), check=True)


class Installation:
    def __init__(self, cluster: Cluster, program: str = "helm") -> None:
        self._helm = partial(helm, program=program)
        self.ns = Namespace(cluster, unique_name("city-system"))
        self.ns.create()
        self.ns.kubectl("label", "namespace", self.ns.name, "pod-security.kubernetes.io/enforce=restricted")

    def helm(self, verb: str, *flags: str, chart: Path = CHART, **values: Any) -> None:
        """`install` or `upgrade`, with `--wait`."""
        # Small requests, so that several installations fit on a small node.
        values = {"image": image(), "resources": {"requests": {"cpu": "10m"}}, **values}
        self._helm(verb, RELEASE, chart, "--namespace", self.ns.name, "--wait", "--timeout=150s", *flags, **values)

    def uninstall(self) -> None:
        self._helm("uninstall", RELEASE, "--namespace", self.ns.name, "--wait")
        eventually(lambda: not self.ns.list("pod"), "the operator's pods to go")

    def replicas(self) -> dict[str, Object]:
        pods = self.ns.list("pod")
        return {pod["metadata"]["name"]: pod for pod in pods if "deletionTimestamp" not in pod["metadata"]}

    def leader(self) -> str:
        """Waits until a pod that is not on its way out holds the Lease."""

        def holder() -> str | None:
            lease = self.ns.find(f"lease/{RELEASE}")
            pod = lease and lease["spec"].get("holderIdentity", "").partition("_")[0]
            return str(pod) if pod in self.replicas() else None

        return eventually(holder, "a leader")

    def log(self) -> str:
        selector = f"--selector=app.kubernetes.io/instance={RELEASE}"
        return self.ns.kubectl("logs", "--prefix", "--tail=-1", "--ignore-errors", selector)

    def close(self) -> None:
        with suppress(HelmError):
            self.uninstall()
        self.ns.destroy()
