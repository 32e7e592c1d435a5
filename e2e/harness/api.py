"""The API server in plain dicts. Much quicker than kubectl, which tests keep for what a person would type."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import urllib3
from kubernetes import client, config

Object = dict[str, Any]

OURS = "apis/cityoperator.dev/v1alpha1"
RBAC = "apis/rbac.authorization.k8s.io/v1"
ADMISSION = "apis/admissionregistration.k8s.io/v1"
# Every other kind is in the core group.
GROUPS = {
    "city": OURS,
    "agent": OURS,
    "agentrun": OURS,
    "order": OURS,
    "runoutput": OURS,
    "agentoutput": OURS,
    "customresourcedefinition": "apis/apiextensions.k8s.io/v1",
    "lease": "apis/coordination.k8s.io/v1",
    "deployment": "apis/apps/v1",
    "daemonset": "apis/apps/v1",
    "job": "apis/batch/v1",
    "replicaset": "apis/apps/v1",
    "statefulset": "apis/apps/v1",
    "controllerrevision": "apis/apps/v1",
    "clusterrole": RBAC,
    "clusterrolebinding": RBAC,
    "rolebinding": RBAC,
    "role": RBAC,
    "poddisruptionbudget": "apis/policy/v1",
    "horizontalpodautoscaler": "apis/autoscaling/v2",
    "mutatingadmissionpolicy": ADMISSION,
    "mutatingadmissionpolicybinding": ADMISSION,
    "validatingadmissionpolicy": ADMISSION,
    "validatingadmissionpolicybinding": ADMISSION,
    "application": "apis/argoproj.io/v1alpha1",
    "appproject": "apis/argoproj.io/v1alpha1",
    "gitrepository": "apis/source.toolkit.fluxcd.io/v1",
    "helmchart": "apis/source.toolkit.fluxcd.io/v1",
    "helmrelease": "apis/helm.toolkit.fluxcd.io/v2",
    "kustomization": "apis/kustomize.toolkit.fluxcd.io/v1",
}


def path(target: str, namespace: str | None = None) -> str:
    """The URL path of `kind`, `kind/name` or `kind/name/subresource`."""
    kind, *rest = target.split("/")
    kind = kind.lower()
    plural = f"{kind[:-1]}ies" if kind.endswith("y") else f"{kind}s"
    scope = ["namespaces", namespace] if namespace else []
    return "/".join(["", GROUPS.get(kind, "api/v1"), *scope, plural, *rest])


class ApiError(Exception):
    def __init__(self, code: int, message: str) -> None:
        super().__init__(f"{code}: {message}")
        self.code = code


@contextmanager
def if_present() -> Iterator[None]:
    try:
        yield
    except ApiError as error:
        if error.code != 404:
            raise


class Api:
    def __init__(self, kubeconfig: Path | Object) -> None:
        settings = client.Configuration()
        if isinstance(kubeconfig, Path):
            config.load_kube_config(str(kubeconfig), client_configuration=settings, persist_config=False)
        else:
            config.load_kube_config_from_dict(kubeconfig, client_configuration=settings, persist_config=False)
        self._server = settings.host
        self._headers = {"User-Agent": "city-e2e"}
        for credential in settings.auth_settings().values():
            self._headers[credential["key"]] = credential["value"]
        self._pool = urllib3.PoolManager(
            maxsize=32, ca_certs=settings.ssl_ca_cert, cert_file=settings.cert_file, key_file=settings.key_file
        )

    def open(
        self, method: str, url: str, body: object = None, content_type: str = "application/json"
    ) -> urllib3.BaseHTTPResponse:
        """Send a request and return the response unread."""
        response = self._pool.request(
            method,
            self._server + url,
            body=None if body is None else json.dumps(body),
            headers={**self._headers, "Content-Type": content_type},
            preload_content=False,
        )
        if response.status >= 400:
            is_json = response.headers.get("Content-Type") == "application/json"
            raise ApiError(response.status, response.json()["message"] if is_json else response.data.decode())
        return response

    def call(self, method: str, url: str, body: object = None, content_type: str = "application/json") -> Object:
        reply: Object = self.open(method, url, body, content_type).json()
        return reply

    def apply(self, manifest: Object, namespace: str | None = None) -> Object:
        url = path(f"{manifest['kind']}/{manifest['metadata']['name']}", namespace)
        query = "?fieldManager=city-e2e&force=true&fieldValidation=Strict"
        return self.call("PATCH", url + query, manifest, "application/apply-patch+yaml")
