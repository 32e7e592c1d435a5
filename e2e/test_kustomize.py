"""The Kustomize component, built by the real `kustomize` and by the one inside kubectl."""

import json
import os
import re
import shutil
import subprocess

import pytest
import yaml

from city_operator.api import crds
from city_operator.api.kinds import KINDS
from city_operator.api.scalars import MAX_NAME_LENGTH
from e2e.harness.awaited import job, reference, service, workload
from e2e.harness.cluster import ROOT, environment
from e2e.harness.manifests import CITY, agent, city, core, order, real, run
from e2e.harness.shop import SHOP
from tests import pages

COMPONENT = ROOT / "deploy/kustomize"
GENERATORS = {
    "configMapGenerator": [{"name": "settings", "literals": ["A=1"]}],
    "secretGenerator": [{"name": "token", "literals": ["B=2"]}],
}


def write(directory, *objects, **fields):
    directory.mkdir(exist_ok=True)
    (directory / "objects.yaml").write_text("\n---\n".join(map(json.dumps, objects)))
    defaults = {"resources": ["objects.yaml"], "components": [os.path.relpath(COMPONENT, directory)]}
    (directory / "kustomization.yaml").write_text(json.dumps(defaults | fields))
    return directory


@pytest.fixture(params=["kustomize build", "kubectl kustomize"])
def build(request):
    """Builds a directory. Returns the objects by `Kind/name`."""

    def built(directory):
        done = subprocess.run([*request.param.split(), directory], env=environment(), capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return {f"{each['kind']}/{each['metadata']['name']}": each for each in yaml.safe_load_all(done.stdout)}

    return built


def manifest(api_version, kind, name, **spec):
    return {"apiVersion": api_version, "kind": kind, "metadata": {"name": name}, "spec": spec}


def fleet(name):
    """Objects that refer to each other in every way. `name` gives each its name."""
    labels = {"cityoperator.dev/agent": name("db"), "cityoperator.dev/city": name("town")}
    selector = {"matchLabels": labels}
    peers = [{"podSelector": selector}]
    target = {"apiVersion": "cityoperator.dev/v1alpha1", "kind": "Agent", "name": name("db")}
    pod = {
        "serviceAccount": name("account"),
        "runtimeClassName": name("sandbox"),
        "resourceClaims": [{"resourceClaimName": name("gpu")}, {"resourceClaimTemplateName": name("gpus")}],
        "volumes": [
            {"csi": {"nodePublishSecretRef": {"name": name("key")}}},
            {"azureFile": {"secretName": name("key")}},
            {"iscsi": {"secretRef": {"name": name("key")}}},
            {"ephemeral": {"volumeClaimTemplate": {"spec": {"storageClassName": name("fast")}}}},
        ],
    }
    return [
        city(name("town"), orders={"skip": [name("nightly")]}, rigs=[{"name": "db"}]),
        agent(name("db"), real(pod=pod), city=name("town"), rig="db", workspace={"storageClassName": name("fast")}),
        agent(
            name("api"),
            city=name("town"),
            dependsOn=[name("db"), "not-in-the-build"],
            after=[name("job")],
            spawns=[name("job")],
        ),
        agent(name("job"), city=name("town"), mode="OnDemand", depends_on=[name("db"), name("api")]),
        run(name("once"), agent=name("job"), input="job"),
        order(name("nightly"), agent=name("job"), trigger={"event": {"type": "Crashed", "agent": name("db")}}),
        manifest("autoscaling/v2", "HorizontalPodAutoscaler", name("a"), scaleTargetRef=target),
        manifest("keda.sh/v1alpha1", "ScaledObject", name("a"), scaleTargetRef=target),
        manifest("v1", "Service", name("a"), selector=labels),
        manifest("policy/v1", "PodDisruptionBudget", name("a"), selector=selector),
        manifest("monitoring.coreos.com/v1", "PodMonitor", name("a"), selector=selector),
        manifest(
            "networking.k8s.io/v1",
            "NetworkPolicy",
            name("a"),
            podSelector=selector,
            ingress=[{"from": peers}],
            egress=[{"to": peers}],
        ),
        manifest("example.com/v1", "Agent", name("of-another-project"), city="town"),
        manifest("storage.k8s.io/v1", "StorageClass", name("fast")),
        manifest("node.k8s.io/v1", "RuntimeClass", name("sandbox")),
        manifest("resource.k8s.io/v1", "ResourceClaim", name("gpu")),
        manifest("resource.k8s.io/v1", "ResourceClaimTemplate", name("gpus")),
        core("ServiceAccount", name("account")),
        core("Secret", name("key")),
    ]


@pytest.mark.parametrize("components", [{}, {"components": []}], ids=["listed again", "inherited"])
def test_references_follow_a_base_s_suffix_and_an_overlay_s_prefix(build, tmp_path, components):
    write(tmp_path / "base", *fleet(str), nameSuffix="-b")
    overlay = write(tmp_path / "overlay", resources=["../base"], namePrefix="a-", **components)

    assert build(overlay) == {f"{each['kind']}/{each['metadata']['name']}": each for each in fleet("a-{}-b".format)}


def test_wait_for_follows_the_objects_of_the_build_and_no_others(build, tmp_path):
    ours = [workload("StatefulSet", "token"), service("token"), job("seed"), agent("far", city="port"), city("port")]
    others = [reference(job("unlisted")), reference(service("token"), namespace="data")]
    waiter = agent("api", waitFor=[*map(reference, ours), *others])

    built = build(write(tmp_path, *ours, waiter, namePrefix="a-", namespace="shop", **GENERATORS))

    renamed = [reference(each, name=f"a-{each['metadata']['name']}", namespace="shop") for each in ours]
    assert built["Agent/a-api"]["spec"]["waitFor"] == [*renamed, *others]


def test_every_field_that_names_one_of_our_objects_is_in_the_component():
    def names(schema, path):
        schema = schema.get("items", schema)
        if schema.get("maxLength") == MAX_NAME_LENGTH:
            yield path
        for field, child in schema.get("properties", {}).items():
            yield from names(child, f"{path}/{field}")

    references = yaml.safe_load((COMPONENT / "names.yaml").read_text())["nameReference"]
    listed = {(field["kind"], field["path"]) for each in references for field in each["fieldSpecs"]}
    fields = {
        (kind.name, each) for kind in KINDS for each in names(crds.openapi_schema(kind)["properties"]["spec"], "spec")
    }

    assert fields - listed == {("Agent", "spec/rig"), ("City", "spec/rigs/name")}  # A rig is no object.


@pytest.mark.parametrize("include", ["includeTemplates", "includeSelectors"])
def test_an_agent_s_template_comes_out_as_a_deployment_s_does(build, tmp_path, include):
    settings, token = {"name": "settings"}, {"name": "token"}
    container = {
        "name": "main",
        "image": "app:1",
        "env": [{"valueFrom": {"configMapKeyRef": settings}}, {"valueFrom": {"secretKeyRef": token}}],
        "envFrom": [{"configMapRef": settings}, {"secretRef": token}],
    }
    term = {"labelSelector": {"matchLabels": {"app": "db"}}}
    terms = {
        "requiredDuringSchedulingIgnoredDuringExecution": [term],
        "preferredDuringSchedulingIgnoredDuringExecution": [{"podAffinityTerm": term}],
    }
    pod = {
        "containers": [container],
        "initContainers": [container],
        "serviceAccountName": "account",
        "priorityClassName": "high",
        "imagePullSecrets": [token],
        "affinity": {"podAffinity": terms, "podAntiAffinity": terms},
        "topologySpreadConstraints": [term],
        "volumes": [
            {"configMap": settings},
            {"secret": {"secretName": "token"}},
            {"projected": {"sources": [{"configMap": settings}, {"secret": token}]}},
            {"persistentVolumeClaim": {"claimName": "data"}},
        ],
    }
    write(
        tmp_path,
        agent("db", {"spec": pod}),
        manifest("apps/v1", "Deployment", "db", template={"spec": pod}),
        manifest("scheduling.k8s.io/v1", "PriorityClass", "high"),
        core("ServiceAccount", "account"),
        core("PersistentVolumeClaim", "data"),
        namePrefix="a-",
        images=[{"name": "app", "newTag": "2"}],
        replicas=[{"name": "db", "count": 3}],
        labels=[{"pairs": {"team": "x"}, include: True}],
        commonAnnotations={"note": "y"},
        **GENERATORS,
    )

    built = build(tmp_path)

    ours, theirs = built["Agent/a-db"]["spec"], built["Deployment/a-db"]["spec"]
    assert ours["replicas"] == 3
    assert ours["template"]["metadata"] == theirs["template"]["metadata"]
    assert ours["template"] == theirs["template"]
    assert not re.search('"(settings|token|account|high|data|app:1)"', json.dumps(ours))


def test_the_documented_replacement_passes_on_a_host_name(build, tmp_path):
    (text,) = (text for *_, text in pages.blocks(ROOT / "docs/how-to/kustomize.md") if "replacements:" in text)
    (tmp_path / "city-operator").symlink_to(ROOT)
    overlay = shutil.copytree(SHOP, tmp_path / "overlay")
    (overlay / "kustomization.yaml").write_text(text)

    (container,) = build(overlay)["Agent/test-api"]["spec"]["template"]["spec"]["containers"]

    assert container["env"] == [{"name": "DB_HOST", "value": "test-db"}]


@pytest.mark.usefixtures("operator")
def test_a_prefixed_city_starts_in_order_and_new_settings_reach_its_pods(ns, pods, tmp_path):
    template = real(envFrom=[{"configMapRef": {"name": "settings"}}])

    def apply(greeting):
        generator = {"name": "settings", "literals": [f"GREETING={greeting}"]}
        objects = (agent("db"), agent("api", template, dependsOn=["db"]), city())
        directory = write(tmp_path / "app", *objects, namePrefix="a-", configMapGenerator=[generator])
        ns.kubectl("apply", "--kustomize", str(directory))

    apply("hello")
    pods.assert_started_in_waves(["a-db-0"], ["a-api-0"])
    ns.wait_condition(f"city/a-{CITY}")
    assert ns.kubectl("exec", "a-api-0", "--", "sh", "-c", "echo $GREETING") == "hello\n"

    apply("again")
    pods.wait("ready", "a-api-0", nth=2)
    assert ns.kubectl("exec", "a-api-0", "--", "sh", "-c", "echo $GREETING") == "again\n"
    assert pods.names("deleting") == ["a-api-0"]
