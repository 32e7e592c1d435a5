"""waitFor, against Kubernetes' own controllers."""

import re

import pytest

from city_operator.api.wait_for import MAX_REFERENCES, MAX_WATCHES
from e2e.harness import rbac
from e2e.harness.api import ApiError, if_present, path
from e2e.harness.awaited import VISIBLE_TO, CustomKind, allow, job, reference, service, workload
from e2e.harness.crashes import dying_after_each_write
from e2e.harness.faults import Fault
from e2e.harness.helm import render
from e2e.harness.manifests import agent, city, core, real, simulated
from e2e.harness.namespace import Namespace, unique_name
from e2e.harness.plugin import Plugin
from e2e.harness.spawning import cluster_objects
from e2e.harness.waiting import Containing, eventually

EDITED = simulated(env=[{"name": "VERSION", "value": "2"}])


def waits(ns, name, reason, *parts):
    """Waits until the Agent is blocked for this reason, and returns its status."""
    return ns.wait(f"agent/{name}", sessions=[{"state": "Blocked", "reason": reason}], message=Containing(*parts))


def test_a_start_needs_one_replica_and_a_rollout_needs_all(ns, pods, operator, audit):
    db = workload("StatefulSet", "db", simulated(gated=True), replicas=2)
    ns.apply(db, agent("api", waitFor=[reference(db)]), agent("web", dependsOn=["api"]), city(rolloutDelay="0s"))

    waits(ns, "web", "DependencyNotReady", "through it for StatefulSet/db, which is not ready (NoReadyReplica)")
    assert waits(ns, "api", "ObjectNotReady", "waits for StatefulSet/db")["blockedBy"] == ["StatefulSet/db"]
    ns.wait("city/town", sessions={"Blocked": 2})
    why = Plugin(ns).data("why", "city/town")
    assert (why["cause"]["name"], why["cause"]["reason"]) == ("StatefulSet/db", "ObjectNotReady")
    assert "db" in ns.kubectl(*why["next"]["command"].split()[1:])

    ns.set_ready("db-0")
    pods.assert_started_in_waves(["db-0"], ["api-0"], ["web-0"])
    ns.wait_condition("city/town")
    assert Plugin(ns).data("timeline")["criticalPath"] == ["StatefulSet/db", "api-0", "web-0"]

    ns.patch("agent/web", spec={"template": EDITED})
    ns.wait("agent/web", message=Containing("the rollout waits for StatefulSet/db to be fully rolled out"))
    assert not pods.events("deleting")
    ns.set_ready("db-1")
    pods.wait("ready", "web-0", nth=2)
    assert not [each for each in audit.writes() if "statefulsets" in each or "/db" in each]


def test_each_built_in_kind_is_ready_by_its_own_rule(ns, pods, operator):
    objects = {
        "deployment": workload("Deployment", "up"),
        "daemons": workload("DaemonSet", "daemons"),
        "job": job("seed", suspend=True),
        "service": service("vectors", publishNotReadyAddresses=True),
        "alias": core("Service", "alias", spec={"type": "ExternalName", "externalName": "db.invalid"}),
        "pod": core("Pod", "lone", **simulated()),
    }
    failing, available = job("broken", "false"), reference(objects["deployment"], condition="available")
    ns.apply(*(agent(name, waitFor=[reference(each)]) for name, each in objects.items()), city())
    ns.apply(agent("doomed", waitFor=[reference(failing)]), agent("condition", waitFor=[available]))
    for name in objects:
        waits(ns, name, "ObjectMissing", "does not exist")

    ns.apply(*objects.values(), failing, workload("StatefulSet", "vectors", real(gated=True)))
    for name in ("deployment", "daemons", "alias", "pod", "condition"):
        ns.wait_condition(f"agent/{name}")
    waits(ns, "job", "ObjectNotReady", "(Suspended)")
    doomed = waits(ns, "doomed", "ObjectFailed", "waits for Job/broken, which has failed (BackoffLimitExceeded)")
    assert doomed["outcome"] == "skipped_due_to_failed_dependency"
    eventually(lambda: ns.kubectl("get", "endpointslices", "-o=jsonpath={..addresses}"), "an unready endpoint")
    waits(ns, "service", "ObjectNotReady", "(NoReadyEndpoint)")

    ns.patch("job/seed", spec={"suspend": False})
    ns.set_ready("vectors-0")
    ns.wait_condition("agent/job")
    pods.assert_started_in_waves(["vectors-0"], ["service-0"])


def test_a_kind_and_its_permission_may_both_come_later(ns, pods, operator):
    custom = CustomKind(ns)
    plain, named = reference(custom.widget("w")), reference(custom.widget("w"), condition="Synced")
    ns.apply(agent("plain", waitFor=[plain]), agent("named", waitFor=[named]), agent("bystander"), city())
    waits(ns, "plain", "UnknownKind", f"does not serve in {custom.group}/v1")
    ns.wait_condition("agent/bystander")

    with custom.installed():
        waits(ns, "plain", "ObjectForbidden", f"rbac.waitFor.resources: [{custom.resource}]")
        custom.apply("w", spec={})
        allow(ns, operator, custom.resource)
        waits(ns, "plain", "ObjectNotReady", "(NoStatus)")

        ready = {"type": "Ready", "status": "False", "reason": "Issuing", "message": "the password is hunter2"}
        custom.apply("w", status={"conditions": [ready, {"type": "Synced", "status": "True"}]})
        ns.wait_condition("agent/named")
        assert "hunter2" not in str(waits(ns, "plain", "ObjectNotReady", "(Issuing)"))
        custom.apply("w", status={"conditions": [ready | {"status": "True"}]})
        ns.wait_condition("city/town")

    ns.wait("agent/plain", waitFor=[{"state": "UnknownKind"}], message=Containing("it can get no new pod"))
    ns.wait_condition("city/town", status="False")
    assert not pods.events("deleting")
    assert len(operator.lines("ready")) == 1


def test_a_labelled_cluster_role_extends_what_the_chart_grants(ns):
    rendered = render(ns.name, namespaces=[ns.name], crds={"install": False}, rbac={"aggregate": True})
    role, binding = (each for each in rendered if each["metadata"]["name"].endswith("-wait-for-aggregated"))
    group, user = CustomKind(ns).group, f"system:serviceaccount:{ns.name}:city-operator"
    extra = {
        "apiVersion": role["apiVersion"],
        "kind": "ClusterRole",
        "metadata": {"name": ns.name, "labels": {"cityoperator.dev/aggregate-to-wait-for": "true"}},
        "rules": [{"apiGroups": [group], "resources": ["widgets"], "verbs": ["list", "watch"]}],
    }
    request = {"verb": "watch", "group": group, "resource": "widgets"}

    with cluster_objects(ns, [role, extra]):
        ns.apply(binding)
        rbac.await_access(ns.cluster, user, request | {"namespace": ns.name})
        rbac.await_access(ns.cluster, user, request | {"namespace": "default"}, allowed=False)


def test_an_object_outside_the_namespace_is_absent_until_it_opts_in(ns, operator):
    other = Namespace(ns.cluster, unique_name("elsewhere"))
    other.create()
    try:
        hidden = workload("Deployment", "hidden")
        other.apply(hidden)
        references = {
            "hidden": reference(hidden, namespace=other.name),
            "absent": reference(workload("Deployment", "absent"), namespace=other.name),
            "global": reference(core("Namespace", other.name)),
        }
        ns.apply(*(agent(name, waitFor=[each]) for name, each in references.items()), city())
        waits(ns, "hidden", "ObjectForbidden", "rbac.waitFor.clusterWide: true")
        allow(other, operator, "deployments.apps")
        allow(ns, operator, "namespaces", cluster_wide=True)

        other.patch("deployment/hidden", metadata={"annotations": {VISIBLE_TO: f"a, {ns.name}-not"}})
        shown = {name: waits(ns, name, "ObjectMissing", VISIBLE_TO)["waitFor"][0] for name in references}
        assert shown["hidden"] | {"name": "", "since": ""} == shown["absent"] | {"name": "", "since": ""}

        other.patch("deployment/hidden", metadata={"annotations": {VISIBLE_TO: f"a, {ns.name}"}})
        ns.api.call(
            "PATCH",
            path(f"namespace/{other.name}"),
            {"metadata": {"annotations": {VISIBLE_TO: "*"}}},
            "application/merge-patch+json",
        )
        ns.wait_condition("agent/hidden")
        ns.wait_condition("agent/global")

        other.patch("deployment/hidden", metadata={"annotations": {VISIBLE_TO: None}})
        ns.wait("agent/hidden", waitFor=[{"state": "Missing", "message": shown["absent"]["message"]}])
    finally:
        with if_present():
            other.destroy()


def test_a_cycle_through_another_city_is_named_and_harms_no_other_agent(ns, pods, operator):
    api, store = agent("api"), agent("store", city="port", dependsOn=["disk"])
    api["spec"]["waitFor"] = [reference(store)]
    ns.apply(api, store, agent("disk", city="port", waitFor=[reference(api)]), agent("bystander"), city(), city("port"))

    for target in ("agent/api", "agent/disk", "city/town", "city/port"):
        ns.wait_condition(target, "Stalled", reason="CycleDetected", message=Containing("api -> store -> disk -> api"))
    ns.wait_condition("agent/bystander")

    ns.patch("agent/disk", spec={"waitFor": None})
    pods.assert_started_in_waves(["disk-0"], ["store-0"], ["api-0"])
    ns.wait_condition("city/town")


def test_watches_are_limited_end_with_their_last_user_and_keep_their_places(ns, proxy, operator, audit):
    def absent(index):
        return reference(job(f"absent-{index}"))

    up, idle = workload("Deployment", "up"), proxy.connections
    chunks = [range(MAX_WATCHES)[at : at + MAX_REFERENCES] for at in range(0, MAX_WATCHES, MAX_REFERENCES)]
    hogs = [agent(f"hog{number}", waitFor=[*map(absent, chunk)]) for number, chunk in enumerate(chunks)]
    ns.apply(up, *hogs, city())
    for number, chunk in enumerate(chunks):
        ns.wait(f"agent/hog{number}", waitFor=[{"state": "Missing"}] * len(chunk))
    ns.apply(agent("a-latecomer", waitFor=[reference(up)]), agent("sharer", waitFor=[absent(0)]))
    waits(ns, "a-latecomer", "WaitForLimit", f"{MAX_WATCHES} watches")
    waits(ns, "sharer", "ObjectMissing")
    for each in ns.list("agent"):  # so that the operator has nothing left to write
        ns.wait(f"agent/{each['metadata']['name']}", observed={"templateHash": Containing("v1-")})
    eventually(lambda: all(each["metadata"].get("finalizers") for each in ns.list("agent")), "the finalizers")

    before = len(audit.writes())
    operator.restart()
    ns.apply(agent("bystander"))
    ns.wait_condition("agent/bystander")
    assert not [each for each in audit.writes()[before:] if re.search("agents/(?!bystander).*/status", each)]

    ns.delete("agent/hog1")
    ns.wait_condition("agent/a-latecomer")
    for number in (0, *range(2, len(hogs))):
        ns.delete(f"agent/hog{number}")
    eventually(lambda: proxy.connections < idle + MAX_REFERENCES, "the watches to end")


def test_a_change_is_not_missed_when_the_watch_breaks(ns, pods, proxy, operator):
    db = workload("StatefulSet", "db", simulated(gated=True))
    ns.apply(db, agent("api", waitFor=[reference(db)]), city())
    waits(ns, "api", "ObjectNotReady", "NoReadyReplica")

    down = proxy.inject(Fault.UNAVAILABLE, "list statefulsets", times=None)
    proxy.inject(Fault.WATCH_GONE, "watch statefulsets")
    down.wait()
    ns.set_ready("db-0")
    ns.wait("statefulset/db", readyReplicas=1)
    proxy.inject(Fault.NO_ROUTE, "/apis/apps/v1$").wait()  # as from an API server that is starting
    down.wait(len(down.hits) + 1)
    proxy.heal()

    pods.wait("ready", "api-0")
    assert not operator.lines("an object cannot be watched")


@pytest.mark.timeout(600)
def test_it_holds_when_the_operator_dies_after_each_write(ns, pods, proxy, operator):
    db = workload("StatefulSet", "db", simulated(gated=True), replicas=2)
    with dying_after_each_write(operator, proxy) as fatal:
        ns.apply(db, agent("api", waitFor=[reference(db)]), city(rolloutDelay="0s"))
        waits(ns, "api", "ObjectNotReady", "NoReadyReplica")
        ns.set_ready("db-0")
        ns.wait_condition("agent/api")
        ns.patch("agent/api", spec={"template": EDITED})
        ns.wait("agent/api", message=Containing("to be fully rolled out"))
        ns.set_ready("db-1")
        pods.wait("ready", "api-0", nth=2)

    steps = [(each.name, each.step) for each in pods.events()]
    assert steps.index(("db-0", "ready")) < steps.index(("api-0", "created"))
    assert steps.index(("db-1", "ready")) < steps.index(("api-0", "deleting"))
    assert pods.counts("created")["api-0"] == 2
    assert {"create pods", "delete pods", "patch agents/status"} <= {call.kind for call in fatal}


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        ({"apiVersion": "v1", "kind": "Secret", "name": "key"}, "a Secret cannot be waited for"),
        ({"apiVersion": "v1/../v1", "kind": "Pod", "name": "a"}, "apiVersion"),
        ({"apiVersion": "v1", "kind": "Pod", "name": "a,metadata.name!=b"}, "name"),
    ],
)
def test_the_api_server_refuses_a_secret_and_what_is_no_name(ns, entry, complaint):
    with pytest.raises(ApiError, match=complaint):
        ns.apply(agent("api", waitFor=[entry]))
