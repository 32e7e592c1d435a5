"""One test's namespace, and what a user does in it. Targets are spelt as for kubectl: `agent/api`, `pod/db-0`."""

import re
import secrets
from datetime import UTC, datetime
from typing import Any

from e2e.harness.api import Object, if_present, path
from e2e.harness.cluster import Cluster
from e2e.harness.conditions import condition
from e2e.harness.manifests import GATE_FILE, core
from e2e.harness.waiting import PATIENCE, eventually, matches
from e2e.judge.made import BY_HAND

OUR_KINDS = ("city", "agent", "agentrun", "order")


def unique_name(hint: str) -> str:
    return f"{re.sub('[^a-z0-9]+', '-', hint.lower())[:50].strip('-')}-{secrets.token_hex(3)}"


class Namespace:
    def __init__(self, cluster: Cluster, name: str) -> None:
        self.cluster = cluster
        self.api = cluster.api
        self.name = name

    def create(self) -> None:
        self.api.apply(core("Namespace", self.name))
        eventually(lambda: self.find("serviceaccount/default"), "the namespace's service account")

    def destroy(self) -> None:
        """Needs no operator, and does not wait."""
        with if_present():
            self.api.call("DELETE", path(f"namespace/{self.name}"))
        for pod in self.list("pod"):
            if "simulated/gone-after" in pod["metadata"].get("annotations", {}):
                with if_present():
                    self.api.call(
                        "DELETE", path(f"pod/{pod['metadata']['name']}", self.name), {"gracePeriodSeconds": 0}
                    )
        for kind in (*OUR_KINDS, "pod", "service", "configmap"):
            for item in self.list(kind):
                if item["metadata"].get("finalizers"):
                    with if_present():
                        self.set_finalizers(f"{kind}/{item['metadata']['name']}", ())

    def exists(self) -> bool:
        with if_present():
            return bool(self.api.call("GET", path(f"namespace/{self.name}")))
        return False

    def kubectl(self, *arguments: str, stdin: str | None = None) -> str:
        return self.cluster.kubectl("--namespace", self.name, *arguments, stdin=stdin)

    def apply(self, *manifests: Object) -> None:
        """In the order given. With the City last, the operator sees all its Agents from the first."""
        for manifest in manifests:
            self.api.apply(manifest, self.name)

    def get(self, target: str) -> Object:
        return self.api.call("GET", path(target, self.name))

    def find(self, target: str) -> Object | None:
        with if_present():
            return self.get(target)
        return None

    def list(self, kind: str) -> list[Object]:
        return list(self.get(kind)["items"])

    def patch(self, target: str, **fields: Any) -> Object:
        return self.api.call("PATCH", path(target, self.name), fields, "application/merge-patch+json")

    def delete(self, target: str) -> None:
        """Does not wait. A pod is marked first, or the judge would take its deletion for the operator's."""
        options = None
        if target.startswith("pod/"):
            marked = self.patch(target, metadata={"annotations": {BY_HAND: "true"}})
            options = {"preconditions": {"uid": marked["metadata"]["uid"]}}
        self.api.call("DELETE", path(target, self.name), options)

    def evict(self, pod: str) -> None:
        """Asks once, as `kubectl drain` does, and does not wait. A disruption budget refuses with 429."""
        eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod}}
        self.api.call("POST", path(f"pod/{pod}/eviction", self.name), eviction)

    def set_finalizers(self, target: str, finalizers: tuple[str, ...]) -> None:
        self.patch(target, metadata={"finalizers": finalizers})

    def wait(self, target: str, timeout: float = PATIENCE, **status: Any) -> Object:
        """Wait until the status is of the current spec and has these fields, and return the status."""

        def reached() -> Object:
            resource = self.find(target)
            assert resource, "no such object"
            actual: Object = resource.get("status", {})
            assert actual.get("observedGeneration") == resource["metadata"].get("generation"), f"an old status {actual}"
            assert matches(actual, status), {key: actual.get(key) for key in (*status, "message")}
            return actual

        return eventually(reached, f"{target} to have {status}", timeout)

    def wait_condition(self, target: str, kind: str = "Ready", status: str = "True", **fields: Any) -> Object:
        """Wait for a condition of the current spec, and return it.

        A City counts as Ready only with all its Agents, since the operator may hear of it before them.
        """

        def reached() -> Object:
            resource = self.find(target)
            assert resource, "no such object"
            actual = condition(resource, kind)
            wanted = {"status": status, "observedGeneration": resource["metadata"]["generation"], **fields}
            assert matches(actual, wanted), actual
            if (resource["kind"], kind, status) == ("City", "Ready", "True"):
                assert resource["status"]["agents"] >= self._count_agents(resource["metadata"]["name"]), actual
            return actual

        return eventually(reached, f"{target} to have {kind}={status} {fields or ''}")

    def _count_agents(self, city: str) -> int:
        staying = (each for each in self.list("agent") if "deletionTimestamp" not in each["metadata"])
        return sum(matches(each, {"spec": {"city": city}}) for each in staying)

    def wait_gone(self, *targets: str) -> None:
        eventually(lambda: not any(map(self.find, targets)), f"{', '.join(targets)} to be gone")

    def set_ready(self, name: str, ready: bool = True) -> None:
        """Open or close the gate of a pod made from a `gated` template, once it runs."""

        def running() -> Object | None:
            pod = self.find(f"pod/{name}")
            return pod if pod and pod["status"]["phase"] == "Running" else None

        pod = eventually(running, f"{name} to run")
        if pod["spec"]["nodeName"] != "simulated":
            self.kubectl("exec", name, "--", "touch" if ready else "rm", GATE_FILE)
            return
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        for entry in pod["status"]["conditions"]:
            if entry["type"] in ("Ready", "ContainersReady"):
                entry.update(status=str(ready), lastTransitionTime=now)
        for container in pod["status"]["containerStatuses"]:
            container["ready"] = ready
        self.patch(f"pod/{name}/status", status=pod["status"])
