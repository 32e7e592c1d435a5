"""What else runs in a production cluster: other operators, policies, queues, quotas, runtimes and backups."""

import pytest

from e2e.harness.api import ApiError, path
from e2e.harness.faults import Fault
from e2e.harness.manifests import agent, city, core, real, simulated
from e2e.harness.spawning import cluster_objects
from e2e.harness.waiting import Containing, eventually

pytestmark = pytest.mark.usefixtures("operator")

KOPFS_FINALIZER = "kopf.zalando.org/KopfFinalizerMarker"


def test_the_finalizer_of_another_kopf_operator_stays(ns):
    manifest = agent("db")
    manifest["metadata"]["finalizers"] = [KOPFS_FINALIZER]
    ns.apply(manifest, city())
    ns.wait_condition("city/town")

    ns.delete("agent/db")

    eventually(lambda: ns.get("agent/db")["metadata"]["finalizers"] == [KOPFS_FINALIZER], "only ours to go")
    ns.set_finalizers("agent/db", ())


def test_a_policy_against_pods_without_an_owner_lets_the_dry_run_pass(ns):
    rule = {"apiGroups": [""], "apiVersions": ["v1"], "operations": ["CREATE"], "resources": ["pods"]}
    here = {"matchLabels": {"kubernetes.io/metadata.name": ns.name}}
    specs = {
        "ValidatingAdmissionPolicy": {
            "matchConstraints": {"resourceRules": [rule], "namespaceSelector": here},
            "validations": [{"expression": "has(object.metadata.ownerReferences)", "message": "no bare pods"}],
        },
        "ValidatingAdmissionPolicyBinding": {"policyName": ns.name, "validationActions": ["Deny"]},
    }
    group = {"apiVersion": "admissionregistration.k8s.io/v1"}

    def is_in_force():
        try:
            ns.api.call("POST", path("pod", ns.name) + "?dryRun=All", core("Pod", "bare", **simulated()))
        except ApiError as error:
            return "no bare pods" in str(error)

    with cluster_objects(ns, [core(kind, ns.name, spec=spec) | group for kind, spec in specs.items()]):
        eventually(is_in_force, "the policy to be in force")

        ns.apply(agent("db"), city())

        ns.wait("agent/db", state="Running")


def test_a_check_waits_at_a_scheduling_gate(ns, pods):
    template = real(pod={"schedulingGates": [{"name": "example.com/queue"}]})
    ns.apply(agent("worker", template, pool={"max": 1, "check": {"command": ["echo", "1"], "interval": "1h"}}), city())
    pods.wait("created", "worker-check")
    ns.apply(agent("bystander", real()))
    pods.wait("ready", "bystander-0")

    ns.patch("pod/worker-check", spec={"schedulingGates": None})

    pods.wait("created", "worker-0")


def test_a_race_for_a_quotas_tally_fails_no_start(ns, proxy, operator):
    race = proxy.inject(Fault.CONFLICT, "create pods", times=2)

    ns.apply(agent("db"), city())

    ns.wait("agent/db", state="Running", sessions=[{"incarnation": 1}])
    assert len(race.hits) == 2
    assert not operator.lines("outcome", outcome="failed")


def test_a_busy_check_that_crun_cannot_start_does_not_mean_free(ns, pods):
    as_crun = ["sh", "-c", "echo 'executable file `sh` not found in $PATH' >&2; exit 1"]
    ns.apply(agent("coder", real(), busyCheck={"command": as_crun}), city())
    ns.wait_condition("city/town")

    ns.patch("agent/coder", spec={"suspended": True})

    ns.wait("agent/coder", state="Draining", message=Containing("counts as busy", "not found"))
    ns.patch("agent/coder", spec={"drainTimeout": "1s"})
    pods.wait("gone", "coder-0")


def test_a_pod_and_a_service_from_a_backup_are_taken_back_once_released(ns, pods):
    manifest = agent("db", simulated(ports=[{"containerPort": 5432}]))
    ns.apply(manifest, city())
    ns.wait_condition("city/town")
    backup = [ns.get("pod/db-0"), eventually(lambda: ns.find("service/db"), "the Service")]
    ns.delete("agent/db")
    ns.wait_gone("agent/db", "pod/db-0", "service/db")
    for each in backup:
        kept = {key: each["metadata"][key] for key in ("labels", "annotations")}
        ns.apply(core(each["kind"], each["metadata"]["name"], kept, spec=each["spec"]))
    ns.apply(manifest)
    ns.wait("agent/db", message=Containing("annotate it cityoperator.dev/released=true"))

    ns.kubectl("annotate", "pods,services", "--selector=cityoperator.dev/city", "cityoperator.dev/released=true")

    ns.wait("agent/db", state="Running", message="")
    assert (pods.counts("created"), pods.counts("deleting")) == ({"db-0": 2}, {"db-0": 1})
