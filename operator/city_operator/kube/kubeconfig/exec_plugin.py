"""Runs a kubeconfig's exec plugin, the program that logs in and prints a token or a client certificate."""

import json
import os
import shutil
import subprocess
from base64 import b64encode
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, Field

from city_operator.kube.kubeconfig import KubeconfigError
from city_operator.kube.kubeconfig.model import Cluster, Exec, Section

# kubectl runs a failed plugin again during discovery, so its users never notice one that fails just once.
ATTEMPTS = 2
_CLUSTER_EXTENSION = "client.authentication.k8s.io/exec"


class ExecStatus(Section):
    token: str = ""
    certificate: bytes = Field(b"", alias="clientCertificateData")
    key: bytes = Field(b"", alias="clientKeyData")
    expires: AwareDatetime | None = Field(None, alias="expirationTimestamp")


class _ExecCredential(Section):
    kind: Literal["ExecCredential"] = "ExecCredential"
    api_version: str = Field("", alias="apiVersion")
    status: ExecStatus = Field(default_factory=ExecStatus)


class _AllowedPlugin(Section):
    command: str = ""
    name: str = ""  # what `command` was called at first


class _Kuberc(Section):
    policy: Literal["", "AllowAll", "DenyAll", "Allowlist"] = Field("", alias="credentialPluginPolicy")
    allowlist: list[_AllowedPlugin] = Field([], alias="credentialPluginAllowlist")


def run(plugin: Exec, cluster: Cluster, timeout: float | None) -> ExecStatus:
    """The plugin writes to our standard error, so its prompts and errors are seen as they come."""
    what = f"exec plugin {plugin.command}"
    if not (program := shutil.which(plugin.command)):
        raise KubeconfigError(f"{what} was not found, or is not executable. {plugin.install_hint}".strip())
    _check_is_allowed(program)
    is_interactive = plugin.interactive_mode != "Never" and os.isatty(0)
    if plugin.interactive_mode == "Always" and not is_interactive:
        raise KubeconfigError(f"{what} has interactiveMode Always, but standard input is not a terminal")
    environment = {
        **os.environ,
        **{each.name: each.value for each in plugin.env},
        "KUBERNETES_EXEC_INFO": _exec_info(plugin, cluster, is_interactive),
    }
    for _ in range(ATTEMPTS):
        try:
            done = subprocess.run(
                [program, *plugin.args],
                env=environment,
                stdin=None if is_interactive else subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                timeout=None if is_interactive else timeout,
            )
        # These errors are not passed on, because they quote the arguments, which may hold a secret.
        except subprocess.TimeoutExpired:
            raise KubeconfigError(f"{what} did not finish within {timeout:g}s") from None
        except (OSError, ValueError) as error:
            raise KubeconfigError(f"{what} cannot be run: {getattr(error, 'strerror', error)}") from None
        if done.returncode == 0:
            return _status(done.stdout, plugin, what)
    raise KubeconfigError(f"{what} failed with exit code {done.returncode}; log in again")


def _exec_info(plugin: Exec, cluster: Cluster, is_interactive: bool) -> str:
    spec: dict[str, object] = {"interactive": is_interactive}
    if plugin.provide_cluster_info:
        fields = {
            "server": cluster.server,
            "tls-server-name": cluster.tls_server_name,
            "insecure-skip-tls-verify": cluster.insecure_skip_tls_verify,
            "certificate-authority-data": b64encode(cluster.authority()).decode(),
            "proxy-url": cluster.proxy_url,
            "disable-compression": cluster.disable_compression,
        }
        config = next((each.extension for each in cluster.extensions if each.name == _CLUSTER_EXTENSION), None)
        spec["cluster"] = {name: value for name, value in fields.items() if value} | {"config": config}
    return json.dumps({"kind": "ExecCredential", "apiVersion": plugin.api_version, "spec": spec}, default=str)


def _status(output: bytes, plugin: Exec, what: str) -> ExecStatus:
    answer = _ExecCredential.parse(output, f"the output of {what}")
    status = answer.status
    if answer.api_version != plugin.api_version:
        raise KubeconfigError(f"{what} did not print an ExecCredential with apiVersion {plugin.api_version}")
    if bool(status.certificate) != bool(status.key):
        raise KubeconfigError(f"{what} printed only one of a certificate and its key")
    if not (status.token or status.certificate):
        raise KubeconfigError(f"{what} printed neither a token nor a certificate")
    return status


def _check_is_allowed(program: str) -> None:
    """kubectl's preferences file, the kuberc, can limit which plugins a kubeconfig may run."""
    path = os.environ.get("KUBERC") or os.path.expanduser("~/.kube/kuberc")  # noqa: PTH111 - there may be no home
    if path == "off" or os.environ.get("KUBECTL_KUBERC", "").lower() == "false" or not os.access(path, os.F_OK):
        return
    kuberc = _Kuberc.read(path)
    if kuberc.policy in ("", "AllowAll") and not kuberc.allowlist:
        return
    allowed = (shutil.which(each.command or each.name) for each in kuberc.allowlist)
    if kuberc.policy != "Allowlist" or Path(program) not in map(Path, filter(None, allowed)):
        raise KubeconfigError(f"exec plugin {program} is not allowed by the credentialPluginPolicy in {path}")
