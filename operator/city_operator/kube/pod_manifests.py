"""Builds pods from a user's template."""

import json
import math
from collections.abc import Iterator
from contextlib import contextmanager

from city_operator.api import names
from city_operator.api.kinds import ORDER
from city_operator.api.scalars import format_time
from city_operator.api.stored import Resource
from city_operator.core.model import restart_policies
from city_operator.core.model.actions import CreatePod, RunCheck
from city_operator.core.model.owned import SpawnFiles
from city_operator.core.model.pending_status import ordinal
from city_operator.core.model.restart_policies import POLICY, RULES, is_sidecar
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.model.workspace_table import claim_name
from city_operator.kube import manifests
from city_operator.kube.resources import PODS, Body

MAX_INT32 = 2**31 - 1
# The files in /run/city, each with the field of the pod's metadata that it shows.
FILES = {
    "drain": f"annotations['{names.DRAIN}']",
    "input": f"annotations['{names.INPUT}']",
    "spawns": f"annotations['{names.SPAWNS}']",
    "max-fanout": f"annotations['{names.MAX_FANOUT}']",
    "city": f"labels['{names.CITY_LABEL}']",
    "agent": f"labels['{names.AGENT_LABEL}']",
    "session": f"labels['{names.SESSION_LABEL}']",
}
_DROPPED_METADATA = ("generateName", "namespace", "ownerReferences", "resourceVersion", "uid", "creationTimestamp")
_NOT_FOR_CHECKS = ("args", "ports", "lifecycle", "livenessProbe", "readinessProbe", "startupProbe")


class MalformedTemplateError(Exception):
    """No pod can be built from the template, because a field is missing or has the wrong type."""


@contextmanager
def _reads_template() -> Iterator[None]:
    """Mark a function that may be given a template which the API server has not checked yet."""
    try:
        yield
    except (TypeError, AttributeError, LookupError) as error:
        raise MalformedTemplateError(f"a field is missing or has the wrong type: {error}") from error


def _container(container: Body, env: dict[str, str], mounts: list[Body]) -> Body:
    """Add the operator's environment variables and volume mounts to a container."""
    # Ours come first, so that the template's own values can refer to them.
    own = container.get("env") or []
    overridden = {each.get("name") for each in own}
    ours = [{"name": name, "value": value} for name, value in env.items() if name not in overridden]
    return container | {"env": [*ours, *own], "volumeMounts": [*(container.get("volumeMounts") or []), *mounts]}


def _without_restarts(section: str, container: Body) -> Body:
    """Remove a container's own restart policy, which not every cluster takes. A sidecar keeps it, to stay one."""
    dropped = (RULES,) if is_sidecar(section, container) else (POLICY, RULES)
    return {key: value for key, value in container.items() if key not in dropped}


@_reads_template()
def with_restart_policies(pod: Body, policies: dict[str, Body]) -> Body:
    """Return a copy of the pod in which the named containers have their own restart policies again."""
    sections = (key for key in ("initContainers", "containers") if pod["spec"].get(key))
    changed = {key: [each | policies.get(each["name"], {}) for each in pod["spec"][key]] for key in sections}
    return pod | {"spec": pod["spec"] | changed}


def container_named(pod: Body, name: str) -> Body:
    """Return the spec of one of a pod's containers, or an empty one."""
    return next((each for _, _, each in restart_policies.containers(pod["spec"]) if each["name"] == name), {})


def _volumes(revision: TemplateRevision, claim: str | None) -> tuple[list[Body], list[Body]]:
    """Return the volumes and mounts that every pod gets: the files in /run/city, and the workspace if it has one."""
    items = [{"path": path, "fieldRef": {"fieldPath": f"metadata.{field}"}} for path, field in FILES.items()]
    volumes: list[Body] = [{"name": names.SIGNALS_VOLUME, "downwardAPI": {"items": items}}]
    mounts: list[Body] = [{"name": names.SIGNALS_VOLUME, "mountPath": names.SIGNALS_PATH, "readOnly": True}]
    if revision.workspace_path:
        source: Body = {"persistentVolumeClaim": {"claimName": claim}} if claim else {"emptyDir": {}}
        volumes.append({"name": names.WORKSPACE_VOLUME, **source})
        mounts.append({"name": names.WORKSPACE_VOLUME, "mountPath": revision.workspace_path})
    return volumes, mounts


@_reads_template()
def bare(revision: TemplateRevision, city: str, agent: str, session: str, *, claimed: bool = True) -> Body:
    """Build the part of a pod that sessions, checks and dry runs have in common.

    Unknown fields of the template are kept, so that a strict dry run can report the misspelt ones.
    """
    template = revision.template
    env = {"CITY_NAME": city, "CITY_AGENT": agent, "CITY_SESSION": session, "CITY_INDEX": str(ordinal(session))}
    volumes, mounts = _volumes(revision, claim_name(session) if claimed else None)
    spec = {"hostname": session, "subdomain": agent} | template["spec"] | {"restartPolicy": "Never"}
    spec["volumes"] = [*(spec.get("volumes") or []), *volumes]
    for key in ("initContainers", "containers"):
        if spec.get(key):
            containers = (_without_restarts(key, each) for each in spec[key])
            spec[key] = [_container(each, env, mounts) for each in containers]
    metadata = {key: value for key, value in (template.get("metadata") or {}).items() if key not in _DROPPED_METADATA}
    labels = {names.CITY_LABEL: city, names.AGENT_LABEL: agent, names.SESSION_LABEL: session}
    own = {key: value for key, value in (metadata.get("annotations") or {}).items() if not names.is_reserved(key)}
    metadata |= {"name": session, "labels": (metadata.get("labels") or {}) | labels, "annotations": own}
    return PODS.manifest(metadata, **(template | {"spec": spec}))


def spawn_annotations(files: SpawnFiles) -> dict[str, str | None]:
    return {names.SPAWNS: files.spawns, names.MAX_FANOUT: files.max_fanout}


def config_hashes(hashes: dict[str, str]) -> str | None:
    return json.dumps(hashes, sort_keys=True) if hashes else None


@_reads_template()
def for_session(owner: Resource, city: str, agent: str, action: CreatePod) -> Body:
    """Build a session's pod. Its annotations record the start, for an operator that restarts before writing status."""
    start, revision = action.session.last, action.revision
    assert start is not None
    body = bare(revision, city, agent, start.session)
    body["metadata"]["ownerReferences"] = manifests.owner_references(owner, city, action.anchor)
    annotations = {
        names.OWNER_UID: owner.uid,
        names.INCARNATION: str(start.incarnation),
        names.TEMPLATE_HASH: revision.hash,
        names.CONFIG_HASHES: config_hashes(action.config_hashes),
        names.RESTART: action.restart,
        names.TICK: str(start.tick),
        names.WAVE: str(start.wave),
        names.QUEUED_AT: format_time(start.queued_at or 0),
        names.DISPATCHED_AT: format_time(start.dispatched_at or 0),
        names.MAIN_CONTAINER: revision.containers[0]["name"],
        names.FINITE: None if action.deadline is None else "true",
        names.INPUT: action.input,
        **spawn_annotations(action.spawn_files),
    }
    if action.deadline is not None:
        spec = body["spec"]
        spec["activeDeadlineSeconds"] = min(math.ceil(action.deadline), spec.get("activeDeadlineSeconds") or MAX_INT32)
    body["metadata"]["annotations"] |= {key: value for key, value in annotations.items() if value is not None}
    return body


def for_check(owner: Resource, city: str, agent: str, action: RunCheck) -> Body:
    """Build a pod that runs a check command in the template's first container. It is never Ready for traffic."""
    name = f"{owner.name}-{'condition' if owner.kind is ORDER else 'check'}"
    body = bare(action.revision, city, agent, name, claimed=False)
    metadata, spec = body["metadata"], body["spec"]
    del metadata["labels"][names.AGENT_LABEL], metadata["labels"][names.SESSION_LABEL], spec["subdomain"]
    metadata["labels"][names.CHECK_LABEL] = owner.name
    metadata["annotations"][names.OWNER_UID] = owner.uid
    metadata["ownerReferences"] = [manifests.owner_reference(owner)]
    container = {key: value for key, value in spec["containers"][0].items() if key not in _NOT_FOR_CHECKS}
    # The kubelet would expand $(VAR), which does not happen when the same check runs in a member.
    container["command"] = [each.replace("$", "$$") for each in action.command]
    spec |= {
        "containers": [container],
        "readinessGates": [{"conditionType": names.CHECK_LABEL}],
        "terminationGracePeriodSeconds": 1,
        "activeDeadlineSeconds": min(int(action.timeout) + 1, MAX_INT32),
    }
    return body
