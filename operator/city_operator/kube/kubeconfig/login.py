"""Tells an HTTP client where the API server is and how to prove who is calling, and keeps that proof fresh."""

import math
import re
import ssl
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field, replace
from urllib.parse import quote

from city_operator.kube.kubeconfig import KubeconfigError, addresses, exec_plugin, loading, oidc, tls
from city_operator.kube.kubeconfig.model import User, read_file
from city_operator.kube.kubeconfig.overrides import Overrides

REREAD_SECONDS = 30.0  # how often the kubeconfig and its files are read again, as the kubelet and others replace them
_CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0a-\x1f\x7f\ud800-\udfff]")


@dataclass(frozen=True)
class Identity:
    """What a request needs so that the API server knows who sent it."""

    headers: tuple[tuple[str, str], ...] = field(repr=False)
    tls: ssl.SSLContext
    good_until: float = field(compare=False)

    @property
    def is_fresh(self) -> bool:
        return time.time() < self.good_until


class Login:
    """One cluster, which never changes, and the current credentials for it. Threads may share it."""

    def __init__(self, overrides: Overrides, *, may_use_pod: bool = True, exec_timeout: float | None = None) -> None:
        self._selection = selection = loading.load(overrides, may_use_pod=may_use_pod)
        # A later `kubectl config use-context` must not change who we are.
        self._overrides = replace(overrides, context=selection.context)
        self._exec_timeout = exec_timeout
        self._identity: Identity | None = None
        self._from_plugin: tuple[str, bytes, bytes] = "", b"", b""  # a token, a certificate and its key
        self._plugin_due_at = 0.0
        self._lock = threading.Lock()
        self.server = addresses.server_of(selection.cluster)
        self.proxy = addresses.proxy_of(selection.cluster)
        self.namespace = selection.namespace

    def identity(self, refused: Identity | None = None) -> Identity:
        """May run an exec plugin, and so block. Pass an identity that got a 401 to have it loaded anew."""
        with self._lock:
            if self._identity is None:
                self._plugin_due_at = 0.0  # what it gave for a login that failed is of no use
                self._identity = self._log_in()
            elif self._identity is refused:
                self._plugin_due_at = 0.0
                self._reread_kubeconfig()
                self._identity = self._log_in()
            elif not self._identity.is_fresh:
                self._identity = self._renewed(self._identity)
            return self._identity

    def _reread_kubeconfig(self) -> None:
        if self._overrides.context:
            selection = loading.load(self._overrides)
            if selection.cluster.server != self._selection.cluster.server:
                raise KubeconfigError(f"context {selection.context} now names another server than {self.server.url}")
            self._selection = selection

    def _renewed(self, old: Identity) -> Identity:
        try:
            if self._selection.user.auth_provider:
                self._reread_kubeconfig()  # which is where kubectl stores a renewed token
            else:
                with suppress(KubeconfigError):  # its files can still be renewed if the kubeconfig itself is gone
                    self._reread_kubeconfig()
            return self._log_in()
        except KubeconfigError:
            if self._selection.user.exec or self._selection.user.auth_provider:
                self._plugin_due_at = 0.0
                raise
            return old  # A file is being rewritten, and what it held before may well still work.

    def _log_in(self) -> Identity:
        cluster, user = self._selection.cluster, self._selection.user
        headers, good_until = _impersonation(user), time.time() + REREAD_SECONDS
        if self.server.scheme == "http":  # kubectl sends a user's credentials only over TLS
            user = User()
        authorization = self.server.authorization or _static_authorization(user)
        certificate, key = user.certificate_and_key()
        if user.auth_provider and not authorization:
            authorization = f"Bearer {oidc.id_token(user.auth_provider, self._overrides)}"
        if user.exec and not (authorization or certificate):
            if time.time() >= self._plugin_due_at:
                status = exec_plugin.run(user.exec, cluster, self._exec_timeout)
                self._from_plugin = status.token, status.certificate, status.key
                self._plugin_due_at = status.expires.timestamp() if status.expires else math.inf
            token, certificate, key = self._from_plugin
            authorization = token and f"Bearer {token}"
            good_until = min(good_until, self._plugin_due_at)
        if authorization:
            headers.append(("Authorization", authorization))
        for name, value in headers:
            # Checked here because the HTTP libraries would quote the value in their errors.
            if _CONTROL_CHARACTER.search(value):
                what = "the token" if name == "Authorization" else f"the value for {name}"
                raise KubeconfigError(f"{what} holds a line break or another control character")
        return Identity(tuple(headers), tls.context_for(cluster, certificate, key), good_until)


def _static_authorization(user: User) -> str | None:
    """A `tokenFile` wins over a `token`, which is the fallback while the file cannot be read."""
    if user.token_file:
        try:
            if token := read_file(user.token_file).decode(errors="replace").strip():
                return f"Bearer {token}"
            raise KubeconfigError(f"the tokenFile {user.token_file} is empty")
        except KubeconfigError:
            if not user.token:
                raise
    if user.token:
        return f"Bearer {user.token}"
    return addresses.basic_authorization(user.username, user.password) if user.username else None


def _impersonation(user: User) -> list[tuple[str, str]]:
    headers = [(name, value) for name, value in (("User", user.as_), ("Uid", user.as_uid)) if value]
    headers += [("Group", group) for group in user.as_groups]
    for key, values in user.as_user_extra.items():
        headers += [(f"Extra-{quote(key, safe='', errors='replace')}", value) for value in values]
    return [(f"Impersonate-{name}", value) for name, value in headers]
