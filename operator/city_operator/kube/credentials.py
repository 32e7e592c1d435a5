"""Finds the cluster, in KUBECONFIG or from within a pod, and keeps the token fresh."""

import asyncio
import os
import ssl
import time

import yaml
from kubernetes import config
from kubernetes.client import Configuration
from kubernetes.client.rest import should_bypass_proxies

from city_operator.kube import kubeconfig

CHECK_TOKEN_EVERY = 30.0


class NoCredentialsError(Exception):
    pass


def _load() -> Configuration:
    paths = os.environ.get("KUBECONFIG")
    try:
        if "KUBERNETES_SERVICE_HOST" in os.environ and not paths:
            config.load_incluster_config(client_configuration=(configuration := Configuration()))
        else:
            configuration, _ = kubeconfig.load(paths or kubeconfig.DEFAULT)
    except (config.ConfigException, yaml.YAMLError, OSError) as error:
        raise NoCredentialsError(f"found no cluster: set KUBECONFIG or run in a pod ({error})") from error
    return configuration


class Credentials:
    def __init__(self) -> None:
        self._configuration = configuration = _load()
        self._authorization: str | None = None
        self._checked_at = float("-inf")
        self._lock = asyncio.Lock()
        self.server: str = configuration.host.rstrip("/")
        self.server_name: str | None = configuration.tls_server_name
        is_direct = should_bypass_proxies(self.server, configuration.no_proxy or "")
        self.proxy: str | None = None if is_direct else configuration.proxy

    def tls(self) -> ssl.SSLContext:
        configuration = self._configuration
        context = ssl.create_default_context(cafile=configuration.ssl_ca_cert)
        context.verify_flags = kubeconfig.VERIFY_FLAGS
        if configuration.cert_file:
            context.load_cert_chain(configuration.cert_file, configuration.key_file)
        if not configuration.verify_ssl:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        return context

    async def authorization(self, *, refused: str | None = None) -> str | None:
        """The header's value. Pass one that the server has refused to have it loaded anew."""
        async with self._lock:
            if refused is not None and refused == self._authorization:
                self._configuration, self._checked_at = await asyncio.to_thread(_load), float("-inf")
            if time.monotonic() >= self._checked_at + CHECK_TOKEN_EVERY:
                # In a thread, because this may run the kubeconfig's credential plugin.
                token = self._configuration.get_api_key_with_prefix
                self._authorization, self._checked_at = await asyncio.to_thread(token, "BearerToken"), time.monotonic()
            return self._authorization
