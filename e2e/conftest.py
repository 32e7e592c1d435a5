"""Fixtures of the end-to-end tests. docs/testing.md shows how to write one."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TypeVar

import pytest
import yaml

from e2e.harness import earlier
from e2e.harness.audit import AuditLog
from e2e.harness.cluster import Cluster, ClusterUnavailableError, home
from e2e.harness.disk import Disk
from e2e.harness.installation import Installation
from e2e.harness.judged import await_no_debts, judged_namespace
from e2e.harness.locks import cluster_lock
from e2e.harness.namespace import OUR_KINDS, Namespace
from e2e.harness.operator import Operator
from e2e.harness.pods import CurrentPodWatch, PodWatch
from e2e.harness.proxy import Proxy
from e2e.judge import Judge

T = TypeVar("T")
PASSED = pytest.StashKey[bool]()
LOCK = pytest.StashKey[ExitStack]()

# These need Flux, Argo CD or Codex. They run only when named, as `make test-gitops` and `make test-coding-agent` do.
collect_ignore = ["gitops", "test_coding_agent.py"]


@pytest.fixture(scope="session")
def cluster() -> Cluster:
    try:
        return Cluster()
    except ClusterUnavailableError as error:
        problem = str(error)
    pytest.fail(problem, pytrace=False)


@pytest.fixture(autouse=True)
def _skip_on_older_kubernetes(request: pytest.FixtureRequest) -> None:
    """The one reason for which a test may skip: it is marked `kubernetes("1.33", "the feature that it needs")`."""
    if marker := request.node.get_closest_marker("kubernetes"):
        version, feature = marker.args
        if not request.getfixturevalue("cluster").is_at_least(version):
            pytest.skip(f"needs Kubernetes {version} or later, for {feature}")


@pytest.fixture
def judged(cluster: Cluster, request: pytest.FixtureRequest) -> Iterator[tuple[Namespace, Judge]]:
    with judged_namespace(cluster, request.node.name) as both:
        yield both


@pytest.fixture
def ns(judged: tuple[Namespace, Judge]) -> Namespace:
    """A namespace of the test's own, in which the judge must find no violation."""
    return judged[0]


@pytest.fixture
def judge(judged: tuple[Namespace, Judge]) -> Judge:
    return judged[1]


@pytest.fixture
def pods(ns: Namespace) -> Iterator[PodWatch]:
    with closing(CurrentPodWatch(ns.api, ns.name)) as watch:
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
def proxy(cluster: Cluster, judge: Judge) -> Iterator[Proxy]:
    """`operator` goes through it, and may then act on old news."""
    judge.allow_lag(60)
    with closing(Proxy(cluster)) as running:
        yield running


@pytest.fixture
def operator(
    ns: Namespace, pods: PodWatch, judge: Judge, tmp_path: Path, request: pytest.FixtureRequest
) -> Iterator[Operator]:
    """A running operator that serves `ns` alone. It must log no unexpected error, pay its debts and stop cleanly."""
    process = Operator(ns.cluster, ns.name, tmp_path)
    process.program = None
    if "proxy" in request.fixturenames:
        process.proxy = request.getfixturevalue("proxy")
    try:
        process.start()
        yield process
        if process.process:
            if request.node.stash.get(PASSED, False):
                await_no_debts(judge)
            process.stop()
    finally:
        process.kill()
    assert not process.unexpected_errors(), "\n".join(process.unexpected_errors())


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items: list[pytest.Item]) -> None:
    """As one group the exclusive tests go first, beside those that need no cluster, and nobody waits for them."""
    for item in items:
        if _is_exclusive(item):
            item.add_marker(pytest.mark.xdist_group("exclusive"))


def pytest_report_header() -> str:
    return f"upgrade test: from commit {earlier.commit()}"


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_protocol(item: pytest.Item, nextitem: pytest.Item | None) -> Generator[None, object, object]:
    """Holds the cluster's lock for a test. This wraps pytest-timeout, so waiting for the lock is not timed.

    Exclusive tests that follow each other keep the lock. Otherwise each would wait anew for all other tests to end.
    """
    held = item.config.stash.get(LOCK, None) or ExitStack()
    if LOCK in item.config.stash:
        del item.config.stash[LOCK]
    elif _is_exclusive(item) or "cluster" in getattr(item, "fixturenames", ()):
        held.enter_context(cluster_lock(home(), exclusive=_is_exclusive(item)))
    with held:
        result = yield
        if _is_exclusive(item) and nextitem and _is_exclusive(nextitem):
            item.config.stash[LOCK] = held.pop_all()
        return result


def _is_exclusive(item: pytest.Item) -> bool:
    return item.get_closest_marker("exclusive") is not None


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item: pytest.Item) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    report = yield
    item.stash[PASSED] = report.passed and report.when == "call"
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
            yield "pods", _or_error(_steps, fixture)
        elif isinstance(fixture, Namespace):
            yield "statuses", _or_error(_statuses, fixture)


def _or_error(describe: Callable[[T], str], fixture: T) -> str:
    try:
        return describe(fixture)
    except Exception as error:  # The cluster's own failure must not hide the test's.
        return repr(error)


def _steps(pods: PodWatch) -> str:
    events = pods.arrived()
    return "\n".join(f"{e.at - events[0].at:8.3f}  {e.name} {e.step}" for e in events[-200:])


def _statuses(namespace: Namespace) -> str:
    statuses = {
        f"{kind}/{item['metadata']['name']}": {k: v for k, v in item.get("status", {}).items() if k != "history"}
        for kind in OUR_KINDS
        for item in namespace.list(kind)[:12]
    }
    return yaml.safe_dump(statuses, sort_keys=False, default_flow_style=None, width=200)
