"""Each outcome and result that can be brought about from outside stands alike in status and in the log."""

import re

import pytest

from e2e.harness.api import ApiError, path
from e2e.harness.manifests import DIAMOND, agent, agents, city, core, real, simulated
from e2e.harness.waiting import Containing, eventually

TIMES = ("queuedAt", "dispatchedAt", "completedAt")
MICROSECONDS = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{6}Z")


@pytest.fixture
def recorded(ns, operator):
    def check(name, outcome, *, operation="start", result=None, blockers=None, **fields):
        """Find the outcome in the log, then the same record in the Agent's history, and return it."""
        fields |= {"operation": operation, "result": result, "blockers": blockers or []}
        line = operator.wait_outcome(f"{name}-0", outcome, **fields)
        assert (line["namespace"], line["city"], line["agent"]) == (ns.name, "town", name)
        assert line["tick"] >= 1
        assert line["wave"] >= 1

        times = [line[key] for key in TIMES if line[key]]
        assert all(map(MICROSECONDS.fullmatch, times))
        assert times == sorted(times)
        assert line["queuedAt"]
        assert line["completedAt"]
        if result and outcome != "already_satisfied":
            assert line["dispatchedAt"]

        record = {key: line[key] for key in ("session", "operation", "outcome", "result", "tick", "wave", *TIMES)}
        ns.wait(f"agent/{name}", history=Containing({**record, "blockers": line["blockers"]}))
        return line

    return check


def test_started_and_stopped(ns, recorded):
    ns.apply(*agents(DIAMOND), city())
    starts = [recorded(name, "started", result="success") for name in DIAMOND]
    ns.wait_condition("city/town")
    ns.patch("city/town", spec={"suspended": True})
    # db names those that it was last seen to wait for, which audit and worker may have outrun.
    dependents = {"db": Containing("api"), "api": ["worker"], "audit": [], "worker": []}
    stops = [
        recorded(name, "stopped", operation="stop", result="success", blockers=dependents[name]) for name in DIAMOND
    ]

    assert [line["wave"] for line in starts] == [1, 2, 2, 3]
    assert [line["wave"] for line in stops] == [3, 2, 1, 1]
    [start_tick], [stop_tick] = {line["tick"] for line in starts}, {line["tick"] for line in stops}
    assert start_tick < stop_tick
    ns.wait(
        "city/town",
        ticks=Containing(
            {"id": start_tick, "operation": "start", "outcomes": {"started": 4}, "waves": [{}, {}, {}]},
            {"id": stop_tick, "operation": "stop", "outcomes": {"stopped": 4}, "waves": [{}, {}, {}]},
        ),
    )


def test_failed_and_skipped(ns, recorded):
    ns.apply(*agents({"db": [], "api": ["db"]}, db=real("exit 37", gated=True)), city())

    assert "37" in recorded("db", "failed", result="provider_error")["detail"]
    recorded("api", "skipped_due_to_failed_dependency", blockers=["db"])


def test_deadline_exceeded(ns, recorded):
    ns.apply(agent("db", simulated(gated=True), startTimeout="1s"), city())

    recorded("db", "failed", result="deadline_exceeded")


def test_canceled(ns, pods, recorded):
    ns.apply(agent("db", simulated(gated=True)), city())
    ns.wait("agent/db", state="Starting")

    ns.patch("agent/db", spec={"suspended": True})

    recorded("db", "failed", result="canceled")
    pods.wait("gone", "db-0")


def test_blocked_on_dependencies(ns, recorded):
    ns.apply(agent("db", suspended=True), city())
    ns.wait_condition("city/town")  # or the first thing that blocks it is the missing City
    ns.apply(agent("api", dependsOn=["db"]))

    recorded("api", "blocked_on_dependencies", blockers=["db"])


def test_deferred_by_wake_budget(ns, recorded):
    ns.apply(agent("first"), agent("second", dependsOn=["first"]), city(patrolInterval="1h", start={"wakeBudget": 1}))

    recorded("second", "deferred_by_wake_budget")


def test_already_satisfied(ns, pods, recorded):
    ns.apply(agent("db"), city())
    ns.wait_condition("city/town")
    ns.kubectl("delete", "agent", "db", "--cascade=orphan", "--timeout=90s")

    ns.apply(agent("db"))

    recorded("db", "already_satisfied", result="success")
    assert pods.names("created") == ["db-0"]


def test_a_pod_held_by_a_finalizer_is_a_slow_survivor_and_holds_up_no_other(ns, pods, recorded):
    ns.apply(*agents(DIAMOND, worker=simulated(pod={"terminationGracePeriodSeconds": 1})), city())
    ns.wait_condition("city/town")
    ns.set_finalizers("pod/worker-0", ("example.com/hold",))

    ns.patch("city/town", spec={"suspended": True})

    recorded("worker", "stop_slow_survivor", operation="stop", result="deadline_exceeded")
    pods.assert_stopped_in_waves(["audit-0"], ["api-0"], ["db-0"])
    ns.wait("agent/worker", state="Stopping", message=Containing("example.com/hold"))

    ns.set_finalizers("pod/worker-0", ())
    ns.wait("agent/worker", state="Stopped", outcome="stopped")


@pytest.fixture
def protect(ns):
    """Gives a function that makes the API server refuse to delete a pod until its label `protected` is removed."""
    group = "admissionregistration.k8s.io/v1"
    rule = {"apiGroups": [""], "apiVersions": ["v1"], "operations": ["DELETE"], "resources": ["pods"]}
    scope = {
        "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": ns.name}},
        "objectSelector": {"matchLabels": {"protected": "true"}},
    }
    specs = {
        "ValidatingAdmissionPolicy": {
            "matchConstraints": {"resourceRules": [rule], **scope},
            "validations": [{"expression": "false", "message": "this pod is protected"}],
        },
        "ValidatingAdmissionPolicyBinding": {"policyName": ns.name, "validationActions": ["Deny"]},
    }
    for kind, spec in specs.items():
        ns.api.apply({**core(kind, ns.name, spec=spec), "apiVersion": group})

    def is_refused(name):
        try:
            ns.api.call("DELETE", path(f"pod/{name}", ns.name), {"dryRun": ["All"]})
        except ApiError as error:
            return "this pod is protected" in str(error)

    def protect(name):
        ns.patch(f"pod/{name}", metadata={"labels": {"protected": "true"}})
        eventually(lambda: is_refused(name), "the policy to take effect")

    yield protect
    for kind in specs:
        ns.api.call("DELETE", path(f"{kind}/{ns.name}"))


def test_a_refused_delete_is_a_failed_stop_that_is_retried_and_holds_up_no_other(ns, pods, recorded, protect):
    ns.apply(*agents(DIAMOND), city(patrolInterval="2s"))
    ns.wait_condition("city/town")
    protect("worker-0")

    ns.patch("city/town", spec={"suspended": True})

    line = recorded("worker", "stop_failed", operation="stop", result="provider_error")
    assert "this pod is protected" in line["detail"]
    pods.assert_stopped_in_waves(["audit-0"], ["api-0"], ["db-0"])

    ns.patch("pod/worker-0", metadata={"labels": {"protected": None}})
    ns.wait("agent/worker", state="Stopped", outcome="stopped")
