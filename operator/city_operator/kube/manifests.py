"""Builds the objects that the operator makes, other than pods."""

import json

from city_operator.api import names
from city_operator.api.agent import Workspace
from city_operator.api.stored import Resource
from city_operator.core.model.actions import EnsureService
from city_operator.core.model.budget import BUDGET_SUFFIX
from city_operator.core.model.owned import Anchor
from city_operator.core.model.revision import TemplateRevision
from city_operator.kube.resources import BUDGETS, PODS, REVISIONS, SERVICES, VOLUMES, Body

MAX_RECIPE_BYTES = (1536 - 4) * 1024  # etcd's default limit on an object, less room for the metadata


def anchor_name(city: str) -> str:
    return f"{city}.anchor.{names.GROUP}"


def anchor(city: str) -> Body:
    """Build a City's anchor: the second owner that keeps a foreground deletion from removing its pods out of order.

    It is a ControllerRevision because no controller acts on one, and the operator already has the permissions for them.
    """
    labels = {names.CITY_LABEL: city, names.ANCHOR_LABEL: "true"}
    return REVISIONS.manifest({"name": anchor_name(city), "labels": labels}, revision=0, data={})


def owner_reference(owner: Resource) -> Body:
    reference = {"apiVersion": names.API_VERSION, "kind": owner.kind.name, "name": owner.name, "uid": owner.uid}
    return reference | {"controller": True}


def owner_references(owner: Resource, city: str, second: Anchor) -> list[Body]:
    """Return the two owners of a pod or a Service: its Agent or run, and the City's anchor."""
    anchored = {"apiVersion": REVISIONS.api_version, "kind": REVISIONS.kind, "name": anchor_name(city)}
    return [owner_reference(owner), anchored | {"uid": second.uid}]


def service(owner: Resource, city: str, action: EnsureService) -> Body:
    """Build an Agent's headless Service."""
    selector = {names.CITY_LABEL: city, names.AGENT_LABEL: owner.name}
    metadata = {
        "name": owner.name,
        "labels": selector,
        "annotations": {names.OWNER_UID: owner.uid},
        "ownerReferences": owner_references(owner, city, action.anchor),
    }
    listed = [{"name": port.name, "port": port.number, "protocol": port.protocol} for port in action.ports]
    spec = {"ports": listed, "publishNotReadyAddresses": action.publishes_unready}
    return SERVICES.manifest(metadata, spec={"clusterIP": "None", "selector": selector, **spec})


def volume(owner: Resource, city: str, name: str, workspace: Workspace) -> Body:
    """Build the PersistentVolumeClaim of a session's workspace."""
    metadata = {
        "name": name,
        "labels": {names.CITY_LABEL: city, names.AGENT_LABEL: owner.name},
        "annotations": {names.OWNER_UID: owner.uid, names.RETAIN: str(workspace.retain).lower()},
    }
    spec: Body = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": workspace.size}}}
    if workspace.storage_class_name is not None:
        spec["storageClassName"] = workspace.storage_class_name
    return VOLUMES.manifest(metadata, spec=spec)


def budget(city: str, pod: str, pod_uid: str) -> Body:
    """Build the PodDisruptionBudget that refuses one pod's eviction, whether or not the pod is Ready."""
    labels = {names.CITY_LABEL: city, names.SESSION_LABEL: pod}
    metadata = {
        "name": pod + BUDGET_SUFFIX,
        "labels": labels,
        "annotations": {names.OWNER_UID: pod_uid},
        "ownerReferences": [{"apiVersion": PODS.api_version, "kind": PODS.kind, "name": pod, "uid": pod_uid}],
    }
    return BUDGETS.manifest(metadata, spec={"minAvailable": 1, "selector": {"matchLabels": labels}})


def revision_name(owner: Resource, template_hash: str) -> str:
    return f"{owner.name}.{owner.uid[:8]}.{template_hash}"


def revision(owner: Resource, revision: TemplateRevision) -> Body:
    """Build the ControllerRevision that stores a template which passed its dry run."""
    metadata = {
        "name": revision_name(owner, revision.hash),
        "labels": {names.OWNER_UID: owner.uid},
        "ownerReferences": [owner_reference(owner)],
    }
    # The recipe is stored as JSON text, which every release can read. Escaping can make that text three times the
    # size of the template, so a recipe that would not fit is stored as an object, as it is in its Agent.
    text = json.dumps(revision.recipe)
    recipe = text if len(json.dumps(text)) <= MAX_RECIPE_BYTES else revision.recipe
    return REVISIONS.manifest(metadata, revision=owner.generation, data={"recipe": recipe})
