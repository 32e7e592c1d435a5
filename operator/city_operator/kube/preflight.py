"""Checks at start-up that the cluster has our CRDs and grants our permissions, and reports all problems at once."""

import asyncio
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from city_operator.api import crds
from city_operator.api.kinds import Kind
from city_operator.api.names import API_VERSION, GROUP
from city_operator.core.text import listing
from city_operator.kube.client import Client
from city_operator.kube.permissions import BUDGETS, EXEC, NODES, OUTPUTS, QUOTAS, REQUIRED, Permission
from city_operator.kube.resources import Body, Route

REVIEWS = Route("authorization.k8s.io/v1", "selfsubjectaccessreviews", "SelfSubjectAccessReview")
REVIEWS_AT_ONCE = 4
_APPLY_CRDS = "upgrade the chart with crds.install=true, or run this version's `kubectl city crds | kubectl apply -f -`"


async def crd_problems(client: Client, kinds: Sequence[Kind]) -> list[str]:
    """Report CRDs that are missing or older than the operator.

    This reads only discovery and OpenAPI, which are open to everyone, because a Role cannot allow reading CRDs.
    """
    served = await _served(client)
    if missing := [f"{kind.plural}.{GROUP}" for kind in kinds if kind.plural not in served]:
        return [f"CRDs are missing ({', '.join(missing)}): {_APPLY_CRDS}"]
    document = await client.get(f"/openapi/v3/apis/{API_VERSION}") or {}
    published = {
        name.rpartition(".")[2]: schema
        for name, schema in document.get("components", {}).get("schemas", {}).items()
        if any(each["group"] == GROUP for each in schema.get("x-kubernetes-group-version-kind", ()))
    }
    # The API server would silently drop these fields. A CRD that has more than we know is fine.
    lacking = [
        field for kind in kinds for field in _absent(crds.openapi_schema(kind), published.get(kind.name, {}), kind.name)
    ]
    return [f"the CRDs are older than the operator and lack {listing(lacking)}: {_APPLY_CRDS}"] if lacking else []


async def _served(client: Client) -> set[str]:
    """Return the plurals of our kinds that the API server serves."""
    discovery = await client.get(f"/apis/{API_VERSION}") or {}
    return {each["name"] for each in discovery.get("resources", ())}


def _absent(wanted: Body, found: Body, path: str) -> Iterator[str]:
    """Yield the path of each field that the `wanted` schema has and the `found` one lacks."""
    if "items" in wanted:
        yield from _absent(wanted["items"], found.get("items", {}), path)
    for name, child in wanted.get("properties", {}).items():
        if name in found.get("properties", {}):
            yield from _absent(child, found["properties"][name], f"{path}.{name}")
        else:
            yield f"{path}.{name}"


async def denied(client: Client, namespace: str | None, permissions: Iterable[Permission]) -> list[str]:
    """Return the permissions that the operator lacks, as one `verb/verb resource` for each resource."""
    limiter = asyncio.Semaphore(REVIEWS_AT_ONCE)

    async def refused_verbs(permission: Permission) -> str:
        async with limiter:
            verbs = [verb for verb in permission.verbs if not await _is_allowed(client, namespace, permission, verb)]
        return f"{'/'.join(verbs)} {permission.resource}" if verbs else ""

    return list(filter(None, await asyncio.gather(*map(refused_verbs, permissions))))


async def _is_allowed(client: Client, namespace: str | None, permission: Permission, verb: str) -> bool:
    resource, _, subresource = permission.resource.partition("/")
    attributes = {"namespace": namespace, "group": permission.group, "resource": resource, "verb": verb}
    spec = {"resourceAttributes": attributes | {"subresource": subresource, "name": permission.name}}
    review = await client.request("POST", REVIEWS.path(None), REVIEWS.manifest({}, spec=spec))
    return bool(review["status"]["allowed"])


async def permission_problems(client: Client, namespace: str | None, permissions: Iterable[Permission]) -> list[str]:
    if not (refused := await denied(client, namespace, permissions)):
        return []
    where = f"in namespace {namespace}" if namespace else "cluster-wide (--namespace would need only Roles)"
    return [f"permissions are missing {where}: {', '.join(refused)}; the chart's RBAC grants them"]


@dataclass(frozen=True)
class Access:
    """What the operator may do in one namespace. It can serve the namespace if there are no problems."""

    problems: list[str]
    may_exec: bool
    may_drain: bool
    may_read_quotas: bool
    may_save_outputs: bool


async def access(client: Client, namespace: str | None) -> Access:
    problems = await permission_problems(client, namespace, REQUIRED)
    may_drain = not (await denied(client, None, [NODES]) or await denied(client, namespace, [BUDGETS]))
    may_exec, may_read_quotas = [not await denied(client, namespace, each) for each in ([EXEC], QUOTAS)]
    has_output_kinds = {each.resource for each in OUTPUTS} <= await _served(client)
    may_save = has_output_kinds and not await denied(client, namespace, OUTPUTS)
    return Access(
        problems, may_exec=may_exec, may_drain=may_drain, may_read_quotas=may_read_quotas, may_save_outputs=may_save
    )
