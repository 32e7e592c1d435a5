"""The API paths of the resources that the operator uses."""

from dataclasses import dataclass
from typing import Any

from city_operator.api.kinds import Kind
from city_operator.api.names import API_VERSION

Body = dict[str, Any]


@dataclass(frozen=True)
class Route:
    """A resource type: enough to build its URLs and the head of its manifests."""

    api_version: str
    plural: str
    kind: str

    @classmethod
    def of(cls, kind: Kind) -> "Route":
        return cls(API_VERSION, kind.plural, kind.name)

    def path(self, namespace: str | None, *rest: str) -> str:
        root = "/apis" if "/" in self.api_version else "/api"
        scope = ("namespaces", namespace) if namespace else ()
        return "/".join((root, self.api_version, *scope, self.plural, *rest))

    def manifest(self, metadata: Body, /, **fields: Any) -> Body:
        return fields | {"apiVersion": self.api_version, "kind": self.kind, "metadata": metadata}


PODS = Route("v1", "pods", "Pod")
SERVICES = Route("v1", "services", "Service")
VOLUMES = Route("v1", "persistentvolumeclaims", "PersistentVolumeClaim")
NODES = Route("v1", "nodes", "Node")
BUDGETS = Route("policy/v1", "poddisruptionbudgets", "PodDisruptionBudget")
SECRETS = Route("v1", "secrets", "Secret")
EVENTS = Route("v1", "events", "Event")
QUOTAS = Route("v1", "resourcequotas", "ResourceQuota")
LIMIT_RANGES = Route("v1", "limitranges", "LimitRange")
REVISIONS = Route("apps/v1", "controllerrevisions", "ControllerRevision")
