"""An error from the API server costs the caller no result that it has, and no child that still runs."""

import asyncio
import json
import subprocess
import sys

import pytest

import city_agent
from city_agent import ApiError, Result, _api, aio
from e2e.harness import api, rbac
from e2e.harness.faults import Fault
from e2e.harness.finite import finish
from e2e.harness.manifests import core, run
from e2e.harness.spawning import SPAWNER, account_user, cluster_objects
from e2e.harness.waiting import PATIENCE, Containing, eventually

LARGE = "head -c 5000 /dev/zero"


@pytest.fixture
def picky_policy(ns):
    """Refuses the runs whose input is "Invalid" or "Forbidden", for that reason."""
    rule = {"apiGroups": ["cityoperator.dev"], "apiVersions": ["*"], "operations": ["CREATE"]}
    specs = {
        "ValidatingAdmissionPolicy": {
            "matchConstraints": {
                "resourceRules": [rule | {"resources": ["agentruns"]}],
                "namespaceSelector": {"matchLabels": {"kubernetes.io/metadata.name": ns.name}},
            },
            "validations": [
                {"expression": f"object.spec.input != '{reason}'", "reason": reason, "message": "not this one"}
                for reason in ("Invalid", "Forbidden")
            ],
        },
        "ValidatingAdmissionPolicyBinding": {"policyName": ns.name, "validationActions": ["Deny"]},
    }
    group = {"apiVersion": "admissionregistration.k8s.io/v1"}

    def is_in_force():
        try:
            ns.api.call("POST", api.path("agentrun", ns.name) + "?dryRun=All", run("probe", agent="a", input="Invalid"))
        except api.ApiError as error:
            return "not this one" in str(error)

    with cluster_objects(ns, [core(kind, ns.name, spec=spec) | group for kind, spec in specs.items()]):
        eventually(is_in_force, "the policy to be in force")
        yield


def set_rules(ns, rules, *, may_read_outputs):
    ns.patch(f"role/{SPAWNER}", rules=rules)
    attributes = {"namespace": ns.name, "verb": "get", "group": "cityoperator.dev", "resource": "runoutputs"}
    rbac.await_access(ns.cluster, account_user(ns, "spawner"), attributes, allowed=may_read_outputs)


@pytest.mark.usefixtures("picky_policy")
def test_map_passes_over_an_invalid_input_and_starts_no_more_after_a_forbidden_one(ns, parent, background):
    parent.start()
    mapping = background(city_agent.map, "helper", ["a", "Invalid", "b", "Forbidden", "c"])
    names = parent.await_children("Running", 2)
    parent.await_watches(1)
    for name in names:
        finish(ns, f"{name}-run")

    first, invalid, second, forbidden, left = mapping.result(PATIENCE)

    assert [first, second] == [Result(name, b"") for name in names]
    assert [
        (each.state, each.reason, bool(each.run), each.__cause__.status) for each in (invalid, forbidden, left)
    ] == [
        ("NotStarted", "ApiError", False, 422),
        ("Unknown", "ApiError", True, 403),
        ("NotStarted", "ApiError", False, 403),
    ]
    assert str(invalid) == Containing("no run was started", "not this one")
    assert len(parent.children()) == 2


async def test_after_too_long_an_outage_map_returns_what_it_has_and_its_children_run_on(ns, parent, monkeypatch):
    parent.start()
    mapping = asyncio.create_task(aio.map("helper", ["a", "b", "c"], parallel=1))
    (done,) = await asyncio.to_thread(parent.await_children, "Running", 1)
    finish(ns, f"{done}-run")
    ns.wait(f"agentrun/{done}", state="Completed")
    (running,) = parent.await_children("Running", 1)

    with monkeypatch.context() as patch:
        patch.setattr(_api, "OUTAGE_SECONDS", 1)
        parent.proxy.inject(Fault.UNAVAILABLE, "^(list|watch)", times=None)  # so a cancellation would get through
        parent.proxy.inject(Fault.WATCH_CUT)
        result, unknown, left = await asyncio.wait_for(mapping, PATIENCE)
    parent.proxy.heal()

    assert result == Result(done, b"")
    assert (unknown.run, unknown.state, unknown.reason, unknown.message) == (
        running,
        "Unknown",
        "ApiError",
        Containing(503),
    )
    assert (left.run, left.state) == ("", "NotStarted")
    assert [each["spec"].get("cancelled", False) for each in parent.children()] == [False, False]
    finish(ns, f"{running}-run")
    assert await aio.wait(unknown.run) == Result(running, b"")


def test_the_command_prints_every_line_though_a_result_may_not_be_read(ns, parent):
    parent.start()
    rules = ns.get(f"role/{SPAWNER}")["rules"]
    set_rules(ns, [each for each in rules if each["resources"] != ["runoutputs"]], may_read_outputs=False)

    command = [sys.executable, "-m", "city_agent", "map", "shell", "--parallel=2"]
    done = subprocess.run(command, input=f"printf a\n{LARGE}\nprintf b\n", capture_output=True, text=True)

    first, unread, last = map(json.loads, done.stdout.splitlines())
    assert (done.returncode, first["result"], last["result"]) == (5, "a", "b")
    assert (unread["ok"], unread["state"], unread["reason"]) == (False, "Completed", "ApiError")
    with pytest.raises(ApiError, match="runoutputs"):
        city_agent.wait(unread["run"])
    set_rules(ns, rules, may_read_outputs=True)
    assert city_agent.wait(unread["run"]).data == bytes(5000)
