"""Builds the pods that pull a rollout's images ahead, and reads how far they have come."""

import re

from city_operator.api import names
from city_operator.api.scalars import parse_time
from city_operator.api.stored import Resource
from city_operator.core.model.actions import CreatePrefetchPod
from city_operator.core.model.owned import Waiting
from city_operator.core.model.prefetch import PrefetchPod
from city_operator.kube import manifests, quotas
from city_operator.kube.resources import PODS, Body

MAX_MESSAGE = 600
# A kubelet pulls a container's image, and then fails to start it with this. No image can have such a file, because the
# runtime makes /dev/null a device.
_NO_COMMAND = ["/dev/null/prefetch"]
_CONTAINER = {
    "command": _NO_COMMAND,
    # A quota on CPU or memory refuses a container that does not state these.
    "resources": {"requests": {"cpu": "10m", "memory": "16Mi"}, "limits": {"cpu": "100m", "memory": "64Mi"}},
    "securityContext": {
        "allowPrivilegeEscalation": False,
        "readOnlyRootFilesystem": True,
        "capabilities": {"drop": ["ALL"]},
    },
}
_SPEC = {
    "hostname": "prefetch",
    "restartPolicy": "Never",
    "terminationGracePeriodSeconds": 0,  # it has no process, and can so be deleted even from a node that is lost
    "automountServiceAccountToken": False,
    "enableServiceLinks": False,
    "readinessGates": [{"conditionType": names.PREFETCH_LABEL}],
    # With no runAsUser, which some clusters assign. If the image's user is root, the kubelet objects after the pull.
    "securityContext": {"runAsNonRoot": True, "seccompProfile": {"type": "RuntimeDefault"}},
}
_AFTER_THE_PULL = ("CreateContainerConfigError", "CreateContainerError", "RunContainerError")
_BAD_IMAGE = ("InvalidImageName", "ImageInspectError", "SignatureValidationFailed")
_BACK_OFF = re.compile(r'^Back-off pulling image "[^"]*"(: ErrImagePull)?(: )?')


def manifest(owner: Resource, city: str, action: CreatePrefetchPod) -> Body:
    """Build the pod. It has none of the template's labels, annotations, volumes or environment."""
    metadata = {
        "name": action.subject,
        # The two empty labels bring it into the operator's watch, and into no selector for a City or an Agent.
        "labels": {names.CITY_LABEL: "", names.AGENT_LABEL: "", names.PREFETCH_LABEL: owner.name},
        "annotations": {names.OWNER_UID: owner.uid, names.PREFETCH_CITY: city},
        "ownerReferences": [manifests.owner_reference(owner)],
    }
    containers = [
        {"name": f"image-{index}", "image": image, "imagePullPolicy": policy, **_CONTAINER}
        for index, (image, policy) in enumerate(action.images.pulls)
    ]
    spec = {**_SPEC, **action.images.pod_fields, "nodeName": action.node, "containers": containers}
    return PODS.manifest(metadata, spec=spec)


def city_of(body: Body) -> str | None:
    """Return the City of a prefetch pod, or None for any other pod."""
    meta = body["metadata"]
    agent = (meta.get("labels") or {}).get(names.PREFETCH_LABEL)
    is_ours = agent and agent != meta["name"] and agent == PrefetchPod.agent_of(meta["name"])
    return (meta.get("annotations") or {}).get(names.PREFETCH_CITY) if is_ours else None


def view(body: Body) -> PrefetchPod:
    meta, spec, status = body["metadata"], body["spec"], body.get("status") or {}
    states = {each["name"]: each.get("state") or {} for each in status.get("containerStatuses") or ()}
    # A webhook may have added containers of its own.
    ours = [(each["image"], states.get(each["name"], {})) for each in spec["containers"] if _is_ours(each)]
    failures = (_failure(image, spec["nodeName"], state) for image, state in ours)
    is_deleted = "deletionTimestamp" in meta
    has_ended = status.get("phase") in ("Succeeded", "Failed") and not is_deleted
    ending = Waiting(status.get("reason") or "the pod ended", status.get("message", ""))
    return PrefetchPod(
        name=meta["name"],
        uid=meta["uid"],
        created_at=parse_time(meta["creationTimestamp"]),
        is_deleted=is_deleted,
        is_reported=bool(states),
        pulled=all(_is_pulled(state) for _, state in ours),
        failure=next(filter(None, failures), None),
        refusal=str(ending) if has_ended else None,
        usage=quotas.usage(body),
    )


def _is_ours(container: Body) -> bool:
    return re.fullmatch(r"image-\d+", container["name"]) is not None


def _is_pulled(state: Body) -> bool:
    """Whether the kubelet has gone on to create the container. An ended pod shows even one that it never made."""
    if ended := state.get("terminated"):
        return bool(ended.get("reason") != "ContainerStatusUnknown")
    return "running" in state or (state.get("waiting") or {}).get("reason") in _AFTER_THE_PULL


def _failure(image: str, node: str, state: Body) -> str | None:
    """Say why the image cannot be pulled, in the same words during a back-off as after an attempt."""
    waiting = state.get("waiting") or {}
    report = Waiting(waiting.get("reason", ""), _BACK_OFF.sub("", waiting.get("message", "")))
    if not (report.for_image or report.reason in _BAD_IMAGE):
        return None
    return ": ".join(filter(None, (f"node {node} cannot pull {image}", report.message)))[:MAX_MESSAGE]
