"""Objects that are stored although they are nonsense, as after a laxer CRD or a bad restore, harm only themselves."""

from contextlib import ExitStack, closing
from functools import partial

import pytest

from e2e.harness import crds
from e2e.harness.api import ApiError, path
from e2e.harness.finite import ask, on_demand
from e2e.harness.judged import await_no_debts
from e2e.harness.manifests import agent, city, core, order, run, simulated
from e2e.harness.namespace import Namespace, unique_name
from e2e.harness.operator import Operator
from e2e.harness.waiting import Containing, eventually
from e2e.judge import Judge

pytestmark = pytest.mark.exclusive

BAD_SPECS = {
    "replicas": agent("crowd", replicas=501),
    "mode": agent("moody", mode="Daemon"),
}
# These break a CEL rule. Older API servers check the spec's rules on a write of status too, and so refuse it.
BAD_BY_RULE = {
    "patrolInterval": city("ruin", patrolInterval="soon"),
    "trigger": order("vague", agent="hand", trigger={"cooldown": "1h", "manual": {}}),
}
# The API server takes no status for these, since its rules cannot even read them.
MISTYPED = [
    agent("tangle", dependsOn={"db": True}),
    agent("shapeless", {"spec": {"containers": "main"}}),
    agent("homeless", city=["town"]),
    run("hasty", agent="hand", timeout=5),
]
UNREADABLE = [*BAD_SPECS.values(), *BAD_BY_RULE.values(), *MISTYPED]
RECORD = {"session": "odd-0", "operation": "start", "outcome": "started", "wave": 1, "tick": 1}
BAD_STATUSES = {
    "typeless": {"sessions": "many", "conditions": 7},
    "foreign": {"sessions": [{"name": "db-0", "state": "Running"}, {"name": "", "state": "Stopping"}]},
    "odd": {"history": [RECORD | {"tick": 2**63 - 1}, RECORD | {"queuedAt": "0001-01-01T00:00:00+01:00"}]},
}


def lax(crd):
    anything = {"type": "object", "x-kubernetes-preserve-unknown-fields": True}
    schema = {"type": "object", "properties": {"spec": anything, "status": anything}}
    (version,) = crd["spec"]["versions"]
    return crd | {"spec": crd["spec"] | {"versions": [version | {"schema": {"openAPIV3Schema": schema}}]}}


def store(ns, manifest, status=None):
    def attempt():  # The schema that judges writes may lag behind the one that is published.
        try:
            return ns.api.call("POST", path(manifest["kind"], ns.name), manifest)
        except ApiError as error:
            raise AssertionError(error) from error

    eventually(attempt, "the API server to take anything")
    if status:
        ns.patch(f"{manifest['kind']}/{manifest['metadata']['name']}/status", status=status)


def target(manifest):
    return f"{manifest['kind']}/{manifest['metadata']['name']}"


def test_old_crds_are_refused_and_what_they_let_in_stops_neither_its_city_nor_the_operator(cluster, tmp_path):
    ns = Namespace(cluster, unique_name("malformed"))  # not the fixture, whose judge could not read our nonsense
    operator = Operator(cluster, ns.name, tmp_path)
    with ExitStack() as stack:
        stack.callback(ns.destroy)
        stack.callback(operator.kill)
        ns.create()
        with crds.replaced(cluster, list(map(lax, crds.read()))):
            for manifest in UNREADABLE:
                store(ns, manifest)
            for name, status in BAD_STATUSES.items():
                store(ns, agent(name), status)
            assert operator.launch().wait(90) == 1
            assert operator.lines()[-1]["message"] == Containing("CRDs are older than the operator", "kubectl apply")
            operator.kill()
            operator.expect_error("CRDs are older")
        labels = {f"cityoperator.dev/{key}": value for key, value in {"city": "town", "agent": "db"}.items()}
        ns.apply(core("Pod", "impostor", {"labels": labels}, **simulated()))
        ns.apply(agent("db"), agent("api", dependsOn=["db"]), on_demand("hand"), city())

        unreadable = [each["metadata"]["name"] for each in UNREADABLE]
        judge = stack.enter_context(closing(Judge(ns.api, ns.name, unreadable=[*unreadable, "typeless", "typeless-0"])))

        operator.start()

        for field, manifest in (BAD_SPECS | (BAD_BY_RULE if cluster.is_at_least("1.33") else {})).items():
            ns.wait_condition(target(manifest), "Stalled", reason="InvalidSpec", message=Containing(f"spec.{field}"))
        for manifest in MISTYPED:
            refusal = {"object": manifest["metadata"]["name"], "detail": Containing("invalid data")}
            eventually(partial(operator.lines, "status not written", **refusal), f"the log line {refusal}")
        for name in ("api", *BAD_STATUSES):
            ns.wait_condition(f"agent/{name}")
        ask(ns, "errand", "hand")
        ns.wait("city/town", readyAgents=6, problems=Containing({"agent": "tangle", "reason": "InvalidSpec"}))
        ns.patch("agent/api", spec={"suspended": True})  # in a later tick
        ns.wait("agent/api", state="Stopped")
        assert operator.get("/healthz").status == 200

        ns.kubectl("delete", "cityoperator", "--all", "--timeout=90s")
        assert [pod["metadata"]["name"] for pod in ns.list("pod")] == ["impostor"]
        await_no_debts(judge)
        assert judge.violations() == []
        operator.stop()
    assert all(len(operator.lines("status not written", object=name)) < 10 for name in ("tangle", "ruin"))
    assert not operator.unexpected_errors()
