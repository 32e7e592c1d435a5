"""Every permission that the operator needs. It checks them at start-up, and a test compares them with the chart."""

from dataclasses import dataclass

from city_operator.api.names import GROUP
from city_operator.api.outputs import OUTPUT_KINDS


@dataclass(frozen=True)
class Permission:
    group: str
    resource: str  # or `resource/subresource`
    verbs: tuple[str, ...]
    name: str = ""


_READ = ("get", "list", "watch")

# In each namespace that is served. docs/security.md gives the reason for each.
REQUIRED = (
    Permission(GROUP, "cities", (*_READ, "patch")),
    Permission(GROUP, "agents", (*_READ, "patch")),
    Permission(GROUP, "agentruns", (*_READ, "create", "patch", "delete")),
    Permission(GROUP, "orders", _READ),
    *(Permission(GROUP, f"{plural}/status", ("patch",)) for plural in ("cities", "agents", "agentruns", "orders")),
    Permission("", "pods", (*_READ, "create", "patch", "delete")),
    Permission("", "pods/log", ("get",)),
    Permission("", "services", (*_READ, "create", "patch", "delete")),
    Permission("", "persistentvolumeclaims", (*_READ, "create", "patch", "delete")),
    Permission("", "events", ("list", "create", "patch")),
    Permission("apps", "controllerrevisions", (*_READ, "create", "delete")),
)
# Optional. A WebSocket opens with a GET, and newer API servers then ask for `create` as well.
EXEC = Permission("", "pods/exec", ("get", "create"))
# Optional, for drainOnEviction, which needs both. The one for Nodes is cluster-wide.
BUDGETS = Permission("policy", "poddisruptionbudgets", (*_READ, "create", "delete"))
NODES = Permission("", "nodes", ("list", "watch"))
# Optional. Without them, a pod is stopped although a quota has no room for its replacement.
QUOTAS = (Permission("", "resourcequotas", ("list",)), Permission("", "limitranges", ("list",)))
# Optional. Without them no log is saved, and a result must fit in status.
OUTPUTS = tuple(Permission(GROUP, each.plural, ("get", "list", "create", "delete")) for each in OUTPUT_KINDS.values())
# Optional, for restartOnConfigChange. These are not checked at start-up: an Agent's status names one that it lacks.
CONFIG_MAPS = Permission("", "configmaps", ("list", "watch"))
SECRETS = Permission("", "secrets", ("list", "watch"))
# Optional, for waitFor. The chart's rbac.waitFor.workloads grants them; Agents, Services and pods are readable anyway.
WORKLOADS = tuple(
    Permission(group, resource, ("list", "watch"))
    for group, resources in {
        "apps": ("deployments", "statefulsets", "daemonsets", "replicasets"),
        "batch": ("jobs", "cronjobs"),
        "": ("replicationcontrollers",),
        "discovery.k8s.io": ("endpointslices",),
    }.items()
    for resource in resources
)


def grant_for_wait(resource: str, *, is_outside: bool) -> str:
    """Say how to let the operator watch a resource, such as jobs.batch, with the chart and without it."""
    plural, _, group = resource.partition(".")
    is_workload = any((each.group, each.resource) == (group, plural) for each in WORKLOADS)
    values = "rbac.waitFor.workloads: true" if is_workload else f"rbac.waitFor.resources: [{resource}]"
    if is_outside:
        values += ", and rbac.waitFor.clusterWide: true if namespaces is set"
    rule = f'{{apiGroups: ["{group}"], resources: [{plural}], verbs: [list, watch]}}'
    return f"set the chart's {values}, or grant the rule {rule}"


def for_hmac_key(name: str) -> tuple[Permission, ...]:
    """Return what the operator needs in its own namespace to keep the key with which it hashes Secrets."""
    return Permission("", "secrets", ("create",)), Permission("", "secrets", ("get",), name)


def for_lease(name: str) -> tuple[Permission, ...]:
    """Return the permissions for leader election. `create` stands apart because RBAC cannot limit it to a name."""
    group = "coordination.k8s.io"
    return Permission(group, "leases", ("create",)), Permission(group, "leases", ("get", "update"), name)
