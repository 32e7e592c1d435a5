"""Changes the cluster's CRDs. They are shared, so only an `exclusive` test may make them differ from the checkout's."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import yaml

from e2e.harness.api import OURS, Object, if_present, path
from e2e.harness.cluster import ROOT, Cluster
from e2e.harness.waiting import eventually


def read(checkout: Path = ROOT) -> list[Object]:
    return [yaml.load(file.read_text(), yaml.CSafeLoader) for file in sorted((checkout / "crds").glob("*.yaml"))]


def schema(crd: Object) -> Object:
    root: Object = crd["spec"]["versions"][0]["schema"]["openAPIV3Schema"]
    return root


def install(cluster: Cluster, crds: Sequence[Object]) -> None:
    """Returns once the API server publishes them, which is where the operator looks."""

    def is_published(crd: Object) -> bool:
        schemas: Object = {}
        with if_present():  # With none of our CRDs published yet, the whole group is missing.
            schemas = cluster.api.call("GET", f"/openapi/v3/{OURS}")["components"]["schemas"]
        if (kind := schemas.get(f"dev.cityoperator.v1alpha1.{crd['spec']['names']['kind']}")) is None:
            return False
        published, wanted = kind["properties"], schema(crd)["properties"]
        return all(_fields(published[part]) == _fields(wanted[part]) for part in wanted.keys() - {"metadata"})

    for crd in crds:
        cluster.api.apply(crd)
    eventually(lambda: all(map(is_published, crds)), "the CRDs to be published")


def remove(cluster: Cluster, plurals: Collection[str]) -> None:
    """With all their objects. Use it inside `replaced`, which puts them back. Returns once discovery lacks them."""

    def served() -> set[str]:
        return {each["name"] for each in cluster.api.call("GET", f"/{OURS}")["resources"]}

    cluster.kubectl("delete", "crd", "--timeout=60s", *(f"{plural}.cityoperator.dev" for plural in plurals))
    eventually(lambda: served().isdisjoint(plurals), "the CRDs to be gone")


@contextmanager
def replaced(cluster: Cluster, crds: Sequence[Object]) -> Iterator[None]:
    """Until the checkout's own are back."""
    own = read()
    for crd in own:  # else this would end by replacing those of a newer checkout
        found = cluster.api.call("GET", path(f"customresourcedefinition/{crd['metadata']['name']}"))
        assert found["spec"]["versions"] == crd["spec"]["versions"], "run `make cluster` first"
    try:
        install(cluster, crds)
        yield
    finally:
        install(cluster, own)


def _fields(part: Object) -> Object:
    return {name: _fields(child) for name, child in part.get("items", part).get("properties", {}).items()}
