"""The rules for kubeconfigs that need no server. e2e/test_kubeconfig.py compares the rest with kubectl."""

import asyncio
import json
import os
import subprocess
import sys
from base64 import b64encode, urlsafe_b64encode
from pathlib import Path

import pytest
from aiohttp import web
from aiohttp.test_utils import RawTestServer

from city_operator.cli.cluster.client import Client as PluginClient
from city_operator.cli.errors import CliError
from city_operator.kube import credentials
from city_operator.kube.client import ApiError, Client
from city_operator.kube.credentials import Credentials
from city_operator.kube.kubeconfig import KubeconfigError, loading, login, tls
from city_operator.kube.kubeconfig.login import Login
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides

PROXY = "http://127.0.0.1:3128"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    for name in list(os.environ):
        if name.upper().endswith("_PROXY") or name.startswith(("KUBE", "POD_")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("KUBECONFIG", str(tmp_path / "config"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def pod(tmp_path, monkeypatch):
    for name in ("token", "ca.crt", "namespace"):
        Path(name).write_text("of-pod\n")
    monkeypatch.setattr(loading, "SERVICE_ACCOUNT", tmp_path)
    monkeypatch.setenv("KUBERNETES_SERVICE_HOST", "::1")
    monkeypatch.setenv("KUBERNETES_SERVICE_PORT", "6443")


def write(server="https://a.invalid", user=None, name="a", namespace=None, **top):
    kubeconfig = {
        "current-context": name,
        "contexts": [{"name": name, "context": {"cluster": name, "user": name, "namespace": namespace}}],
        "clusters": [{"name": name, "cluster": {"server": server}}],
        "users": [{"name": name, "user": user}],
    }
    Path("config").write_text(json.dumps(kubeconfig | top))


def exec_plugin(script):
    Path("login").write_text(f"#!/bin/sh\n{script}\n")
    Path("login").chmod(0o700)
    return {"exec": {"apiVersion": "client.authentication.k8s.io/v1beta1", "command": "./login", "args": ["s3cret"]}}


@pytest.mark.parametrize(
    ("server", "no_proxy", "is_direct"),
    [
        ("https://api.a.invalid", "", False),
        ("https://api.a.invalid", "*", True),
        ("https://api.a.invalid", "b.invalid, A.invalid", True),
        ("https://api.a.invalid", ".a.invalid", True),
        ("https://api.a.invalid", "*.a.invalid", True),
        ("https://api.a.invalid", "*.api.a.invalid", False),
        ("https://api.a.invalid", "a.invalid:443", True),
        ("https://api.a.invalid", "a.invalid:6443", False),
        ("https://10.96.0.1", "10.96.0.0/12", True),
        ("https://10.96.0.1", "10.96.0.1:443", True),
        ("https://10.96.0.1", "10.0.0.0/16", False),
        ("https://10.96.0.1", "0.1", False),
        ("https://[fd00::1]:6443", "fd00::/8", True),
        ("https://[fd00::1]:6443", "[fd00::1]:6443", True),
        ("https://localhost:6443", "", True),
        ("https://127.0.0.2", "", True),
        ("https://[::1]", "", True),
        ("http://api.a.invalid", "", True),
        ("api.a.invalid:8080", "", True),
    ],
)
def test_https_proxy_is_used_unless_the_server_is_local_or_in_no_proxy(monkeypatch, server, no_proxy, is_direct):
    write(server)
    monkeypatch.setenv("https_proxy", PROXY)
    monkeypatch.setenv("no_proxy", no_proxy)

    proxy = Credentials().proxy

    assert (proxy and proxy.url) == (None if is_direct else PROXY)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"current-context": ""}, "no current-context"),
        ({"clusters": []}, "no cluster a"),
        ({"server": ""}, "no server"),
        ({"server": "https://a.invalid:port"}, "not a valid URL"),
        ({"server": "https://a..invalid"}, "not a valid URL"),
        ({"server": "https://ann:12/34@a.invalid"}, "not a valid URL"),
    ],
)
def test_no_default_address_stands_in_for_a_missing_server(change, words):
    write(**change)

    with pytest.raises(KubeconfigError, match=words):
        Login(NO_OVERRIDES)


def test_the_namespace_is_the_contexts_or_else_the_pods(request, monkeypatch):
    write()
    assert Login(NO_OVERRIDES).namespace == "default"
    request.getfixturevalue("pod")
    assert Login(NO_OVERRIDES).namespace == "of-pod"
    monkeypatch.setenv("POD_NAMESPACE", "of-variable")
    assert Login(NO_OVERRIDES).namespace == "of-variable"
    write(namespace="default")
    assert Login(NO_OVERRIDES).namespace == "default"


def test_in_a_pod_only_the_plugin_overlooks_a_missing_kubeconfig(pod):
    assert Login(NO_OVERRIDES).server.url == "https://[::1]:6443"
    with pytest.raises(KubeconfigError, match="set KUBECONFIG"):
        Credentials()


@pytest.mark.parametrize(
    ("change", "words"), [({"name": "b"}, "no context a"), ({"server": "https://b.invalid"}, "another server")]
)
def test_another_clusters_token_is_never_sent(change, words):
    write(user={"token": "for-a"})
    refused = (login := Login(NO_OVERRIDES)).identity()
    write(user={"token": "for-b"}, **change)

    with pytest.raises(KubeconfigError, match=words):
        login.identity(refused)


async def test_requests_share_one_run_of_an_exec_plugin_and_outlast_its_failure():
    write(user=exec_plugin("exit 1"))
    operator = Credentials()
    with pytest.raises(KubeconfigError, match="exit code 1"):
        await operator.identity()
    answer = {"apiVersion": "client.authentication.k8s.io/v1beta1", "status": {"token": "t"}}
    exec_plugin(f"echo ran >> runs; echo '{json.dumps(answer)}'")

    first, *_ = await asyncio.gather(*(operator.identity() for _ in range(20)))
    await asyncio.gather(*(operator.identity(refused=first) for _ in range(20)))

    assert first.headers == (("Authorization", "Bearer t"),)
    assert await asyncio.to_thread(Path("runs").read_text) == "ran\n" * 2


async def test_the_operator_gives_up_on_an_exec_plugin_that_hangs(monkeypatch):
    monkeypatch.setattr(credentials, "EXEC_TIMEOUT", 0.05)
    monkeypatch.setattr(os, "isatty", lambda _: False)
    write(user=exec_plugin("exec sleep 600"))

    with pytest.raises(KubeconfigError, match=r"login did not finish within 0\.05s$"):
        await Credentials().identity()


def test_the_value_of_an_unknown_flag_is_not_quoted():
    command = [Path(sys.executable).with_name("kubectl-city"), "--token", "s3cret", "status"]

    done = subprocess.run(command, capture_output=True, text=True)

    assert (done.returncode, "--token" in done.stderr, "s3cret" in done.stderr) == (2, True, False)


@pytest.mark.parametrize("token", ["!!bool s3cret", "!!int s3cret", '!!int ""', "!s3cret", "*s3cret", "[s3cret]"])
def test_a_token_that_cannot_be_read_is_not_quoted(token):
    Path("config").write_text(f"users:\n- user:\n    token: {token}\n")

    with pytest.raises(KubeconfigError, match="cannot read") as raised:
        Login(NO_OVERRIDES)

    assert "s3cret" not in str(raised.value)
    assert raised.value.__context__ is None


async def test_no_redirect_to_another_server_is_followed():
    heard = []

    async def listen(request):
        heard.append(request.headers)
        return web.json_response({})

    async def redirect(_):
        return web.Response(status=307, headers={"Location": str(other.make_url("/"))})

    async with RawTestServer(listen) as other, RawTestServer(redirect) as gateway:
        write(server=f"http://ann:s3cret@127.0.0.1:{gateway.port}")
        client = Client(Credentials())
        with pytest.raises(ApiError, match=f"redirected to http://127.0.0.1:{other.port}"):
            async with client.open("GET", "/"):
                pass
        await client.close()
        with pytest.raises(CliError, match="answered with a redirect"):
            await asyncio.to_thread(PluginClient(NO_OVERRIDES, None).connection.request, "GET", "/")

    assert heard == []


def test_an_oidc_token_is_renewed_from_the_file_but_not_for_another_server(monkeypatch):
    def oidc(signature):
        token = f"a.{urlsafe_b64encode(json.dumps({'exp': 2**40}).encode()).decode()}.{signature}"
        return {"auth-provider": {"name": "oidc", "config": {"id-token": token}}}

    monkeypatch.setattr("city_operator.kube.kubeconfig.login.REREAD_SECONDS", 0)
    write(user=oidc("first"))
    (login := Login(NO_OVERRIDES)).identity()

    write(user=oidc("second"))
    assert dict(login.identity().headers)["Authorization"].endswith(".second")

    write(user=oidc("for-b"), server="https://b.invalid")
    with pytest.raises(KubeconfigError, match="another server"):
        login.identity()


@pytest.mark.parametrize("is_embedded", [False, True])
def test_a_new_client_certificate_and_authority_need_no_restart(monkeypatch, is_embedded):
    def issue(text):
        def entry(key):
            Path(key).write_bytes(text)
            return {f"{key}-data": b64encode(text).decode()} if is_embedded else {key: key}

        cluster = {"server": "https://a.invalid", **entry("certificate-authority")}
        write(user=entry("client-certificate") | entry("client-key"), clusters=[{"name": "a", "cluster": cluster}])

    monkeypatch.setattr(login, "REREAD_SECONDS", 0)
    monkeypatch.setattr(tls, "context_for", lambda cluster, *pair: (cluster.authority(), *pair))
    issue(b"old")
    current = Login(NO_OVERRIDES)
    assert current.identity().tls == (b"old",) * 3

    issue(b"new")
    assert current.identity().tls == (b"new",) * 3

    Path("config").unlink()
    assert current.identity().tls == (b"new",) * 3


def test_a_new_authority_is_read_without_running_the_exec_plugin_again(monkeypatch):
    answer = {"apiVersion": "client.authentication.k8s.io/v1beta1", "kind": "ExecCredential", "status": {"token": "t"}}
    cluster = {"server": "https://a.invalid", "certificate-authority": "ca"}
    user = exec_plugin(f"echo run >>runs; echo '{json.dumps(answer)}'")
    write(user=user, clusters=[{"name": "a", "cluster": cluster}])
    monkeypatch.setattr(login, "REREAD_SECONDS", 0)
    monkeypatch.setattr(tls, "context_for", lambda cluster, *_: cluster.authority())
    Path("ca").write_text("old")
    current = Login(NO_OVERRIDES)
    current.identity()

    Path("ca").write_text("new")

    assert (current.identity().tls, Path("runs").read_text()) == (b"new", "run\n")


def test_a_suggested_command_keeps_the_namespace_and_the_user():
    write(namespace="shop")

    client = PluginClient(Overrides(context="a", as_="dan smith"), None)

    assert client.command("kubectl city run a") == "kubectl city run a -n shop --context=a --as='dan smith'"
