"""Builds the objects that the operator makes."""

from collections.abc import Iterable

from city_operator.api import names
from city_operator.api.scalars import format_time
from city_operator.api.status import Record
from city_operator.api.stored import Resource
from city_operator.core.model.blueprint import Blueprint
from city_operator.core.model.ledger import ordinal
from city_operator.core.model.owned import Anchor, Port
from city_operator.kube.resources import PODS, REVISIONS, SERVICES, Body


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


def _container(container: Body, env: dict[str, str]) -> Body:
    # Ours come first, so that the template's own values can refer to them.
    own = container.get("env") or []
    overridden = {each.get("name") for each in own}
    ours = [{"name": name, "value": value} for name, value in env.items() if name not in overridden]
    return container | {"env": [*ours, *own]}


def bare_pod(blueprint: Blueprint, city: str, agent: str, session: str) -> Body:
    """Keeps whatever the template holds, misspelt or not, for a strict dry run to judge."""
    template = blueprint.template
    metadata, spec = template.get("metadata") or {}, template["spec"]
    env = {"CITY_NAME": city, "CITY_AGENT": agent, "CITY_SESSION": session, "CITY_INDEX": str(ordinal(session))}
    labels = {names.CITY_LABEL: city, names.AGENT_LABEL: agent, names.SESSION_LABEL: session}
    spec = {"hostname": session, "subdomain": agent} | spec | {"restartPolicy": "Never"}
    for key in ("initContainers", "containers"):
        if spec.get(key):
            spec[key] = [_container(each, env) for each in spec[key]]
    ignored = ("generateName", "namespace", "ownerReferences", "resourceVersion", "uid", "creationTimestamp")
    metadata = {key: value for key, value in metadata.items() if key not in ignored}
    metadata |= {"name": session, "labels": (metadata.get("labels") or {}) | labels}
    return PODS.manifest(metadata, **(template | {"metadata": None, "spec": spec}))


def pod(owner: Resource, city: str, agent: str, blueprint: Blueprint, start: Record, second: Anchor) -> Body:
    body = bare_pod(blueprint, city, agent, start.session)
    metadata = body["metadata"]
    metadata["ownerReferences"] = owner_references(owner, city, second)
    metadata["annotations"] = (metadata.get("annotations") or {}) | {
        names.OWNER_UID: owner.uid,
        names.INCARNATION: str(start.incarnation),
        names.TEMPLATE_HASH: blueprint.hash,
        names.TICK: str(start.tick),
        names.WAVE: str(start.wave),
        names.QUEUED_AT: format_time(start.queued_at or 0),
        names.DISPATCHED_AT: format_time(start.dispatched_at or 0),
        names.MAIN_CONTAINER: blueprint.containers[0]["name"],
    }
    return body
