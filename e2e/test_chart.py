"""What the chart and the kustomization render. These need Helm and kubectl, and mostly no API server."""

import json
import os
import re
import shlex
import shutil
import tomllib

import pytest
import yaml

from city_operator.api.kinds import KINDS
from city_operator.cli.install import manifests
from city_operator.kube import permissions
from e2e.harness.cluster import ROOT
from e2e.harness.helm import CHART, HELMS, HelmError, helm, render
from e2e.harness.prometheus import ALERTS
from tests import pages

EXTRAS = {name: {"enabled": True} for name in ("serviceMonitor", "prometheusRule", "dashboard", "networkPolicy")}


def of_kind(objects, kind):
    return [each for each in objects if each["kind"] == kind]


def grants(role):
    return {
        (group, resource, verb, name)
        for rule in role["rules"]
        for group in rule["apiGroups"]
        for resource in rule["resources"]
        for verb in rule["verbs"]
        for name in rule.get("resourceNames", [""])
    }


def bound(objects, binding_kind):
    """All that the bindings of this kind grant."""
    names = {(each["roleRef"]["kind"], each["roleRef"]["name"]) for each in of_kind(objects, binding_kind)}
    roles = (each for each in objects if (each["kind"], each["metadata"]["name"]) in names and "rules" in each)
    return set().union(*map(grants, roles))


def needs(*table):
    return {(each.group, each.resource, verb, each.name) for each in table for verb in each.verbs}


each_helm = pytest.mark.parametrize("program", HELMS)


def template(chart, program, version="1.30.0", **values):
    arguments = ("template", "city-operator", chart, "--namespace=city-system", "--kube-version", version)
    return [each for each in yaml.load_all(helm(*arguments, program=program, **values), yaml.CSafeLoader) if each]


@each_helm
def test_lint_passes(program):
    assert "0 chart(s) failed" in helm("lint", "--strict", CHART, program=program, **EXTRAS)


@each_helm
@pytest.mark.parametrize("version", ["1.30.0", "v1.30.4-eks-a737599", "v1.33.5-gke.1080000", "v1.34.1+k3s1", "1.37.0"])
def test_every_supported_helm_and_kubernetes_get_the_same_objects(program, version):
    assert template(CHART, program, version, **EXTRAS) == render(**EXTRAS)


@each_helm
def test_an_older_kubernetes_is_refused(program):
    with pytest.raises(HelmError, match="kubeVersion"):
        template(CHART, program, "1.29.9")


@each_helm
@pytest.mark.parametrize("name", ["city-operator", "cityOperator"])
def test_it_works_as_a_subchart(program, name, tmp_path):
    dependency = {"name": "city-operator", "version": "*", "alias": name, "condition": f"{name}.enabled"}
    parent = {"apiVersion": "v2", "name": "platform", "version": "1.0.0", "dependencies": [dependency]}
    (tmp_path / "Chart.yaml").write_text(yaml.safe_dump(parent))
    shutil.copytree(CHART, tmp_path / "charts/city-operator")

    rendered = template(tmp_path, program, **{"global": {"team": "a"}, name: {"enabled": True, "replicas": 3}})

    (deployment,) = of_kind(rendered, "Deployment")
    assert (deployment["spec"]["replicas"], len(rendered)) == (3, len(render()))
    assert deployment["metadata"]["name"].islower()
    assert template(tmp_path, program, **{name: {"enabled": False}}) == []


@each_helm
def test_every_helm_command_in_the_docs_is_understood(program, monkeypatch):
    """`helm template` of our chart is run. For the others, `--help` makes Helm check the flags and stop."""
    monkeypatch.chdir(ROOT)
    scripts = [text.replace("\\\n", "") for page in pages.PAGES for _, _, text in pages.blocks(page)]
    commands = [each for script in scripts for each in re.findall(r"^(?:\$ )?helm ([^|#\n]*)", script, re.MULTILINE)]

    assert {each.split()[0] for each in commands} >= {"install", "upgrade", "uninstall", "template"}
    for command in commands:
        is_run = command.startswith("template") and "charts/city-operator" in command
        assert helm(*shlex.split(command), *([] if is_run else ["--help"]), program=program)


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"replica": 3}, "replica"),
        ({"rbac": {"exce": False}}, "exce"),
        ({"namespaces": ["Not A Name"]}, "namespaces"),
        ({"rbac": {"waitFor": {"resources": ["secrets"]}}}, "resources"),
        ({"rbac": {"waitFor": {"resources": ["*.apps"]}}}, "resources"),
        ({"namespaces": "shop"}, "namespaces"),
        ({"leaderElection": {"enabled": False}}, "several replicas would all act at once"),
    ],
)
def test_bad_values_are_refused(values, complaint):
    with pytest.raises(HelmError, match=complaint):
        render(**values)


def test_without_election_two_operators_never_overlap():
    (deployment,) = of_kind(render(replicas=1, leaderElection={"enabled": False}), "Deployment")

    assert deployment["spec"]["strategy"] == {"type": "Recreate"}
    assert "--no-leader-elect" in deployment["spec"]["template"]["spec"]["containers"][0]["args"]


def test_with_namespaces_it_grants_what_is_needed_through_roles_alone():
    rendered = render(
        namespaces=["a", "123"],
        rbac={"exec": False, "quotas": False, "outputs": False, "configMaps": False, "waitFor": {"workloads": False}},
    )

    assert not of_kind(rendered, "ClusterRole") + of_kind(rendered, "ClusterRoleBinding")
    own = [role for role in of_kind(rendered, "Role") if role["metadata"]["name"] != "city-operator-spawner"]
    assert {role["metadata"]["namespace"]: grants(role) for role in own} == {
        "a": needs(*permissions.REQUIRED),
        "123": needs(*permissions.REQUIRED),
        "city-system": needs(*permissions.for_lease("city-operator")),
    }


def test_cluster_wide_it_grants_what_is_needed():
    optional = (permissions.EXEC, *permissions.QUOTAS, *permissions.OUTPUTS, *permissions.WORKLOADS)

    assert bound(render(), "ClusterRoleBinding") == needs(*permissions.REQUIRED, *optional, permissions.CONFIG_MAPS)


def test_wait_for_takes_more_resources_in_each_namespace_or_in_the_whole_cluster():
    more = {"resources": ["certificates.cert-manager.io", "endpoints"]}
    added = {
        (group, resource, verb, "")
        for group, resource in (("cert-manager.io", "certificates"), ("", "endpoints"))
        for verb in ("list", "watch")
    }

    narrow = render(namespaces=["a"], rbac={"waitFor": more})
    wide = render(namespaces=["a"], rbac={"waitFor": more | {"clusterWide": True}})

    assert bound(narrow, "RoleBinding") - bound(render(namespaces=["a"]), "RoleBinding") == added
    assert not of_kind(narrow, "ClusterRole")
    assert bound(wide, "ClusterRoleBinding") > added | needs(*permissions.WORKLOADS)
    assert {verb for _, _, verb, _ in bound(wide, "ClusterRoleBinding")} == {"list", "watch"}


def test_drain_on_eviction_adds_budgets_in_each_namespace_and_nodes_in_the_cluster():
    rendered = render(namespaces=["a"], rbac={"drainOnEviction": True}, spawning={"role": False})

    (nodes,), (binding,) = of_kind(rendered, "ClusterRole"), of_kind(rendered, "ClusterRoleBinding")
    assert bound(rendered, "RoleBinding") >= needs(permissions.BUDGETS)
    assert grants(nodes) == needs(permissions.NODES)
    assert binding["roleRef"]["name"] == nodes["metadata"]["name"]


def test_secrets_are_granted_only_when_asked_for_and_the_key_only_at_home():
    def granted(**rbac):
        roles = of_kind(render(namespaces=["a"], rbac=rbac), "Role")
        return {(role["metadata"]["namespace"], each) for role in roles for each in grants(role)}

    assert not [each for each in granted() if "secrets" in each[1]]
    assert granted(secrets=True) - granted() == {
        *(("a", each) for each in needs(permissions.SECRETS)),
        *(("city-system", each) for each in needs(*permissions.for_hmac_key("city-operator-hmac-key"))),
    }


def test_every_kind_has_its_permissions_and_every_permission_its_reason():
    resources = {each.resource for each in (*permissions.REQUIRED, permissions.EXEC, *permissions.for_lease("x"))}
    resources |= {each.resource for each in (permissions.BUDGETS, permissions.NODES, *permissions.QUOTAS)}
    resources |= {each.resource for each in permissions.OUTPUTS}
    resources |= {permissions.CONFIG_MAPS.resource, permissions.SECRETS.resource}
    resources |= {each.resource for each in permissions.WORKLOADS}
    explained = re.findall(r"`([a-z/]+)`", (ROOT / "docs/security.md").read_text())

    assert {name for kind in KINDS for name in (kind.plural, f"{kind.plural}/status")} <= resources
    assert resources <= set(explained)


def test_the_chart_has_the_crds_and_the_version_of_the_package():
    def contents(directory):
        return {file.name: file.read_text() for file in directory.iterdir()}

    chart = yaml.safe_load((CHART / "Chart.yaml").read_text())
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]

    assert contents(CHART / "files/crds") == contents(ROOT / "crds"), "run `make crds`"
    assert chart["version"] == chart["appVersion"] == version


def test_the_extras_carry_the_rules_and_the_dashboard_and_find_the_operator():
    rendered = render(**EXTRAS)
    (rule,), (monitor,), (service,), (dashboard,) = (
        of_kind(rendered, kind) for kind in ("PrometheusRule", "ServiceMonitor", "Service", "ConfigMap")
    )

    assert rule["spec"] == yaml.safe_load(ALERTS.read_text())
    assert json.loads(dashboard["data"]["city-operator.json"]) == json.loads(
        (CHART / "files/dashboard.json").read_text()
    )
    assert monitor["spec"]["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    assert monitor["spec"]["endpoints"][0]["port"] == service["spec"]["ports"][0]["name"]


def test_the_api_server_accepts_every_option(ns):
    rendered = render(
        ns.name,
        namespaces=[ns.name],
        crds={"install": False},
        image={"digest": "sha256:" + "0" * 64},
        imagePullSecrets=[{"name": "pull"}],
        serviceAccount={"name": "own", "annotations": {"a": "b"}},
        extraArgs=["--log-level=debug"],
        extraEnv=[{"name": "A", "value": "b"}],
        podAnnotations={"a": "b"},
        podLabels={"a": "b"},
        priorityClassName="high",
        nodeSelector={"a": "b"},
        tolerations=[{"operator": "Exists"}],
        affinity={"nodeAffinity": {}},
        topologySpreadConstraints=[{"maxSkew": 1, "topologyKey": "zone", "whenUnsatisfiable": "ScheduleAnyway"}],
        dashboard={"enabled": True},
        networkPolicy={"enabled": True, "metricsFrom": [{"namespaceSelector": {}}]},
    )

    output = ns.kubectl("apply", "--dry-run=server", "--filename=-", stdin=yaml.safe_dump_all(rendered))

    assert output.count("created") == len(rendered)


def test_the_kustomization_is_the_chart_and_takes_an_image(cluster, tmp_path):
    images = [{"name": "localhost/city-operator", "newName": "localhost/ours", "newTag": "1"}]
    overlay = {"resources": [os.path.relpath(ROOT, tmp_path)], "images": images}
    (tmp_path / "kustomization.yaml").write_text(yaml.safe_dump(overlay))

    built = yaml.load_all(cluster.kubectl("kustomize", str(tmp_path)), yaml.CSafeLoader)

    assert_same_as_chart(built, "city-system")


@pytest.mark.parametrize("namespace", ["city-system", "123", "null"])
def test_what_the_plugin_installs_is_the_chart(namespace):
    assert_same_as_chart(manifests.installation(namespace, "localhost/ours:1"), namespace)


def assert_same_as_chart(objects, namespace):
    """Apart from the Namespace, which the chart lacks, and the annotations with which it guards its CRDs."""
    ours = {(each["kind"], each["metadata"]["name"]): each for each in objects}
    rendered = render(namespace, image={"repository": "localhost/ours", "tag": "1"})
    for crd in of_kind(rendered, "CustomResourceDefinition"):
        del crd["metadata"]["annotations"]

    del ours["Namespace", namespace]
    assert ours == {(each["kind"], each["metadata"]["name"]): each for each in rendered}, "run `make manifests`"
