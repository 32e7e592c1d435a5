"""Fixtures of the end-to-end tests. docs/testing.md shows how to write one."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
import yaml

from e2e.harness.audit import AuditLog
from e2e.harness.cluster import Cluster, ClusterUnavailableError, home
from e2e.harness.conditions import violations
from e2e.harness.disk import Disk
from e2e.harness.installation import Installation
from e2e.harness.locks import cluster_lock
from e2e.harness.namespace import OUR_KINDS, Namespace, unique_name
from e2e.harness.operator import Operator
from e2e.harness.pods import PodWatch
from e2e.harness.watch import Watch


@pytest.fixture(scope="session")
def cluster() -> Cluster:
    try:
        return Cluster()
    except ClusterUnavailableError as error:
        problem = str(error)
    pytest.fail(problem, pytrace=False)


@pytest.fixture
def ns(cluster: Cluster, request: pytest.FixtureRequest) -> Iterator[Namespace]:
    """A namespace of the test's own. Every status ever stored in it must keep the rules of kstatus."""
    namespace = Namespace(cluster, unique_name(request.node.name))
    with ExitStack() as stack:
        stack.callback(namespace.destroy)
        namespace.create()
        watches = [stack.enter_context(closing(Watch(cluster.api, kind, namespace.name))) for kind in OUR_KINDS]
        yield namespace
        broken = {
            f"{change.object['kind']} {change.object['metadata']['name']} {violation}"
            for watch in watches
            for change in watch.changes
            for violation in violations(change.object)
        }
    assert not broken, "\n".join(sorted(broken))


@pytest.fixture
def pods(ns: Namespace) -> Iterator[PodWatch]:
    with closing(PodWatch(ns.api, ns.name)) as watch:
        yield watch


@pytest.fixture
def disk(ns: Namespace) -> Iterator[Disk]:
    with closing(Disk(ns)) as shared:
        yield shared


@pytest.fixture
def audit(ns: Namespace) -> Iterator[AuditLog]:
    with closing(AuditLog(ns.name)) as log:
        yield log


@pytest.fixture
def operator(ns: Namespace, pods: PodWatch, tmp_path: Path) -> Iterator[Operator]:
    """A running operator that serves `ns` alone. It must log no unexpected error, and stop cleanly."""
    process = Operator(ns.cluster, ns.name, tmp_path)
    try:
        process.start()
        yield process
        if process.process:
            process.stop()
    finally:
        process.kill()
    assert not process.unexpected_errors(), "\n".join(process.unexpected_errors())


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_protocol(item: pytest.Item) -> Generator[None, object, object]:
    """Wraps pytest-timeout's own wrapper, so that waiting for the cluster is not on the test's clock."""
    if "cluster" not in getattr(item, "fixturenames", ()):
        return (yield)
    with cluster_lock(home(), exclusive=item.get_closest_marker("exclusive") is not None):
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    if report.failed and report.when == "call":
        report.sections += _evidence(getattr(item, "funcargs", {}).values())
    return report


def _evidence(fixtures: Iterable[object]) -> Iterator[tuple[str, str]]:
    for fixture in fixtures:
        if isinstance(fixture, Operator):
            lines = fixture.log_file.read_text().splitlines()
            yield f"the end of {fixture.log_file}", "\n".join(lines[-60:])
        elif isinstance(fixture, Installation):
            yield "the operator's pods", fixture.log()[-8000:]
        elif isinstance(fixture, PodWatch):
            events = fixture.events()
            yield "pods", "\n".join(f"{e.at - events[0].at:8.3f}  {e.name} {e.step}" for e in events[-200:])
        elif isinstance(fixture, Namespace):
            try:
                yield "statuses", _statuses(fixture)
            except Exception as error:  # The cluster's own failure must not hide the test's.
                yield "statuses", repr(error)


def _statuses(namespace: Namespace) -> str:
    statuses = {
        f"{kind}/{item['metadata']['name']}": {k: v for k, v in item.get("status", {}).items() if k != "history"}
        for kind in OUR_KINDS
        for item in namespace.list(kind)[:12]
    }
    return yaml.safe_dump(statuses, sort_keys=False, default_flow_style=None, width=200)
