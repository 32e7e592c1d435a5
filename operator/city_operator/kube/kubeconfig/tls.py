"""Builds the TLS settings: which servers to trust, and which client certificate to show them."""

import os
import ssl
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from city_operator.kube.kubeconfig import KubeconfigError
from city_operator.kube.kubeconfig.model import Cluster


class _Context(ssl.SSLContext):
    """Applies `tls-server-name` itself, because not every proxy library can pass a name on."""

    server_name = ""

    def wrap_socket(self, *args: Any, **options: Any) -> ssl.SSLSocket:
        return super().wrap_socket(*args, **self._named(options))

    def wrap_bio(self, *args: Any, **options: Any) -> ssl.SSLObject:
        return super().wrap_bio(*args, **self._named(options))

    def _named(self, options: dict[str, Any]) -> dict[str, Any]:
        return options | {"server_hostname": self.server_name} if self.server_name else options


def context_for(cluster: Cluster, certificate: bytes = b"", key: bytes = b"") -> ssl.SSLContext:
    """Returns the same object until a certificate changes, so that the clients know when to connect anew."""
    return _context(cluster.authority(), cluster.insecure_skip_tls_verify, cluster.tls_server_name, certificate, key)


@lru_cache(maxsize=4)
def _context(authority: bytes, is_insecure: bool, server_name: str, certificate: bytes, key: bytes) -> ssl.SSLContext:
    context = _Context(ssl.PROTOCOL_TLS_CLIENT)
    context.server_name = server_name
    context.hostname_checks_common_name = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN  # the cluster's authority may be an intermediate
    if is_insecure and authority:
        raise KubeconfigError("the cluster has both insecure-skip-tls-verify and a certificate authority; remove one")
    if is_insecure:
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    elif authority:
        try:
            context.load_verify_locations(cadata=authority.decode("ascii", errors="ignore"))
        except (ssl.SSLError, ValueError):
            raise KubeconfigError("the cluster's certificate authority is not a PEM certificate") from None
    else:
        context.load_default_certs()
    if certificate:
        try:
            with _as_file(certificate + b"\n" + key) as path:
                context.load_cert_chain(path, password="")  # without a password, OpenSSL would prompt for one
        except OSError:
            raise KubeconfigError("the client certificate and key are not a matching, unencrypted PEM pair") from None
    return context


@contextmanager
def _as_file(secret: bytes) -> Iterator[Path]:
    """Python loads a key only from a file. On Linux that file stays in memory, so the disk may be read-only."""
    if sys.platform == "linux":
        with os.fdopen(os.memfd_create("key"), "wb", buffering=0) as file:
            file.write(secret)
            yield Path(f"/proc/self/fd/{file.fileno()}")
    else:
        with TemporaryDirectory() as folder:
            (path := Path(folder, "key")).write_bytes(secret)
            yield path
