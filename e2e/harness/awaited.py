"""Objects for Agents to name in waitFor, and what an administrator does to make them readable."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from e2e.harness import rbac
from e2e.harness.api import Object, if_present, path
from e2e.harness.manifests import core, real, simulated
from e2e.harness.namespace import Namespace, unique_name
from e2e.harness.operator import Operator

VISIBLE_TO = "cityoperator.dev/visible-to"


def reference(manifest: Object, **more: str) -> Object:
    """The entry of waitFor that names this object."""
    return {"apiVersion": manifest["apiVersion"], "kind": manifest["kind"], "name": manifest["metadata"]["name"]} | more


def workload(kind: str, name: str, template: Object | None = None, **spec: Any) -> Object:
    """A Deployment, a StatefulSet or a DaemonSet. Its pods are simulated, and have the label `app: NAME`."""
    template = template or simulated()
    labelled = template | {"metadata": template.get("metadata", {}) | {"labels": {"app": name}}}
    spec = {"selector": {"matchLabels": {"app": name}}, "template": labelled, **spec}
    if kind == "StatefulSet":
        spec = {"serviceName": name, "podManagementPolicy": "Parallel", **spec}
    return {"apiVersion": "apps/v1", "kind": kind, "metadata": {"name": name}, "spec": spec}


def job(name: str, script: str = "true", **spec: Any) -> Object:
    spec = {"template": real(script, pod={"restartPolicy": "Never"}), "backoffLimit": 0, **spec}
    return {"apiVersion": "batch/v1", "kind": "Job", "metadata": {"name": name}, "spec": spec}


def service(name: str, **spec: Any) -> Object:
    return core("Service", name, spec={"clusterIP": "None", "selector": {"app": name}, "ports": [{"port": 80}]} | spec)


def allow(ns: Namespace, operator: Operator, resource: str, *, cluster_wide: bool = False) -> None:
    """Lets the operator list and watch a resource, such as jobs.batch. A ClusterRole lasts as long as `ns`."""
    plural, _, group = resource.partition(".")
    kind, name = "ClusterRole" if cluster_wide else "Role", f"{ns.name}-{plural}"
    owner = reference(found := ns.api.call("GET", path(f"namespace/{ns.name}")), uid=found["metadata"]["uid"])
    common = {"apiVersion": "rbac.authorization.k8s.io/v1", "metadata": {"name": name, "ownerReferences": [owner]}}
    rules = [{"apiGroups": [group], "resources": [plural], "verbs": ["list", "watch"]}]
    binding = {
        "roleRef": {"apiGroup": "rbac.authorization.k8s.io", "kind": kind, "name": name},
        "subjects": [{"apiGroup": "rbac.authorization.k8s.io", "kind": "User", "name": rbac.user(operator.account)}],
    }
    for manifest in ({"kind": kind, "rules": rules}, {"kind": f"{kind}Binding", **binding}):
        ns.api.apply(common | manifest, None if cluster_wide else ns.name)


class CustomKind:
    """The kind Widget, in a group that no other test uses."""

    def __init__(self, ns: Namespace) -> None:
        self._ns, self.group = ns, f"{unique_name('widgets')}.example"
        self.resource = f"widgets.{self.group}"

    def widget(self, name: str, **fields: Any) -> Object:
        return {"apiVersion": f"{self.group}/v1", "kind": "Widget", "metadata": {"name": name}, **fields}

    def apply(self, name: str, **fields: Any) -> None:
        url = f"/apis/{self.group}/v1/namespaces/{self._ns.name}/widgets/{name}?fieldManager=city-e2e"
        self._ns.api.call("PATCH", url, self.widget(name, **fields), "application/apply-patch+yaml")

    @contextmanager
    def installed(self) -> Iterator[None]:
        schema = {"openAPIV3Schema": {"type": "object", "x-kubernetes-preserve-unknown-fields": True}}
        spec = {
            "group": self.group,
            "scope": "Namespaced",
            "names": {"kind": "Widget", "plural": "widgets"},
            "versions": [{"name": "v1", "served": True, "storage": True, "schema": schema}],
        }
        head = {"apiVersion": "apiextensions.k8s.io/v1", "kind": "CustomResourceDefinition"}
        self._ns.api.apply(head | {"metadata": {"name": self.resource}, "spec": spec})
        try:
            yield
        finally:
            with if_present():
                self._ns.api.call("DELETE", path(f"customresourcedefinition/{self.resource}"))
