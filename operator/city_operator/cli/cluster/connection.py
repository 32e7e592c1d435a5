"""Finds the cluster as kubectl would, and turns every way in which a request can fail into one line of advice."""

import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import urllib3
import yaml
from kubernetes import config
from kubernetes.client import Configuration
from kubernetes.client.rest import RESTClientObject
from urllib3.util import create_urllib3_context

from city_operator.cli.errors import ApiError, CliError, UnreachableError
from city_operator.kube import kubeconfig

POD_NAMESPACE = Path("/var/run/secrets/kubernetes.io/serviceaccount/namespace")
CONNECT_SECONDS, READ_SECONDS = 10, 90
# Only when the server says that it is too busy, and so has done nothing.
_RETRY_IF_BUSY = urllib3.Retry(
    total=5, connect=0, read=0, redirect=0, other=0, status_forcelist=[429], allowed_methods=None, raise_on_status=False
)


def _load(file: str | None, context: str | None) -> tuple[Configuration, str]:
    paths = file or os.environ.get("KUBECONFIG") or kubeconfig.DEFAULT
    if kubeconfig.files(paths):
        return kubeconfig.load(paths, context)
    if file or context or "KUBERNETES_SERVICE_HOST" not in os.environ:
        raise CliError(f"no cluster is configured, as there is no {paths}; set KUBECONFIG or pass --kubeconfig")
    config.load_incluster_config(client_configuration=(settings := Configuration()))
    return settings, POD_NAMESPACE.read_text().strip()


def _pool(settings: Configuration) -> urllib3.PoolManager:
    pool: urllib3.PoolManager = RESTClientObject(settings).pool_manager
    if settings.verify_ssl and settings.ssl_ca_cert:
        pool.connection_pool_kw["ssl_context"] = create_urllib3_context(verify_flags=kubeconfig.VERIFY_FLAGS)
    return pool


class Connection:
    def __init__(self, file: str | None, context: str | None) -> None:
        logging.disable()  # the libraries log what is reported here anyway
        urllib3.disable_warnings()
        try:
            self._settings, self.namespace = _load(file, context)
            self._pool = _pool(self._settings)
        except (config.ConfigException, yaml.YAMLError, OSError, ValueError, TypeError, AttributeError) as error:
            raise CliError(f"cannot use the credentials ({error}); see `kubectl config get-contexts`") from error

    def request(self, method: str, path: str, body: object = None, media: str = "json", **query: object) -> Any:
        with self._response(method, path, body, media, query) as response:
            try:
                return json.loads(response.read())
            except ValueError as error:
                raise CliError(f"{self._settings.host} is no Kubernetes API server; check --context") from error

    def stream(self, path: str, **query: object) -> Iterator[Any]:
        with self._response("GET", path, None, "json", query) as response:
            yield from (json.loads(each) for each in response if each.endswith(b"\n"))

    @contextmanager
    def _response(self, method: str, path: str, body: object, media: str, query: dict[str, object]) -> Iterator[Any]:
        headers = {"Accept": "application/json", "Content-Type": f"application/{media}", "User-Agent": "kubectl-city"}
        if token := self._settings.get_api_key_with_prefix("BearerToken"):
            headers["Authorization"] = token
        host = self._settings.host.rstrip("/")
        try:
            response = self._pool.request(
                method,
                f"{host}{path}?{urlencode({key: value for key, value in query.items() if value})}",
                body=None if body is None else json.dumps(body),
                headers=headers,
                preload_content=False,
                timeout=urllib3.Timeout(connect=CONNECT_SECONDS, read=READ_SECONDS),
                retries=_RETRY_IF_BUSY,
            )
            if response.status >= 300:
                raise _refusal(response.status, response.read())
            yield response
        except (urllib3.exceptions.HTTPError, OSError) as error:
            cause = str(getattr(error, "reason", None) or error).rpartition(": ")[2][:120]
            advice = "check that it is up, and that `kubectl config current-context` is the one you mean"
            raise UnreachableError(f"cannot reach the cluster at {host} ({cause}); {advice}") from error


def _refusal(code: int, data: bytes) -> ApiError:
    try:
        status = json.loads(data)
        message, is_named = str(status["message"]), bool(status.get("details", {}).get("name"))
    except (ValueError, KeyError, TypeError):
        message, is_named = data.decode(errors="replace")[:200], False
    if code == 404 and not is_named:
        return ApiError(0, "this cluster lacks City Operator's CRDs; install the chart, or run `kubectl apply -f crds`")
    if code == 401 or (code == 403 and '"system:anonymous"' in message):  # as when a credential plugin fails
        return ApiError(code, "the cluster does not accept your credentials; log in again, or check --context")
    if code == 403 and " cannot " in message:
        return ApiError(code, f"{message.rpartition('forbidden: ')[2]}; ask an administrator for a Role that allows it")
    return ApiError(code, message if code < 500 else f"the API server failed ({code}: {message}); try again")
