"""Applies an installation's manifests to the cluster, and waits for its Deployment."""

import time

from city_operator.cli.cluster.client import Client
from city_operator.cli.cluster.watch import Deadline
from city_operator.cli.errors import ApiError, CliError
from city_operator.cli.install import conflicts, manifests
from city_operator.cli.snapshot import Body

POLL_SECONDS = 0.5


def name_of(manifest: Body) -> str:
    return f"{manifest['kind'].lower()}/{manifest['metadata']['name']}"


def _path(manifest: Body) -> str:
    version, metadata, kind = manifest["apiVersion"], manifest["metadata"], manifest["kind"].lower()
    root = "/apis" if "/" in version else "/api"
    scope = f"/namespaces/{metadata['namespace']}" if "namespace" in metadata else ""
    plural = f"{kind[:-1]}ies" if kind.endswith("y") else f"{kind}s"
    return f"{root}/{version}{scope}/{plural}/{metadata['name']}"


def apply(client: Client, manifest: Body, *, dry_run: bool = False) -> None:
    """A server-side apply, which also takes over the fields that an earlier `kubectl apply` set."""
    query = {"fieldManager": "kubectl-city", "force": "true", "dryRun": "All" if dry_run else ""}
    try:
        client.connection.request("PATCH", _path(manifest), manifest, "apply-patch+yaml", **query)
    except ApiError as error:
        if dry_run and error.code == 404:
            return  # It needs a namespace or a role that the dry run did not create.
        # Code 0 means that the cluster does not know the kind.
        cause = str(error) if error.code else "the cluster lacks this kind; Kubernetes 1.30 or later is needed"
        raise CliError(f"cannot apply {name_of(manifest)}: {cause}") from error


def check(client: Client, objects: list[Body]) -> None:
    """Raises if the installation would clash with another, or if the cluster would refuse a part. Changes nothing."""
    found = client.connection.request("GET", "/apis/apps/v1/deployments", labelSelector=conflicts.SELECTOR)
    for existing in found["items"]:
        if problem := conflicts.conflict(existing, manifests.deployment(objects)):
            raise CliError(problem)
    for manifest in objects:
        apply(client, manifest, dry_run=True)


def wait_for_rollout(client: Client, deployment: Body, deadline: Deadline) -> bool:
    """Whether every replica came to be up to date and available before the deadline."""
    while True:
        live = client.connection.request("GET", _path(deployment))
        status, wanted = live.get("status", {}), live["spec"]["replicas"]
        counts = [status.get(count, 0) for count in ("replicas", "updatedReplicas", "availableReplicas")]
        if status.get("observedGeneration") == live["metadata"]["generation"] and counts == [wanted] * 3:
            return True
        if deadline.seconds_left() <= 0:
            return False
        time.sleep(POLL_SECONDS)
