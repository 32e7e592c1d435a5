"""Works out the API server's URL, and the proxy through which it is reached."""

import os
from base64 import b64encode
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address, IPv6Address, ip_address
from urllib.parse import unquote, urlsplit

from city_operator.kube.kubeconfig import KubeconfigError
from city_operator.kube.kubeconfig.model import Cluster

_PORTS = {"http": 80, "https": 443, "socks5": 1080, "socks5h": 1080}


@dataclass(frozen=True)
class Address:
    url: str
    """Without the username and password, so that it is safe in any message."""
    scheme: str
    host: str
    port: int
    username: str
    password: str = field(repr=False)

    @property
    def is_socks(self) -> bool:
        return self.scheme.startswith("socks")

    @property
    def authorization(self) -> str | None:
        return basic_authorization(self.username, self.password) if self.username or self.password else None


def basic_authorization(username: str, password: str) -> str:
    return "Basic " + b64encode(f"{username}:{password}".encode(errors="replace")).decode()


def server_of(cluster: Cluster) -> Address:
    return _parse(_with_scheme(cluster.server), "the cluster's server", ("https", "http"))


def proxy_of(cluster: Cluster) -> Address | None:
    """`proxy-url` always applies. The environment's proxy applies unless the server is local or in NO_PROXY."""
    if cluster.proxy_url:
        return _parse(cluster.proxy_url, "the cluster's proxy-url", ("http", "https", "socks5"))
    server = server_of(cluster)
    variable = f"{server.scheme.upper()}_PROXY"
    if not (url := _environment(variable)) or _is_loopback(server.host) or _is_in_no_proxy(server):
        return None
    return _parse(_with_scheme(url), variable, tuple(_PORTS))


def _with_scheme(url: str) -> str:
    return url if "://" in url else f"http://{url}"


def _parse(text: str, source: str, schemes: tuple[str, ...]) -> Address:
    with suppress(ValueError):  # whose message may quote a password
        parts = urlsplit(text)
        # An @ after the host means that a password holds a / ? or #, and so has been taken for a part of the address.
        is_split_well = "@" not in parts.query + parts.fragment and not (":" in parts.netloc and "@" in parts.path)
        if parts.scheme in schemes and parts.hostname and text.isprintable() and " " not in text and is_split_well:
            parts.hostname.encode("idna")  # raises if it cannot be a host's name
            url = f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path.rstrip('/')}"
            username, password = unquote(parts.username or ""), unquote(parts.password or "")
            return Address(url, parts.scheme, parts.hostname, parts.port or _PORTS[parts.scheme], username, password)
    raise KubeconfigError(f"{source} is not a valid URL that begins with {' or '.join(f'{s}://' for s in schemes)}")


def _environment(name: str) -> str:
    """Go prefers the name in upper case, where Python's libraries prefer lower case."""
    return os.environ.get(name) or os.environ.get(name.lower(), "")


def _ip(host: str) -> IPv4Address | IPv6Address | None:
    with suppress(ValueError):
        return ip_address(host)
    return None


def _is_loopback(host: str) -> bool:
    return ip.is_loopback if (ip := _ip(host)) else host == "localhost"


def _is_in_no_proxy(server: Address) -> bool:
    from kubernetes.client.rest import should_bypass_proxies  # imported here because that is slow

    entries = (each.strip().lower().replace("*.", ".", 1) for each in _environment("NO_PROXY").split(","))
    no_proxy = ",".join(each for each in entries if not _is_false_match(each.partition(":")[0], server.host))
    host = f"[{server.host}]" if ":" in server.host else server.host
    return bool(should_bypass_proxies(f"{server.scheme}://{host}:{server.port}", no_proxy))


def _is_false_match(entry: str, host: str) -> bool:
    """The library matches `.example.com` to example.com itself, and `0.1` to 10.0.0.1. kubectl does neither."""
    return host.endswith(f".{entry.lstrip('.')}") if _ip(host) else entry == f".{host}"
