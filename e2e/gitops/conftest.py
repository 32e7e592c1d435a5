"""Every test here runs under Flux, which always applies server-side, and under Argo CD both with and without that."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import pytest

from e2e.gitops.argocd import ArgoCD, ArgoCDWithServerSideApply
from e2e.gitops.flux import Flux
from e2e.gitops.tool import Tool, await_established
from e2e.harness.cluster import Cluster

TOOLS = {"flux": Flux, "argocd": ArgoCD, "argocd-server-side": ArgoCDWithServerSideApply}


@pytest.fixture(scope="session", params=TOOLS.values(), ids=list(TOOLS))
def tool_class(cluster: Cluster, request: pytest.FixtureRequest) -> Iterator[type[Tool]]:
    """The tool's CRDs are in the cluster for as long as its tests run."""
    files = [f"--filename={file}" for file in request.param.crd_files()]
    names = [line.partition("/")[2] for line in cluster.kubectl("apply", "--server-side", "-oname", *files).split()]
    try:
        await_established(cluster, names)
        yield request.param
    finally:
        cluster.kubectl("delete", *files)


@pytest.fixture
def tool(tool_class: type[Tool], cluster: Cluster, tmp_path: Path) -> Iterator[Tool]:
    """Running controllers and a Git repository of the test's own. Their logs are in its temporary directory."""
    with closing(tool_class(cluster, tmp_path)) as running:
        running.ns.create()
        running.start()
        yield running
