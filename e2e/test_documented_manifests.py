"""Every piece of YAML in the docs and the examples is checked by what would read it. One of no known sort fails."""

import json
import re
import shutil

import pytest
import yaml

from city_operator.core.model.revision import TemplateRevision
from city_operator.kube import pod_manifests
from e2e.harness.api import ApiError, path
from e2e.harness.helm import CHART, HelmError, helm, render
from e2e.harness.manifests import API_VERSION, agent, city, core, order, run
from e2e.harness.shop import SHOP
from e2e.harness.waiting import matches
from tests import pages

# What a fragment leaves out.
BASES = {
    "City": city(),
    "Agent": agent("a"),
    "AgentRun": run("a", agent="a"),
    "Order": order("a", agent="a", trigger={"manual": {}}),
}
VALUES = yaml.safe_load((CHART / "values.yaml").read_text())
SCALE_TARGET = {"apiVersion": API_VERSION, "kind": "Agent"}
# The cluster has no schema for other projects' kinds. These are the places in them that hold something of ours.
FOREIGN = {
    "ScaledObject": ("spec", "scaleTargetRef"),
    "HelmRelease": ("spec", "values"),
    "Application": ("spec", "source", "helm", "valuesObject"),
    "GitRepository": None,
    "Kustomization": None,
}


def texts():
    for file in sorted(pages.ROOT.glob("examples/**/*.y*ml")):
        yield pages.name(file), file.read_text()
    for page in pages.PAGES:
        for line, language, text in pages.blocks(page):
            if heredoc := re.search(r"-f - *<<'?(\w+)'?\n(.*?)^\1$", text, re.MULTILINE | re.DOTALL):
                yield f"{pages.name(page)}:{line}", heredoc[2]
            elif language in ("yaml", "yml") or re.search(r"^\W*apiVersion\W*:", text, re.MULTILINE):
                yield f"{pages.name(page)}:{line}", text


TEXTS = dict(texts())


def dry_run(cluster, manifest):
    namespace = None if manifest["kind"].startswith("Cluster") else "default"
    cluster.api.call("POST", path(manifest["kind"], namespace) + "?dryRun=All&fieldValidation=Strict", manifest)


def check_ours(cluster, document):
    if "apiVersion" not in document:
        base = BASES[document["kind"]]
        document = base | document | {part: base[part] | document.get(part, {}) for part in ("metadata", "spec")}
    dry_run(cluster, document | {"metadata": document["metadata"] | {"namespace": "default"}})
    if document["kind"] == "Agent":  # The CRD takes any template.
        pod = pod_manifests.bare(TemplateRevision("", document["spec"]["template"]), "town", "a", "a-0")
        dry_run(cluster, pod | {"spec": pod["spec"] | {"serviceAccountName": "default"}})


def check_foreign(document, place):
    for key in place or ():
        document = document.get(key, {})
    if place and place[-1] == "scaleTargetRef":
        assert document.items() >= SCALE_TARGET.items()
    elif place:
        render(**document)


def check_kustomization(cluster, document, directory):
    """From a directory beside the checkout, with the shop's files and a stand-in for Argo CD's own manifests."""
    (directory / "city-operator").symlink_to(pages.ROOT)
    overlay = shutil.copytree(SHOP, directory / "overlay")
    (overlay / "install.yaml").write_text(json.dumps(core("ConfigMap", "argocd-cm")))
    (overlay / "kustomization.yaml").write_text(json.dumps(document))
    built = cluster.kubectl("kustomize", str(overlay))
    assert all(image["newName"] in built for image in document.get("images", ()))


def check(cluster, text, directory):
    for document in yaml.safe_load_all(text):
        assert isinstance(document, dict), "this is no manifest, fragment, kustomization or set of chart values"
        if isinstance(document.get("resources"), list):
            check_kustomization(cluster, document, directory)
        elif document.get("kind") in BASES:
            check_ours(cluster, document)
        elif document.get("kind") == "Config":  # kubectl drops the fields that it does not know
            (directory / "config").write_text(text)
            read = cluster.kubectl("--kubeconfig", str(directory / "config"), "config", "view", "--raw")
            assert matches(yaml.safe_load(read), document)
        elif document.get("kind") in FOREIGN:
            check_foreign(document, FOREIGN[document["kind"]])
        elif "apiVersion" in document:
            dry_run(cluster, document)
        else:
            assert document.keys() <= VALUES.keys(), "give a fragment its `kind`; these are not the chart's values"
            render(**document)


@pytest.mark.parametrize("where", TEXTS)
def test_it_is_valid(cluster, where, tmp_path):
    check(cluster, TEXTS[where], tmp_path)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("{kind: City, spec: {suspend: true}}", "unknown field"),
        ("{kind: Agent, spec: {template: {spec: {containers: [{name: a, imag: b}]}}}}", "unknown field"),
        ("{rbac: {exce: false}}", "exce"),
        ("{spec: {replicas: 2}}", "give a fragment its `kind`"),
        ("{apiVersion: example.com/v1, kind: Gadget, metadata: {name: a}}", "404"),
    ],
)
def test_a_wrong_one_would_be_found(cluster, tmp_path, text, complaint):
    with pytest.raises((ApiError, HelmError, AssertionError), match=complaint):
        check(cluster, text, tmp_path)


def test_the_chart_takes_every_value_that_a_command_sets():
    settings = {each for page in pages.PAGES for each in re.findall(r"--set [\"']?([^\s\"'`]+)", page.read_text())}
    assert settings
    for each in settings:
        helm("template", CHART, "--set", each)
