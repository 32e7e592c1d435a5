"""A real image registry on the cluster's own network, whose speed a test sets. It needs the native backend."""

import base64
import gzip
import hashlib
import http.client
import io
import json
import math
import platform
import secrets
import socket
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from e2e.harness import throttle
from e2e.harness.api import Object
from e2e.harness.cluster import SCRIPT, home
from e2e.harness.manifests import core
from e2e.harness.waiting import eventually

BUSYBOX = Path("/bin/busybox")  # the static one, which the cluster installs for its own images
APPLETS = ("sh", "sleep", "echo", "httpd", "timeout", "true", "wget")
AUTH = base64.b64encode(b"tester:open-sesame").decode()
HTPASSWD = "tester:$2b$04$cwA01oE7p79ZsJ6.azDF6uW74sOc1KntE6qjtWegZvP5C5JITAWsa"
OCI = "application/vnd.oci.image"


class Registry:
    def __init__(self, folder: Path, port: int) -> None:
        self._folder, self._host, self._repository = folder, f"127.0.0.1:{port}", secrets.token_hex(6)
        self._layer_size = 0

    def image(self, tag: str) -> str:
        """The name of an image, whether or not it has been pushed."""
        return f"{self._host}/{self._repository}:{tag}"

    def push(self, tag: str, *, program: str = "sh", user: str = "65532") -> str:
        """Push an image that shares no layer with another. With a `program` other than sh, it has no shell."""
        archive = _layer(APPLETS if program == "sh" else (program,))
        layer = gzip.compress(archive, 1)
        config = {
            "architecture": {"x86_64": "amd64", "aarch64": "arm64"}[platform.machine()],
            "os": "linux",
            "config": {"Env": ["PATH=/bin"], "Entrypoint": [program], "User": user},
            "rootfs": {"type": "layers", "diff_ids": [_digest(archive)]},
        }
        manifest = {
            "schemaVersion": 2,
            "config": self._upload(json.dumps(config).encode(), "config.v1+json"),
            "layers": [self._upload(layer, "layer.v1.tar+gzip")],
        }
        target = f"/v2/{self._repository}/manifests/{tag}"
        self._call("PUT", target, json.dumps(manifest).encode(), f"{OCI}.manifest.v1+json")
        self._layer_size = len(layer)
        return self.image(tag)

    def let_pulls_take(self, seconds: float) -> None:
        """From now on, for an image like the last one pushed. With infinity, pulls stand still."""
        (self._folder / "rate").write_text(str(self._layer_size / seconds if seconds else math.inf))

    def pull_secret(self, name: str) -> Object:
        data = {".dockerconfigjson": json.dumps({"auths": {self._host: {"auth": AUTH}}})}
        return core("Secret", name, type="kubernetes.io/dockerconfigjson", stringData=data)

    def _upload(self, blob: bytes, media_type: str) -> Object:
        location = self._call("POST", f"/v2/{self._repository}/blobs/uploads/")
        self._call("PUT", f"{location}&digest={_digest(blob)}", blob)
        return {"mediaType": f"{OCI}.{media_type}", "digest": _digest(blob), "size": len(blob)}

    def _call(self, method: str, target: str, body: bytes = b"", media_type: str = "application/octet-stream") -> str:
        """Goes straight to the registry's socket, past the throttle. Returns the Location of the answer."""
        with closing(http.client.HTTPConnection("registry")) as connection:
            connection.sock = socket.socket(socket.AF_UNIX)
            connection.sock.connect(str(self._folder / "socket"))
            connection.request(method, target, body, {"Authorization": f"Basic {AUTH}", "Content-Type": media_type})
            response = connection.getresponse()
            assert response.status < 300, response.read()
            return response.headers["Location"]


def _digest(data: bytes) -> str:
    return f"sha256:{hashlib.sha256(data).hexdigest()}"


def _layer(programs: tuple[str, ...]) -> bytes:
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        archive.add(BUSYBOX.resolve(), "bin/busybox")
        for name in programs:
            link = tarfile.TarInfo(f"bin/{name}")
            link.type, link.linkname = tarfile.SYMTYPE, "busybox"
            archive.addfile(link)
        scratch = tarfile.TarInfo("tmp")
        scratch.type, scratch.mode = tarfile.DIRTYPE, 0o1777
        archive.addfile(scratch)
        archive.addfile(tarfile.TarInfo(secrets.token_hex(8)))
    return buffer.getvalue()


@contextmanager
def running(*, is_private: bool = False) -> Iterator[Registry]:
    """containerd pulls from loopback over plain HTTP, so the nodes need no setting for it."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

        def start(*command: object) -> subprocess.Popen[bytes]:
            entered = [str(each) for each in (SCRIPT, "enter", *command)]
            process = stack.enter_context(subprocess.Popen(entered, stdout=subprocess.PIPE))
            stack.callback(process.kill)
            return process

        settings = {
            "version": "0.1",
            "log": {"level": "error", "accesslog": {"disabled": True}},
            "storage": {"inmemory": {}},
            "http": {"net": "unix", "addr": str(folder / "socket"), "relativeurls": True},
            **({"auth": {"htpasswd": {"realm": "tests", "path": str(folder / "users")}}} if is_private else {}),
        }
        for name, text in {"settings": json.dumps(settings), "users": HTPASSWD, "rate": "inf"}.items():
            (folder / name).write_text(text)
        start(home() / "bin/docker-registry", "serve", folder / "settings")
        eventually((folder / "socket").exists, "the registry to listen")
        relay = start(sys.executable, "-I", throttle.__file__, folder / "socket", folder / "rate")
        assert relay.stdout is not None
        yield Registry(folder, int(relay.stdout.readline()))
