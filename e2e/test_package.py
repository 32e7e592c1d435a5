"""The package, installed as a user would, outside the checkout."""

import os
import subprocess
from contextlib import closing

import pytest
from playwright.sync_api import expect

from e2e.harness import rbac
from e2e.harness.api import path
from e2e.harness.browser import Ui, chromium, new_page, node
from e2e.harness.cluster import environment
from e2e.harness.installation import image, run_documented
from e2e.harness.manifests import IMAGE
from e2e.harness.namespace import Namespace, unique_name
from e2e.harness.operator import Operator
from e2e.harness.packages import git_url, installed, wheel
from e2e.harness.shop import assert_shop_started, open_shop
from e2e.harness.waiting import eventually


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_installed_programs_run_and_show_the_shop(ns, pods, tmp_path, source):
    operator = Operator(ns.cluster, ns.name, tmp_path)
    operator.program = installed(source, tmp_path) / "city-operator"
    operator.flags.remove("--no-leader-elect")
    try:
        operator.start()
        open_shop(ns)
        assert_shop_started(ns, pods)
        operator.stop()
    finally:
        operator.kill()
    assert not operator.unexpected_errors()

    ui = Ui("-n", ns.name, command=[operator.program.with_name("kubectl-city")], cwd=tmp_path)
    with closing(ui), chromium() as browser, new_page(browser) as page:
        page.goto(ui.address)
        expect(node(page, "worker")).to_have_attribute("aria-label", "worker, Running")


@pytest.fixture(scope="module")
def kubectl_city(tmp_path_factory):
    """Runs the plugin from the wheel, outside the checkout. Returns its errors, if it exits with `code`."""
    directory = tmp_path_factory.mktemp("package")
    env = environment() | {"PATH": f"{installed(wheel, directory)}{os.pathsep}{environment()['PATH']}"}

    def call(*arguments, code=0):
        command = ["kubectl", "city", *map(str, arguments)]
        done = subprocess.run(command, cwd=directory, env=env, capture_output=True, text=True)
        assert done.returncode == code, done.stdout + done.stderr
        return done.stderr

    return call


@pytest.fixture
def system(cluster):
    """A namespace for the operator, which does not exist yet. The operator is uninstalled as the docs say."""
    namespace = Namespace(cluster, unique_name("city-system"))
    yield namespace
    if namespace.exists():
        run_documented("kubectl city install --namespace", {"city-system": namespace.name})
        eventually(lambda: not namespace.list("pod"), "the operator's pods to go")
        assert namespace.name not in cluster.kubectl("get", "clusterroles,validatingadmissionpolicies")
        assert "deletionTimestamp" not in cluster.api.call("GET", path(f"namespace/{namespace.name}"))["metadata"]
        namespace.destroy()


@pytest.mark.exclusive
def test_the_installed_plugin_installs_and_upgrades_a_working_operator(cluster, system, kubectl_city, request):
    install = ("install", "--namespace", system.name, "--wait", "--image")
    ours = "{repository}:{tag}".format(**image())

    assert "timed out waiting for the operator" in kubectl_city(*install, IMAGE, "--timeout=1s", code=1)
    kubectl_city(*install, ours)
    ns, pods = map(request.getfixturevalue, ("ns", "pods"))  # Only now, as a change to a CRD breaks their watches.
    open_shop(ns)
    assert_shop_started(ns, pods)

    before = system.get("deployment/city-operator")["metadata"]["generation"]
    kubectl_city(*install, ours)
    assert system.get("deployment/city-operator")["metadata"]["generation"] == before
    assert f"--namespace {system.name}" in kubectl_city("install", "-n", ns.name, "--image", ours, code=1)
    assert not ns.list("deployment")
    system.kubectl("annotate", "deployment/city-operator", "meta.helm.sh/release-name=city-operator")
    assert "Helm manages it" in kubectl_city(*install, ours, code=1)
    assert_shop_started(ns, pods)


@pytest.mark.exclusive
def test_the_plugin_installs_nothing_unless_it_may_install_everything(cluster, system, kubectl_city, tmp_path, request):
    account = unique_name("installer")
    rbac.write_kubeconfig(cluster, account, tmp_path / "kubeconfig")
    rights = ("--verb=list,create,patch", "--resource=deployments,namespaces")
    cluster.kubectl("create", "clusterrole", account, *rights)
    cluster.kubectl("create", "clusterrolebinding", account, f"--clusterrole={account}", f"--user={rbac.user(account)}")
    request.addfinalizer(lambda: cluster.kubectl("delete", "clusterrole,clusterrolebinding", account))
    rbac.await_access(cluster, rbac.user(account), {"verb": "create", "resource": "namespaces"})

    error = kubectl_city(
        "install", "-n", system.name, "--image", IMAGE, "--kubeconfig", tmp_path / "kubeconfig", code=1
    )

    assert "nothing was changed: cannot apply customresourcedefinition/cities.cityoperator.dev" in error
    assert "cannot patch" in error
    assert not system.exists()
