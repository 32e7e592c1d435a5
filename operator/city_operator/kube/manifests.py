"""Builds the objects that the operator makes, other than pods."""

import json
from collections.abc import Iterable

from city_operator.api import names
from city_operator.api.agent import Workspace
from city_operator.api.stored import Resource
from city_operator.core.model.owned import Anchor, Port
from city_operator.core.model.revision import TemplateRevision
from city_operator.kube.resources import REVISIONS, SERVICES, VOLUMES, Body


def anchor_name(city: str) -> str:
    return f"{city}.anchor.{names.GROUP}"


def anchor(city: str) -> Body:
    """A ControllerRevision, because nothing acts on one and it needs no permission that we lack anyway."""
    labels = {names.CITY_LABEL: city, names.ANCHOR_LABEL: "true"}
    return REVISIONS.manifest({"name": anchor_name(city), "labels": labels}, revision=0, data={})


def owner_reference(owner: Resource) -> Body:
    reference = {"apiVersion": names.API_VERSION, "kind": owner.kind.name, "name": owner.name, "uid": owner.uid}
    return reference | {"controller": True}


def owner_references(owner: Resource, city: str, second: Anchor) -> list[Body]:
    anchored = {"apiVersion": REVISIONS.api_version, "kind": REVISIONS.kind, "name": anchor_name(city)}
    return [owner_reference(owner), anchored | {"uid": second.uid}]


def service(owner: Resource, city: str, ports: Iterable[Port], second: Anchor) -> Body:
    selector = {names.CITY_LABEL: city, names.AGENT_LABEL: owner.name}
    metadata = {
        "name": owner.name,
        "labels": selector,
        "annotations": {names.OWNER_UID: owner.uid},
        "ownerReferences": owner_references(owner, city, second),
    }
    listed = [{"name": port.name, "port": port.number, "protocol": port.protocol} for port in ports]
    return SERVICES.manifest(metadata, spec={"clusterIP": "None", "selector": selector, "ports": listed})


def volume(owner: Resource, city: str, name: str, workspace: Workspace) -> Body:
    metadata = {
        "name": name,
        "labels": {names.CITY_LABEL: city, names.AGENT_LABEL: owner.name},
        "annotations": {names.OWNER_UID: owner.uid, names.RETAIN: str(workspace.retain).lower()},
    }
    spec: Body = {"accessModes": ["ReadWriteOnce"], "resources": {"requests": {"storage": workspace.size}}}
    if workspace.storage_class_name is not None:
        spec["storageClassName"] = workspace.storage_class_name
    return VOLUMES.manifest(metadata, spec=spec)


def revision_name(owner: Resource, template_hash: str) -> str:
    return f"{owner.name}.{owner.uid[:8]}.{template_hash}"


def revision(owner: Resource, revision: TemplateRevision) -> Body:
    metadata = {
        "name": revision_name(owner, revision.hash),
        "labels": {names.OWNER_UID: owner.uid},
        "ownerReferences": [owner_reference(owner)],
    }
    # As text, because the API server may reformat numbers, and the hash must come out the same.
    return REVISIONS.manifest(metadata, revision=owner.generation, data={"recipe": json.dumps(revision.recipe)})
