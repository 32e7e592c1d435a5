"""Which servers the operator and the plugin trust. The one here shakes hands, and then hangs up."""

import json
import socket
import ssl
from base64 import b64encode
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
import trustme

from city_operator.cli.cluster.connection import Connection
from city_operator.cli.errors import UnreachableError
from city_operator.kube.client import ApiError, Client
from city_operator.kube.credentials import Credentials
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES

ROOT = trustme.CA()
INTERMEDIATE = ROOT.create_child_ca()


async def as_operator():
    client = Client(Credentials())
    with pytest.raises(ApiError):
        async with client.open("POST", "/"):
            pass
    await client.close()


async def as_plugin():
    with pytest.raises(UnreachableError):
        Connection(NO_OVERRIDES).request("POST", "/")


def is_spoken_to(listener):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    INTERMEDIATE.issue_cert("127.0.0.1").configure_cert(context)
    with suppress(OSError), context.wrap_socket(listener.accept()[0], server_side=True) as connection:
        return bool(connection.recv(1))
    return False


@pytest.mark.parametrize("call", [as_operator, as_plugin])
@pytest.mark.parametrize(
    ("authority", "is_trusted"),
    [(ROOT, True), (INTERMEDIATE, True), (ROOT.create_child_ca(), False)],
    ids=["root", "intermediate", "sibling"],
)
async def test_any_authority_in_the_servers_chain_will_do(tmp_path, monkeypatch, call, authority, is_trusted):
    monkeypatch.setenv("HOME", str(tmp_path))
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as threads:
        listener.settimeout(60)
        cluster = {
            "server": f"https://127.0.0.1:{listener.getsockname()[1]}",
            "certificate-authority-data": b64encode(authority.cert_pem.bytes()).decode(),
        }
        kubeconfig = {
            "current-context": "test",
            "contexts": [{"name": "test", "context": {"cluster": "test"}}],
            "clusters": [{"name": "test", "cluster": cluster}],
        }
        (path := tmp_path / "kubeconfig").write_text(json.dumps(kubeconfig))
        monkeypatch.setenv("KUBECONFIG", str(path))
        verdict = threads.submit(is_spoken_to, listener)

        await call()

        assert verdict.result() is is_trusted
