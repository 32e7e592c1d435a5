"""The images that a rollout pulls ahead, and the pods that pull them."""

import hashlib
import json
from collections.abc import Collection
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any, Self

from city_operator.core.model.restart_policies import containers
from city_operator.core.model.revision import TemplateRevision

# The fields of a pod's spec that decide whether a node may pull an image for it, and how.
_PULL_FIELDS = ("imagePullSecrets", "serviceAccountName", "serviceAccount", "tolerations", "runtimeClassName")


def _digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:10]


def _pull_policy(container: dict[str, Any]) -> str:
    """The container's imagePullPolicy, or the default that Kubernetes would give it."""
    name, _, digest = container["image"].partition("@")
    tag = name.rpartition("/")[2].partition(":")[2]
    is_latest = tag == "latest" or not (tag or digest)
    return container.get("imagePullPolicy") or ("Always" if is_latest else "IfNotPresent")


@dataclass(frozen=True, slots=True)
class Images:
    """A template's images, and what it takes to pull them. Templates that differ in nothing else have the same hash."""

    hash: str
    pulls: tuple[tuple[str, str], ...] = field(compare=False)  # each image, with its pull policy
    pod_fields: dict[str, Any] = field(compare=False, repr=False)

    @classmethod
    def of(cls, revision: TemplateRevision) -> Self:
        spec = revision.template["spec"]
        named = (each for _, _, each in containers(spec) if each.get("image"))
        pulls = tuple(sorted({(each["image"], _pull_policy(each)) for each in named}))
        pod_fields = {key: spec[key] for key in _PULL_FIELDS if spec.get(key)}
        return cls(_digest(pulls, pod_fields), pulls, pod_fields)

    def need_a_pull_after(self, present: Collection[str]) -> bool:
        """Whether a new pod would go to a registry, on a node that has these images."""
        return any(policy == "Always" or image not in present for image, policy in self.pulls)


@dataclass(frozen=True, slots=True, kw_only=True)
class PrefetchPod:
    """A pod that makes one node pull an Agent's images."""

    name: str
    uid: str
    created_at: float  # on the API server's clock
    is_deleted: bool = False
    is_reported: bool = False  # its node has given it a status
    pulled: bool = False  # its node has every image
    failure: str | None = None  # why a pull has failed
    refusal: str | None = None  # why its node rejected or evicted it
    usage: dict[str, Decimal] = field(default_factory=dict, hash=False)  # what it counts for in a quota

    @staticmethod
    def name_for(agent: str, agent_uid: str, images: str, node: str) -> str:
        """No session's pod can have this name, because an Agent's name has no dot."""
        return f"{agent}.prefetch.{_digest(agent_uid, images, node)}"

    @staticmethod
    def agent_of(name: str) -> str:
        return name.partition(".prefetch.")[0]
