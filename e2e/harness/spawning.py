"""The chart's admission policy and spawner role, for one namespace."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import yaml

from e2e.harness import rbac
from e2e.harness.api import Api, ApiError, Object, if_present, path
from e2e.harness.helm import render
from e2e.harness.manifests import core, run
from e2e.harness.namespace import Namespace
from e2e.harness.waiting import eventually

SPAWNER = "city-operator-spawner"
CURL = "curlimages/curl:8.12.1"


def account_user(ns: Namespace, account: str) -> str:
    return f"system:serviceaccount:{ns.name}:{account}"


def bind(ns: Namespace, account: str, role: str, home: Namespace | None = None) -> None:
    """Make a service account, in `home` if that is given, and let it create runs in `ns` through a Role."""
    home = home or ns
    home.apply(core("ServiceAccount", account))
    ns.kubectl(
        "create", "rolebinding", f"{account}.{home.name}", f"--role={role}", f"--serviceaccount={home.name}:{account}"
    )
    attributes = {"namespace": ns.name, "verb": "create", "group": "cityoperator.dev", "resource": "agentruns"}
    rbac.await_access(ns.cluster, account_user(home, account), attributes)


def token_of(ns: Namespace, account: str, pod: str | None = None) -> str:
    """A new token, bound to the pod as the one that the kubelet mounts is."""
    bound = {"boundObjectRef": {"apiVersion": "v1", "kind": "Pod", "name": pod}} if pod else {}
    reply = ns.api.call("POST", path(f"serviceaccount/{account}/token", ns.name), {"spec": bound})
    return str(reply["status"]["token"])


def as_account(ns: Namespace, account: str, pod: str | None = None) -> Api:
    settings = yaml.safe_load(ns.cluster.kubeconfig.read_text())
    settings["users"][0]["user"] = {"token": token_of(ns, account, pod)}
    return Api(settings)


@contextmanager
def cluster_objects(ns: Namespace, manifests: Sequence[Object]) -> Iterator[None]:
    def remove(manifest: Object) -> None:
        with if_present():
            ns.api.call("DELETE", path(f"{manifest['kind']}/{manifest['metadata']['name']}"))

    with ExitStack() as stack:
        for manifest in manifests:
            stack.callback(remove, manifest)
            ns.api.apply(manifest)
        yield


@contextmanager
def spawning(ns: Namespace) -> Iterator[None]:
    """Puts the policy in force, and lets the service account `spawner` spawn."""
    rendered = render(ns.name, namespaces=[ns.name], crds={"install": False})
    ns.apply(*(each for each in rendered if each["metadata"]["name"] == SPAWNER))
    with cluster_objects(ns, [each for each in rendered if each["kind"].startswith("ValidatingAdmissionPolicy")]):
        bind(ns, "spawner", SPAWNER)
        podless = as_account(ns, "spawner")

        def is_in_force() -> bool:
            try:
                podless.call("POST", path("agentrun", ns.name) + "?dryRun=All", run("probe", agent="none"))
            except ApiError as error:
                return "only with the token of a pod" in str(error)
            return False

        eventually(is_in_force, "the policy to be in force")
        yield
