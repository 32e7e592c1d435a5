"""Stands between a client and the real API server, in each of the ways that a kubeconfig can ask for."""

import select
import socket
import ssl
import threading
from base64 import b64decode
from contextlib import suppress
from socketserver import BaseRequestHandler, ThreadingTCPServer
from urllib.parse import urlsplit

import trustme

PREFIX = "/clusters/test"


class Gateway(ThreadingTCPServer):
    """One loopback port that is a SOCKS5 proxy, an HTTP or HTTPS proxy, and a reverse proxy.

    Whatever host a client asks for, it is joined to the API server. As a reverse proxy it serves the API under PREFIX,
    and like `kubectl proxy` it lends `token` to a request that has no credentials.
    """

    daemon_threads = True

    def __init__(self, server: str, authority: bytes, token: str) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.login = ""  # the `username:password` that it demands as a proxy
        self.seen: set[str] = set()  # how it was used, as in "CONNECT api.invalid"
        self.token = token
        self.upstream = urlsplit(server)
        self.upstream_tls = ssl.create_default_context(cadata=authority.decode())
        self.authority = trustme.CA()
        self.tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.authority.issue_cert("127.0.0.1").configure_cert(self.tls)
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()


class _Handler(BaseRequestHandler):
    server: Gateway

    def handle(self) -> None:
        with suppress(OSError):
            first = self.request.recv(1, socket.MSG_PEEK)
            if first == b"\x16":  # a TLS handshake
                self.request = self.server.tls.wrap_socket(self.request, server_side=True)
            with self.request:
                self._socks() if first == b"\x05" else self._http()

    def _read(self, count: int) -> bytes:
        data = b""
        while len(data) < count:
            if not (more := self.request.recv(count - len(data))):
                raise ConnectionResetError
            data += more
        return data

    def _counted(self) -> bytes:
        return self._read(self._read(1)[0])

    def _socks(self) -> None:
        self._read(1)
        self._counted()  # the ways of logging in that the client offers
        self.request.sendall(b"\x05\x02" if self.server.login else b"\x05\x00")
        if self.server.login:
            self._read(1)
            is_right = (self._counted() + b":" + self._counted()).decode() == self.server.login
            self.request.sendall(b"\x01\x00" if is_right else b"\x01\x01")
            if not is_right:
                return
        is_name = self._read(4)[3] == 3
        host = self._counted().decode() if is_name else socket.inet_ntoa(self._read(4))
        self._read(2)
        self.server.seen.add(f"SOCKS {host}")
        self.request.sendall(b"\x05\x00\x00\x01" + bytes(6))
        self._join(self._connect())

    def _http(self) -> None:
        head = b""
        while not head.endswith(b"\r\n\r\n"):
            head += self._read(1)
        first, *lines = head.decode().splitlines()[:-1]
        method, target, _ = first.split()
        headers = {name.lower(): value for name, _, value in (line.partition(": ") for line in lines)}
        login = b64decode(headers.get("proxy-authorization", "").removeprefix("Basic ")).decode()
        if login != self.server.login:
            self.request.sendall(b"HTTP/1.1 407 Proxy Authentication Required\r\nContent-Length: 0\r\n\r\n")
        elif method == "CONNECT":
            self.server.seen.add(f"CONNECT {target.rpartition(':')[0]}")
            self.request.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
            self._join(self._connect())
        elif (url := urlsplit(target)).path.startswith(f"{PREFIX}/api"):
            self.server.seen.add(f"forward {url.hostname or PREFIX}")
            if "authorization" not in headers:
                lines.append(f"Authorization: Bearer {self.server.token}")
            request = (f"{method} {url.path.removeprefix(PREFIX)} HTTP/1.1", "Connection: close", *lines, "", "")
            far = self.server.upstream_tls.wrap_socket(self._connect(), server_hostname=self.server.upstream.hostname)
            far.sendall("\r\n".join(request).encode() + self._read(int(headers.get("content-length", 0))))
            with far:
                while data := far.recv(1 << 16):
                    self.request.sendall(data)

    def _connect(self) -> socket.socket:
        return socket.create_connection((self.server.upstream.hostname, self.server.upstream.port or 443))

    def _join(self, far: socket.socket) -> None:
        with far:
            while True:
                for end in select.select([self.request, far], [], [])[0]:
                    if not (data := end.recv(1 << 16)):
                        return
                    (self.request if end is far else far).sendall(data)
