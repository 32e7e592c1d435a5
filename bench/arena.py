"""What every benchmark shares: a namespace to race in, the peers' manifests, and the shape of a result."""

import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from e2e.harness import manifests
from e2e.harness.api import Object, path
from e2e.harness.cluster import Cluster
from e2e.harness.namespace import Namespace, unique_name
from e2e.harness.operator import Operator
from e2e.harness.pods import PodWatch
from e2e.harness.waiting import eventually

TIMEOUT = 600.0


@dataclass(frozen=True)
class Row:
    """One line of the table. Lower is better, and the medians of the samples are compared."""

    title: str
    unit: str
    ours: list[float]
    peer: str = ""
    theirs: list[float] | None = None
    target: float | None = None
    """The most that ours may be, as a multiple of theirs."""


@dataclass(frozen=True)
class Arena:
    ns: Namespace
    pods: PodWatch

    def create(self, objects: list[Object]) -> None:
        """From several connections, so that the client is not what is measured."""
        with ThreadPoolExecutor(8) as pool:
            list(pool.map(lambda item: self.ns.api.call("POST", path(item["kind"], self.ns.name), item), objects))


@contextmanager
def arena(cluster: Cluster, *, with_operator: bool) -> Iterator[Arena]:
    """A fresh namespace. It is wholly gone afterwards, so that its removal does not slow the next contestant."""
    ns = Namespace(cluster, unique_name("bench"))
    with ExitStack() as stack:
        stack.callback(eventually, lambda: not ns.exists(), "the namespace to go", TIMEOUT)
        stack.callback(ns.destroy)
        ns.create()
        if with_operator:
            operator = Operator(cluster, ns.name, Path(stack.enter_context(tempfile.TemporaryDirectory())))
            stack.callback(operator.kill)
            operator.start()
        yield Arena(ns, stack.enter_context(closing(PodWatch(cluster.api, ns.name))))
        if with_operator and (errors := operator.unexpected_errors()):
            raise RuntimeError(f"the operator logged errors, so the figures are void: {errors[:3]}")


def unthrottled_city() -> Object:
    return manifests.city(start={"wakeBudget": 0, "maxParallel": 64})


def stateful_set(name: str, replicas: int) -> Object:
    """Its pods are the same as an Agent's, and start one after another."""
    labels = {"set": name}
    template = {"metadata": {"labels": labels}, **manifests.simulated()}
    spec = {"replicas": replicas, "selector": {"matchLabels": labels}, "template": template}
    return {"apiVersion": "apps/v1", "kind": "StatefulSet", "metadata": {"name": name}, "spec": spec}
