"""The shop example, which every way of installing the operator must be able to run."""

from e2e.harness.cluster import ROOT
from e2e.harness.manifests import START_WAVES
from e2e.harness.namespace import Namespace
from e2e.harness.pods import PodWatch

SHOP = ROOT / "examples/shop"


def open_shop(ns: Namespace) -> None:
    ns.kubectl("apply", "--filename", str(SHOP))


def assert_shop_started(ns: Namespace, pods: PodWatch) -> None:
    """In order, and with no pod replaced."""
    pods.assert_started_in_waves(*START_WAVES)
    ns.wait_condition("city/shop")
    assert sorted(pods.names("created")) == ["api-0", "audit-0", "db-0", "worker-0"]
    assert not pods.names("deleting")
