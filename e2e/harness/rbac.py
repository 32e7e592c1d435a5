"""Gives an operator under test the chart's permissions and no others."""

from collections.abc import Sequence
from pathlib import Path

import yaml

from e2e.harness.api import Object, path
from e2e.harness.cluster import OPERATOR_NAMESPACE, Cluster
from e2e.harness.helm import CHART, render
from e2e.harness.manifests import core
from e2e.harness.waiting import eventually


def write_kubeconfig(cluster: Cluster, account: str, file: Path) -> None:
    """Credentials of the operator's own, by which the audit log tells its writes from the test's."""
    cluster.api.apply(core("Namespace", OPERATOR_NAMESPACE))
    cluster.api.apply(core("ServiceAccount", account), OPERATOR_NAMESPACE)
    request = {"spec": {"expirationSeconds": 30 * 86400}}
    token = cluster.api.call("POST", path(f"serviceaccount/{account}/token", OPERATOR_NAMESPACE), request)
    settings = yaml.safe_load(cluster.kubeconfig.read_text())
    settings["users"][0]["user"] = {"token": token["status"]["token"]}
    file.touch(0o600)
    file.write_text(yaml.safe_dump(settings))


def user(account: str) -> str:
    return f"system:serviceaccount:{OPERATOR_NAMESPACE}:{account}"


def grant(
    cluster: Cluster, account: str, namespaces: Sequence[str], values: Object | None = None, *, chart: Path = CHART
) -> None:
    """The chart's Roles in each namespace, the Lease's among them. With none, their rules as a ClusterRole.

    `values` are those under the chart's `rbac`.
    """
    rendered = render(
        chart=chart, namespaces=["served"], crds={"install": False}, rbac=values or {}, spawning={"role": False}
    )
    rules = [rule for each in rendered if each["kind"] == "Role" for rule in each["rules"]]
    bind(cluster, account, f"city-test-{account}", rules, namespaces, {"verb": "create", "resource": "pods"})


def grant_drains(cluster: Cluster, account: str, namespaces: Sequence[str]) -> None:
    """What the chart adds for rbac.drainOnEviction."""
    rendered = render(namespaces=["served"], crds={"install": False}, rbac={"drainOnEviction": True})
    rules = [rule for each in rendered for rule in each.get("rules", ())]
    for group, resource, scope in (("policy", "poddisruptionbudgets", namespaces), ("", "nodes", ())):
        added = [rule for rule in rules if rule["resources"] == [resource]]
        probe = {"verb": "watch", "group": group, "resource": resource}
        bind(cluster, account, f"city-test-{account}-{resource}", added, scope, probe)


def grant_secrets(cluster: Cluster, account: str, namespace: str) -> None:
    """What the chart adds for rbac.secrets, to an operator that keeps its HMAC key in the namespace that it serves."""
    rendered = render(namespaces=["served"], crds={"install": False}, rbac={"secrets": True})
    rules = [rule for each in rendered for rule in each.get("rules", ()) if rule["resources"] == ["secrets"]]
    bind(cluster, account, f"city-test-{account}-secrets", rules, [namespace], {"verb": "watch", "resource": "secrets"})


def bind(
    cluster: Cluster, account: str, name: str, rules: list[Object], namespaces: Sequence[str], probe: Object
) -> None:
    """Grant the rules in each namespace, or with none in the cluster, and wait until `probe` is allowed."""
    subject = {"kind": "ServiceAccount", "name": account, "namespace": OPERATOR_NAMESPACE}
    common = {"apiVersion": "rbac.authorization.k8s.io/v1", "metadata": {"name": name}}
    kind = "Role" if namespaces else "ClusterRole"
    reference = {"apiGroup": "rbac.authorization.k8s.io", "kind": kind, "name": name}
    for namespace in namespaces or [""]:
        cluster.api.apply({**common, "kind": kind, "rules": rules}, namespace)
        cluster.api.apply({**common, "kind": f"{kind}Binding", "roleRef": reference, "subjects": [subject]}, namespace)
        await_access(cluster, user(account), {"namespace": namespace, **probe})


def await_access(cluster: Cluster, username: str, attributes: Object, *, allowed: bool = True) -> None:
    """The API server reads RBAC from a cache, which lags."""
    url = "/apis/authorization.k8s.io/v1/subjectaccessreviews"
    review = {"spec": {"user": username, "resourceAttributes": attributes}}
    eventually(lambda: cluster.api.call("POST", url, review)["status"]["allowed"] is allowed, f"RBAC for {attributes}")
