"""The smallest City whose life takes every kind of write: a start, a Task, a firing, a cascade and a deletion."""

from collections.abc import Iterator

from e2e.harness.api import Object
from e2e.harness.finite import ask, finish, on_demand, task
from e2e.harness.manifests import agent, city, order, simulated
from e2e.harness.namespace import Namespace
from e2e.harness.pods import PodWatch
from e2e.harness.waiting import eventually

KINDS_OF_WRITE = {
    *(f"create {each}" for each in ("pods", "services", "controllerrevisions", "agentruns")),
    *(f"patch {each}{part}" for each in ("cities", "agents", "agentruns") for part in ("", "/status")),
    *(f"delete {each}" for each in ("pods", "services", "controllerrevisions")),
    "patch orders/status",
}


def manifests() -> list[Object]:
    chore = order("chore", agent="lead", trigger={"manual": {}})
    chore["metadata"]["annotations"] = {"cityoperator.dev/runAt": "now"}
    return [
        agent("db", simulated(ports=[{"containerPort": 5432}])),
        task("job", dependsOn=["db"]),
        agent("api", simulated(gone_after="200ms"), dependsOn=["job"]),
        on_demand("lead", spawns=["aide"]),
        on_demand("aide", simulated(gone_after="200ms")),
        chore,
        city(),
    ]


def start(ns: Namespace, pods: PodWatch, nth: int = 1) -> str:
    """Sees the applied manifests through their start, and returns the name of the Order's run."""
    pods.wait("created", "job-0", nth)
    ns.wait("agent/job", state="Running")
    finish(ns, "job-0")
    ns.wait("agent/api", state="Running")
    pods.assert_started_in_waves(["db-0"], ["job-0"], ["api-0"], nth=nth)
    eventually(lambda: ns.find("service/db"), "db's Service")
    name: str = eventually(lambda: ns.get("order/chore")["status"].get("lastRun"), "the Order to fire")
    ns.wait(f"agentrun/{name}", state="Running")
    ns.wait_condition("city/town")
    return name


def stop(ns: Namespace, pods: PodWatch) -> None:
    """Sees the deleted City out."""
    pods.assert_stopped_in_waves(["api-0"], ["db-0"])
    ns.wait_gone("city/town", "service/db", "controllerrevision/town.anchor.cityoperator.dev")
    assert not ns.list("pod")


def phases(ns: Namespace, pods: PodWatch) -> Iterator[None]:
    """Goes through that life and checks it, with a pause before the start, the cascade and the stop."""
    yield
    ns.apply(*manifests())
    top = start(ns, pods)

    yield
    ask(ns, "child", "aide", f"{top}-run")
    assert not pods.events("deleting")
    ns.patch(f"agentrun/{top}", spec={"cancelled": True})
    pods.assert_stopped_in_waves(["child-run"], [f"{top}-run"])
    ns.wait("agentrun/child", state="Cancelled", reason="ParentEnded")
    ns.wait("order/chore", firings=1, lastState="Cancelled")

    yield
    assert pods.names("deleting") == ["child-run", f"{top}-run"]
    ns.delete("city/town")
    stop(ns, pods)
    ns.wait("agent/job", sessions=[{"state": "Completed", "failedAttempts": None}])
    assert pods.counts("created") == dict.fromkeys(["db-0", "job-0", "api-0", f"{top}-run", "child-run"], 1)
    assert len(ns.list("agentrun")) == 2


def live(ns: Namespace, pods: PodWatch) -> None:
    for _ in phases(ns, pods):
        pass
