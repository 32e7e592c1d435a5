"""The plugin's HTTP client for the API server. It turns each way in which a request can fail into a line of advice."""

import json
import logging
import ssl
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache, partial
from typing import Any
from urllib.parse import urlencode

import urllib3
from urllib3.contrib.socks import SOCKSProxyManager

from city_operator.cli.errors import ApiError, CliError, UnreachableError
from city_operator.kube.kubeconfig import KubeconfigError
from city_operator.kube.kubeconfig.addresses import Address
from city_operator.kube.kubeconfig.login import Identity, Login
from city_operator.kube.kubeconfig.overrides import Overrides

CONNECT_SECONDS, READ_SECONDS = 10, 90
# Only when the server says that it is too busy, and so has done nothing.
_RETRY_IF_BUSY = urllib3.Retry(
    total=5, connect=0, read=0, other=0, status_forcelist=[429], allowed_methods=None, raise_on_status=False
)


class Connection:
    def __init__(self, overrides: Overrides) -> None:
        logging.getLogger("urllib3").setLevel(logging.CRITICAL)  # it logs what is reported here anyway
        urllib3.disable_warnings()
        with _explained():
            self._login = Login(overrides)
            self._login.identity()  # an exec plugin may prompt, which must happen before a command draws anything
        self.namespace, self._server = self._login.namespace, self._login.server.url

    def request(self, method: str, path: str, body: object = None, media: str = "json", **query: object) -> Any:
        with self._response(method, path, body, media, query) as response:
            try:
                return json.loads(response.read())
            except ValueError as error:
                raise CliError(f"{self._server} is no Kubernetes API server; check --context") from error

    def read(self, path: str, **query: object) -> bytes:
        """Get an answer that is not JSON, such as a pod's log."""
        with self._response("GET", path, None, "json", query) as response:
            return bytes(response.read())

    def stream(self, path: str, on_open: Callable[[], None], **query: object) -> Iterator[Any]:
        """Yield the events of a watch. `on_open` is called once the server has accepted it."""
        with self._response("GET", path, None, "json", query) as response:
            on_open()
            yield from (json.loads(each) for each in response if each.endswith(b"\n"))

    @contextmanager
    def _response(self, method: str, path: str, body: object, media: str, query: dict[str, object]) -> Iterator[Any]:
        url = f"{self._server}{path}?{urlencode({key: value for key, value in query.items() if value})}"
        # The server ends a watch after timeoutSeconds, so one that is silent for longer has lost its connection.
        seconds = int(str(query["timeoutSeconds"])) + CONNECT_SECONDS if "timeoutSeconds" in query else READ_SECONDS
        try:
            response = self._authenticated(partial(self._send, method, url, body, media, seconds))
            if 300 <= response.status < 400:
                raise CliError(f"{self._server} answered with a redirect; put the API server's URL in the kubeconfig")
            if response.status >= 400:
                raise _refusal(response.status, response.read())
            yield response
        except (urllib3.exceptions.HTTPError, OSError) as error:
            route = f"{self._server} through {self._login.proxy.url}" if self._login.proxy else self._server
            advice = "check that it is up, and that `kubectl config current-context` is the one you mean"
            raise UnreachableError(f"cannot reach the cluster at {route} ({_cause(error)}); {advice}") from error

    def _authenticated(self, send: Callable[[Identity], urllib3.BaseHTTPResponse]) -> urllib3.BaseHTTPResponse:
        """If the credentials are refused, loads them anew and tries once more."""
        with _explained():
            identity = self._login.identity()
        response = send(identity)
        if response.status == 401:
            with suppress(KubeconfigError):  # the refusal is what the user needs to hear of
                if (renewed := self._login.identity(refused=identity)) != identity:
                    response.close()
                    return send(renewed)
        return response

    def _send(
        self, method: str, url: str, body: object, media: str, seconds: int, identity: Identity
    ) -> urllib3.BaseHTTPResponse:
        headers = urllib3.HTTPHeaderDict(
            {"Accept": "application/json", "Content-Type": f"application/{media}", "User-Agent": "kubectl-city"}
        )
        # The server reads headers as UTF-8, and Python writes them as Latin-1.
        headers.extend((name, value.encode().decode("latin-1")) for name, value in identity.headers)
        # Not the pool's own urlopen: a ProxyManager's can join repeated headers, and so two groups into one.
        return urllib3.PoolManager.urlopen(
            _pool(identity.tls, self._login.proxy),
            method,
            url,
            body=None if body is None else json.dumps(body),
            headers=headers,
            preload_content=False,
            timeout=urllib3.Timeout(connect=CONNECT_SECONDS, read=seconds),
            retries=_RETRY_IF_BUSY,
            redirect=False,
        )


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except KubeconfigError as error:
        raise CliError(str(error)) from error


@lru_cache(maxsize=1)
def _pool(tls: ssl.SSLContext, proxy: Address | None) -> urllib3.PoolManager:
    """Keeps connections open for the next request, until a certificate changes."""
    trust: dict[str, Any] = {"ssl_context": tls, "cert_reqs": tls.verify_mode}
    if proxy is None:
        return urllib3.PoolManager(**trust)
    if proxy.is_socks:  # The h has the proxy look the server's name up, which is what socks5 means to kubectl.
        url = f"socks5h://{proxy.url.partition('://')[2]}"
        return SOCKSProxyManager(url, proxy.username, proxy.password, **trust)
    login = {"Proxy-Authorization": proxy.authorization} if proxy.authorization else {}
    return urllib3.ProxyManager(proxy.url, proxy_headers=login, proxy_ssl_context=tls, **trust)


def _cause(error: BaseException) -> str:
    """The words of the innermost error, which urllib3 wraps in several others."""
    while inner := error.__cause__ or getattr(error, "original_error", None):
        error = inner
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message}"
    return str(error).rpartition(": ")[2][:120]


def _refusal(code: int, data: bytes) -> ApiError:
    try:
        status = json.loads(data)
        message, is_named = str(status["message"]), bool(status.get("details", {}).get("name"))
    except (ValueError, KeyError, TypeError):
        message, is_named = data.decode(errors="replace")[:200], False
    if code == 404 and not is_named:
        return ApiError(0, "this cluster lacks City Operator's CRDs; install the chart, or run `kubectl city install`")
    if code == 401 or (code == 403 and '"system:anonymous"' in message):
        return ApiError(code, "the cluster does not accept your credentials; log in again, or check --context")
    if code == 403 and " cannot " in message:
        return ApiError(code, f"{message.rpartition('forbidden: ')[2]}; ask an administrator for a Role that allows it")
    return ApiError(code, message if code < 500 else f"the API server failed ({code}: {message}); try again")
