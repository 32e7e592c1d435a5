"""A working pod is stopped only if its replacement can be expected to run."""

import pytest

from e2e.harness import rbac
from e2e.harness.edits import replace_template, restart, run_in
from e2e.harness.manifests import GATE_FILE, IDLE, agent, city, core, real, simulated
from e2e.harness.waiting import Containing, eventually

pytestmark = pytest.mark.usefixtures("operator")


def needing(memory, **more):
    return simulated(resources={"requests": {"memory": memory}}, **more)


def set_quota(ns, name, hard, **spec):
    ns.apply(core("ResourceQuota", name, spec={"hard": hard, **spec}))
    eventually(lambda: ns.get(f"resourcequota/{name}")["status"].get("hard") == hard, "the quota to be counted")


def memory_of(ns, pod):
    return ns.get(f"pod/{pod}")["spec"]["containers"][0]["resources"]["requests"]["memory"]


def test_a_halted_rollout_keeps_unready_pods_and_the_dead_return_as_they_were(ns, pods, operator):
    good = real(f"touch {GATE_FILE}; {IDLE}", gated=True)
    ns.apply(agent("web", good, replicas=3), city(crashLoop={"maxRestarts": 0}))
    ns.wait_condition("city/town")
    for code in (3, 4, 5):
        replace_template(ns, "web", real(f"exit {code}", gated=True))
        ns.wait("agent/web", message=Containing(f"code {code}", "halted until web-2 is ready"))

    run_in(ns, "web-0", f"rm {GATE_FILE}")
    ns.wait("agent/web", readyReplicas=1)
    operator.restart()
    ns.delete("pod/web-1")
    pods.wait("ready", "web-1", nth=2)
    run_in(ns, "web-0", f"touch {GATE_FILE}")

    ns.wait("agent/web", readyReplicas=2)
    assert "web-0" not in pods.counts("deleting")
    assert ns.get("pod/web-1")["spec"]["containers"][0]["command"] == good["spec"]["containers"][0]["command"]


def test_an_edit_over_a_quota_stops_nothing_and_one_that_just_fits_rolls_out(ns, pods):
    set_quota(ns, "budget", {"requests.memory": "1Gi"})
    follower = agent("api", needing("124Mi"), dependsOn=["db"], restartWithDependencies=True)
    ns.apply(agent("db", needing("500Mi")), follower, city())
    ns.wait_condition("city/town")

    for memory, total in (("3Gi", "3196Mi"), ("901Mi", "1025Mi")):
        replace_template(ns, "db", needing(memory))
        ns.wait_condition("agent/db", "Reconciling", reason="CreateRefused", message=Containing("budget", total))
    assert not pods.events("deleting")

    replace_template(ns, "db", needing("900Mi"))

    pods.wait("ready", "api-0", nth=2)
    ns.wait_condition("city/town")
    assert (memory_of(ns, "db-0"), pods.counts("created")["db-0"]) == ("900Mi", 2)


def test_every_quota_in_scope_is_checked_with_defaults_sidecars_and_init_containers(ns, pods):
    defaults = {"type": "Container", "defaultRequest": {"cpu": "100m"}, "default": {"cpu": "200m"}}
    ns.apply(core("LimitRange", "defaults", spec={"limits": [defaults]}))
    set_quota(ns, "count", {"pods": "1"})  # A dry run names only one quota, and this one is always full.
    set_quota(ns, "limits", {"limits.cpu": "600m"}, scopes=["NotBestEffort"])
    set_quota(ns, "other", {"pods": "0"}, scopes=["Terminating"])
    ns.apply(agent("db"), city())
    ns.wait_condition("city/town")

    def with_setup(cpu):
        image = simulated()["spec"]["containers"][0]["image"]
        sidecar = {"name": "proxy", "image": image, "restartPolicy": "Always"}
        setup = {"name": "setup", "image": image, "resources": {"limits": {"cpu": cpu}}}
        return simulated(pod={"initContainers": [sidecar, setup]})

    replace_template(ns, "db", with_setup("401m"))
    ns.wait("agent/db", message=Containing("exceeded quota: limits", "0.601"))
    assert not pods.events("deleting")

    replace_template(ns, "db", with_setup("400m"))
    pods.wait("created", "db-0", nth=2)


def test_no_restart_stops_a_pod_that_admission_would_now_refuse(ns, pods):
    def enforce(level):
        ns.api.apply(core("Namespace", ns.name, {"labels": {"pod-security.kubernetes.io/enforce": level}}))

    ns.apply(agent("db", simulated(securityContext={"privileged": True})), city(patrolInterval="1s"))
    ns.wait_condition("city/town")
    enforce("baseline")

    restart(ns, "city/town")
    ns.wait("agent/db", state="Running", message=Containing("a new pod would be refused", "PodSecurity"))
    assert not pods.events("deleting")

    enforce("privileged")
    pods.wait("ready", "db-0", nth=2)


def test_without_the_permission_a_refused_pod_goes_back_to_the_template_that_worked(ns, pods, operator, cluster):
    url = f"/apis/rbac.authorization.k8s.io/v1/namespaces/{ns.name}/roles/city-test-{operator.account}"
    role = ns.api.call("GET", url)
    ns.api.call(
        "PUT", url, role | {"rules": [each for each in role["rules"] if "limitranges" not in each["resources"]]}
    )
    attributes = {"namespace": ns.name, "verb": "list", "resource": "resourcequotas"}
    rbac.await_access(cluster, rbac.user(operator.account), attributes, allowed=False)
    set_quota(ns, "budget", {"requests.memory": "1Gi"})
    ns.apply(agent("db", needing("500Mi")), city(patrolInterval="2s"))
    ns.wait_condition("city/town")

    replace_template(ns, "db", needing("2Gi"))

    ns.wait("agent/db", state="Running", message=Containing("went back", "exceeded quota: budget"))
    assert memory_of(ns, "db-0") == "500Mi"

    set_quota(ns, "budget", {"requests.memory": "3Gi"})
    ns.wait_condition("agent/db")
    assert (memory_of(ns, "db-0"), pods.counts("created")["db-0"]) == ("2Gi", 3)


def test_an_app_waits_for_a_migration_that_is_edited_late_and_badly(ns, pods):
    ns.apply(agent("migrate", real("true"), mode="Task"), agent("app", dependsOn=["migrate"]), city(rolloutDelay="1h"))
    ns.wait_condition("city/town")

    replace_template(ns, "app", needing("2Mi"))
    ns.wait_condition("agent/app", "Reconciling", reason="TemplateChanged")
    replace_template(ns, "migrate", real("echo 2", imagePullPolicy="sometimes"))
    ns.wait_condition("agent/migrate", "Stalled", reason="InvalidTemplate")
    ns.patch("city/town", spec={"rolloutDelay": "0s"})

    ns.wait("agent/app", message=Containing("waits for migrate, which cannot take its new template"))
    assert not pods.events("deleting")

    replace_template(ns, "migrate", real("echo 2"))

    pods.wait("ready", "app-0", nth=2)
    assert pods.wait("created", "migrate-0", nth=2) < pods.wait("deleting", "app-0")
