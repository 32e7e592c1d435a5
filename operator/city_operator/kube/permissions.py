"""All that the operator may ask of the API server. Start-up checks this, and a test holds the chart to it."""

from dataclasses import dataclass

from city_operator.api.names import GROUP


@dataclass(frozen=True)
class Permission:
    group: str
    resource: str  # or `resource/subresource`
    verbs: tuple[str, ...]
    name: str = ""


_FOLLOW = ("get", "list", "watch")

# In each namespace that is served. docs/security.md gives the reason for each.
REQUIRED = (
    Permission(GROUP, "cities", (*_FOLLOW, "patch")),
    Permission(GROUP, "agents", (*_FOLLOW, "patch")),
    Permission(GROUP, "agentruns", (*_FOLLOW, "create", "patch", "delete")),
    Permission(GROUP, "orders", _FOLLOW),
    *(Permission(GROUP, f"{plural}/status", ("patch",)) for plural in ("cities", "agents", "agentruns", "orders")),
    Permission("", "pods", (*_FOLLOW, "create", "patch", "delete")),
    Permission("", "pods/log", ("get",)),
    Permission("", "services", (*_FOLLOW, "create", "patch", "delete")),
    Permission("", "persistentvolumeclaims", (*_FOLLOW, "create", "patch", "delete")),
    Permission("", "events", ("list", "create", "patch")),
    Permission("apps", "controllerrevisions", (*_FOLLOW, "create", "delete")),
)
# Optional. A WebSocket opens with a GET, and newer API servers then ask for `create` as well.
EXEC = Permission("", "pods/exec", ("get", "create"))


def for_lease(name: str) -> tuple[Permission, ...]:
    """RBAC cannot narrow `create` to a name."""
    group = "coordination.k8s.io"
    return Permission(group, "leases", ("create",)), Permission(group, "leases", ("get", "update"), name)
