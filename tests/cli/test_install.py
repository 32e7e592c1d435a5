"""`install --print` and `crds`, and which installed operators stand in the way of `install`."""

import pytest
import yaml

from city_operator.cli.install import manifests
from city_operator.cli.install.conflicts import conflict
from tests.pages import ROOT

DIGEST = "sha256:" + "0" * 64


def printed(done):
    assert (done.code, done.err) == (0, "")
    return list(yaml.load_all(done.out, yaml.CSafeLoader))


def test_crds_prints_the_crds(cli):
    on_disk = {file.stem: yaml.load(file.read_text(), yaml.CSafeLoader) for file in (ROOT / "crds").iterdir()}
    assert {each["spec"]["names"]["plural"]: each for each in printed(cli("crds"))} == on_disk


def test_print_needs_no_cluster_and_no_image(cli):
    assert printed(cli("install", "--print")) == manifests.installation("city-system", None)


@pytest.mark.parametrize("image", ["op", "localhost:5000/city-system/op:v1.2_3", f"[::1]:5000/a__b/op:1@{DIGEST}"])
def test_print_takes_a_namespace_and_an_image(cli, image):
    objects = printed(cli("install", "--print", "-n", "1e3", "--image", image))

    assert {each["metadata"].get("namespace") for each in objects} == {None, "1e3"}
    assert manifests.deployment(objects)["spec"]["template"]["spec"]["containers"][0]["image"] == image


@pytest.mark.parametrize("image", ["", "a b", "op\n", "https://example.com/op", "example.com/Op", "op:", "op@sha256:0"])
def test_a_bad_image_is_refused(cli, image):
    done = cli("install", "--print", "--image", image)
    assert (done.code, done.out) == (2, "")
    assert "is not an image" in done.err


@pytest.mark.parametrize("namespace", ["Ops", 'a"', "a\n", "a/b", "a" * 64])
def test_a_bad_namespace_is_refused(cli, namespace):
    done = cli("install", "--print", "--namespace", namespace)
    assert (done.code, done.out) == (2, "")
    assert "is not the name of a namespace" in done.err


def test_installing_needs_an_image(cli):
    done = cli("install")
    assert done.code == 1
    assert "name it with --image" in done.err


def deployment(version="0.9.0", **metadata):
    labels = {"app.kubernetes.io/version": version}
    return {"metadata": {"name": "city-operator", "namespace": "city-system", "labels": labels, **metadata}}


@pytest.mark.parametrize("existing", [deployment(), deployment("0.8.11"), deployment(labels={})])
def test_the_same_deployment_is_upgraded(existing):
    assert conflict(existing, deployment()) is None


@pytest.mark.parametrize(
    ("existing", "advice"),
    [
        (deployment(namespace="ops"), "upgrade it with --namespace ops"),
        (deployment(name="other"), "uninstall it first"),
        (deployment("0.10.0"), "upgrade the plugin first"),
        (deployment(annotations={"meta.helm.sh/release-name": "a"}), "upgrade it with Helm"),
        (deployment(annotations={"argocd.argoproj.io/tracking-id": "a"}), "upgrade it with Argo CD"),
        (deployment(labels={"kustomize.toolkit.fluxcd.io/name": "a"}), "upgrade it with Flux"),
    ],
)
def test_any_other_stands_in_the_way(existing, advice):
    assert advice in conflict(existing, deployment())
