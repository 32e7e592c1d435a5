"""The chart's policy that gives new Agents their finalizer, for one namespace."""

from collections.abc import Iterator
from contextlib import contextmanager

from e2e.harness.api import path
from e2e.harness.helm import CHART, helm
from e2e.harness.manifests import agent
from e2e.harness.namespace import Namespace
from e2e.harness.waiting import eventually


@contextmanager
def finalizer_policy(ns: Namespace) -> Iterator[None]:
    flags = ["--namespace", ns.name, "--show-only", "templates/finalizer-policy.yaml"]
    if ns.cluster.is_at_least("1.36"):
        flags += "--api-versions", "admissionregistration.k8s.io/v1/MutatingAdmissionPolicy"
    policy = helm("template", "city-operator", CHART, *flags, finalizerPolicy=True, namespaces=[ns.name])
    ns.cluster.kubectl("apply", "--filename", "-", stdin=policy)
    try:
        trial = path("agent", ns.name) + "?dryRun=All", agent("trial")
        eventually(lambda: ns.api.call("POST", *trial)["metadata"].get("finalizers"), "the policy to be in force")
        yield
    finally:
        ns.cluster.kubectl("delete", "--filename", "-", stdin=policy)
