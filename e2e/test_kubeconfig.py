"""A kubeconfig means the same to the plugin and to the operator as to the real kubectl.

Each of the three asks the API server who it is, with the same files and the same environment.
"""

import json
import os
import pty
import re
import shlex
import socket
import subprocess
import threading
import traceback
from base64 import b64decode, b64encode
from contextlib import closing
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import yaml
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from city_operator.cli.cluster.connection import Connection
from city_operator.cli.errors import CliError
from city_operator.kube.client import ApiError, Client
from city_operator.kube.credentials import Credentials
from city_operator.kube.kubeconfig import KubeconfigError, loading, login, tls
from city_operator.kube.kubeconfig.overrides import NO_OVERRIDES, Overrides
from e2e.harness import plugin as plugin_harness
from e2e.harness import rbac
from e2e.harness.api import path
from e2e.harness.gateway import Gateway
from e2e.harness.manifests import agent, city, core
from e2e.harness.namespace import Namespace, unique_name
from e2e.harness.waiting import Containing, eventually
from e2e.kubeconfig_forms import ALICE, BOB, FORMS, Fails, Form, config, plugin, prints

WHOAMI = "/apis/authentication.k8s.io/v1/selfsubjectreviews"
REVIEW = {"apiVersion": "authentication.k8s.io/v1", "kind": "SelfSubjectReview"}
SIGNING_REQUESTS = "/apis/certificates.k8s.io/v1/certificatesigningrequests"
PASSWORD = "correct-horse-battery-staple"
PEM = serialization.Encoding.PEM


def issue_certificate(cluster, name):
    """Returns a client certificate that the cluster has signed, and its key."""
    key = ec.generate_private_key(ec.SECP256R1())
    request = x509.CertificateSigningRequestBuilder(x509.Name.from_rfc4514_string(f"CN={name}"))
    spec = {
        "request": b64encode(request.sign(key, hashes.SHA256()).public_bytes(PEM)).decode(),
        "signerName": "kubernetes.io/kube-apiserver-client",
        "usages": ["client auth"],
    }
    made = cluster.api.call("POST", SIGNING_REQUESTS, {"metadata": {"generateName": f"{name}-"}, "spec": spec})
    url = f"{SIGNING_REQUESTS}/{made['metadata']['name']}"
    cluster.api.call(
        "PUT", f"{url}/approval", made | {"status": {"conditions": [{"type": "Approved", "status": "True"}]}}
    )
    signed = eventually(lambda: cluster.api.call("GET", url)["status"].get("certificate"), "a signed certificate")
    cluster.api.call("DELETE", url)
    private = key.private_bytes(PEM, serialization.PrivateFormat.TraditionalOpenSSL, serialization.NoEncryption())
    return b64decode(signed).decode(), private.decode()


@pytest.fixture(scope="module")
def people(cluster):
    """What stands in for <alice>, <server> and so on."""
    (home := Namespace(cluster, unique_name("kubeconfig"))).create()
    home.apply(core("ServiceAccount", "alice"), core("ServiceAccount", "bob"))
    subject = {"kind": "ServiceAccount", "name": "alice", "namespace": home.name}
    binding = {
        "apiVersion": "rbac.authorization.k8s.io/v1",
        "kind": "ClusterRoleBinding",
        "metadata": {"name": home.name},
        "roleRef": {"apiGroup": "rbac.authorization.k8s.io", "kind": "ClusterRole", "name": "cluster-admin"},
        "subjects": [subject],
    }
    cluster.api.apply(binding)
    rbac.await_access(cluster, f"system:serviceaccount:{home.name}:alice", {"verb": "impersonate", "resource": "users"})
    real = yaml.safe_load(cluster.kubeconfig.read_text())["clusters"][0]["cluster"]
    values = {"server": real["server"], "ca": b64decode(real["certificate-authority-data"]).decode()}
    values["certificate"], values["key"] = issue_certificate(cluster, "carol")
    for name in ("alice", "bob"):
        values[name] = cluster.api.call("POST", path(f"serviceaccount/{name}/token", home.name), {})["status"]["token"]
    yield values | {"password": PASSWORD}
    cluster.api.call("DELETE", path(f"clusterrolebinding/{home.name}"))
    home.destroy()


class Machine:
    """A user's files and environment, from which nothing but the test cluster can be reached."""

    def __init__(self, folder, values, gateway):
        self.folder, self.gateway = folder, gateway
        other = gateway.authority.cert_pem.bytes().decode()
        values = values | {"gateway": gateway.address, "gateway-ca": other, "both-cas": values["ca"] + other}
        self.values = values | {"dir": str(folder)}
        self.values |= {f"{name}-data": b64encode(text.encode()).decode() for name, text in values.items()}
        self.values |= {f"{name}-json": json.dumps(text)[1:-1] for name, text in values.items()}

    def fill(self, text, escape=str):
        return re.sub(r"<([a-z-]+)>", lambda found: escape(self.values[found[1]]), text)

    def write(self, name, content):
        (file := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        is_text = isinstance(content, str)
        file.write_text(
            self.fill(content) if is_text else self.fill(json.dumps(content), lambda s: json.dumps(s)[1:-1])
        )
        file.chmod(0o700)

    def set_up(self, form):
        for name, content in {"config": config(form.user, form.cluster), **form.files}.items():
            self.write(name, content)
        os.environ.update({name: self.fill(value) for name, value in form.env.items()})
        self.gateway.login = self.fill(form.login)

    def assert_no_secret_in(self, text):
        for name in ("alice", "bob", "password", "key-data", "key"):
            assert self.values[name][-55:][:24] not in text, f"<{name}> was printed"


@pytest.fixture
def machine(people, tmp_path, monkeypatch):
    search_path, before = plugin_harness.environment()["PATH"], dict(os.environ)
    for folder in ("cwd", "home"):
        (tmp_path / folder).mkdir()
    monkeypatch.chdir(tmp_path / "cwd")
    tls._context.cache_clear()  # a process reads the system's authorities only once
    look_up = socket.getaddrinfo

    def only_loopback(host, *args, **options):
        assert host == "127.0.0.1", f"{host} was looked up, which only a proxy may do"
        return look_up(host, *args, **options)

    monkeypatch.setattr(socket, "getaddrinfo", only_loopback)
    with socket.socket() as deaf, closing(Gateway(people["server"], people["ca"].encode(), people["alice"])) as gateway:
        deaf.bind(("127.0.0.1", 0))
        dead = f"127.0.0.1:{deaf.getsockname()[1]}"
        os.environ.clear()
        os.environ.update(
            PATH=f"{tmp_path}/bin:{search_path}",
            HOME=f"{tmp_path}/home",
            KUBECONFIG=f"{tmp_path}/config",
            KUBERNETES_MASTER=f"http://{dead}",  # where kubectl goes if it finds no server
        )
        yield Machine(tmp_path, people | {"dead": dead}, gateway)
    os.environ.clear()
    os.environ.update(before)


def kubectl(*arguments, stdin=subprocess.DEVNULL):
    return subprocess.run(["kubectl", *arguments], stdin=stdin, capture_output=True, text=True, timeout=90)


def user_in(review):
    user = review["status"]["userInfo"]
    return user | {"username": user["username"].rpartition(":")[2]}


async def as_plugin(overrides=NO_OVERRIDES):
    return user_in(Connection(overrides).request("POST", WHOAMI, REVIEW))


async def as_operator(_=NO_OVERRIDES):
    client = Client(Credentials())
    try:
        async with client.open("POST", WHOAMI, json=REVIEW) as response:  # not `request`, whose retries take seconds
            return user_in(await response.json())
    finally:
        await client.close()


def marks_of(name, form):
    return [pytest.mark.kubernetes(form.since, f"a kubectl that has this rule: {name}")] if form.since else []


@pytest.mark.parametrize("form", [pytest.param(f, id=name, marks=marks_of(name, f)) for name, f in FORMS.items()])
async def test_we_and_kubectl_are_the_same_user_or_all_fail(machine, form, caplog, capfd):
    caplog.set_level("DEBUG")
    machine.set_up(form)
    overrides, route = Overrides(**form.flags), {form.route} - {None}

    theirs = kubectl("auth", "whoami", "-o=json", *overrides.arguments())

    assert (theirs.returncode != 0, machine.gateway.seen) == (isinstance(form.expected, Fails), route), theirs.stderr
    for ask in [as_plugin] if form.flags else [as_plugin, as_operator]:
        machine.gateway.seen.clear()
        if isinstance(form.expected, Fails):
            with pytest.raises((CliError, ApiError, KubeconfigError), match=form.expected.words) as failure:
                await ask(overrides)
            machine.assert_no_secret_in("".join(traceback.format_exception(failure.value)))
        else:
            ours = await ask(overrides)
            expected = {"username": form.expected} if isinstance(form.expected, str) else form.expected
            assert ours == user_in(json.loads(theirs.stdout)) == ours | expected
        assert machine.gateway.seen == route
    machine.assert_no_secret_in(caplog.text + "".join(capfd.readouterr()))


@pytest.mark.parametrize("provide", [True, False])
async def test_an_exec_plugin_is_told_the_same(machine, provide):
    cluster = {
        "certificate-authority-data": None,
        "certificate-authority": "ca",
        "tls-server-name": "kubernetes.default.svc",
        "proxy-url": "http://<gateway>",
        "disable-compression": True,
        "extensions": [{"name": "client.authentication.k8s.io/exec", "extension": {"audience": ["a"]}}],
    }
    files = {"ca": "<ca>", "login": prints(BOB, 'echo "$KUBERNETES_EXEC_INFO" | grep . >> told')}
    machine.set_up(Form("bob", plugin(provideClusterInfo=provide), cluster, files))

    kubectl("auth", "whoami")
    await as_plugin()
    await as_operator()

    theirs, *ours = map(json.loads, (machine.folder / "cwd/told").read_text().splitlines())
    assert ours == [theirs, theirs]
    assert ("cluster" in theirs["spec"]) is provide


async def test_an_exec_plugin_that_fails_once_is_heard_and_run_again(machine, capfd):
    fails_once = "[ -e tried ] || { touch tried; echo 'the vault is waking' >&2; exit 1; }"
    machine.set_up(Form("alice", plugin(), files={"login": prints(ALICE, fails_once)}))

    theirs = kubectl("get", "namespace/default")

    assert (theirs.returncode, theirs.stderr) == (0, Containing("the vault is waking"))
    for ask in (as_plugin, as_operator):
        (machine.folder / "cwd/tried").unlink()
        assert (await ask())["username"] == "alice"
        assert "the vault is waking" in capfd.readouterr().err


@pytest.mark.parametrize("command", [("get", "cities"), ("city", "status")])
def test_an_exec_plugin_can_prompt(machine, command):
    asks = """echo 'Your code:' >&2; read code; echo "$code$KUBERNETES_EXEC_INFO" | grep -q '^42.*true' || exit 1"""
    machine.set_up(Form("bob", plugin(interactiveMode="IfAvailable"), files={"login": prints(BOB, asks)}))
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"42\n")

    done = kubectl(*command, stdin=terminal)

    os.close(keyboard)
    os.close(terminal)
    assert done.stderr == Containing("Your code:", ':bob" cannot list')


@pytest.fixture(params=["plugin", "operator"])
async def whoami(request, machine):
    """Asks through one client, which is made at the first call and then kept."""
    kept = []

    async def ask():
        if not kept:
            kept.append(Connection(NO_OVERRIDES) if request.param == "plugin" else Client(Credentials()))
        answer = kept[0].request("POST", WHOAMI, REVIEW)
        return user_in(answer if request.param == "plugin" else await answer)["username"]

    yield ask
    if kept and request.param == "operator":
        await kept[0].close()


async def test_an_exec_plugin_is_run_again_only_after_expiry(machine, whoami):
    certificate = {"clientCertificateData": "<certificate-json>", "clientKeyData": "<key-json>"}
    expired = {"expirationTimestamp": "2001-01-01T00:00:00Z"}
    machine.set_up(Form("carol", plugin(), files={"login": prints(certificate | expired)}))
    assert await whoami() == "carol"

    machine.write("login", prints(BOB | {"expirationTimestamp": "2999-01-01T00:00:00Z"}))
    assert await whoami() == "bob", "the connection that showed carol's certificate is still in use"

    machine.write("login", prints(ALICE))
    assert await whoami() == "bob"


async def test_a_refused_token_is_replaced_at_once(machine, whoami):
    stale_at_first = "TOKEN=<bob>; [ -e tried ] || { touch tried; TOKEN=stale; }"
    machine.set_up(Form("bob", plugin(), files={"login": prints({"token": "$TOKEN"}, stale_at_first)}))

    assert await whoami() == "bob"


async def test_a_token_file_is_read_again_and_may_be_empty_for_a_moment(machine, whoami, monkeypatch):
    monkeypatch.setattr(login, "REREAD_SECONDS", 0)
    machine.set_up(Form("alice", {"tokenFile": "token"}))

    for content, expected in (("<alice>", "alice"), ("", "alice"), ("<bob>\n", "bob")):
        machine.write("token", content)
        assert await whoami() == expected


async def test_a_pods_service_account_is_used_and_can_impersonate(machine, monkeypatch):
    for name, content in {"token": "<alice>\n", "ca.crt": "<ca>"}.items():
        machine.write(f"pod/{name}", content)
    monkeypatch.setattr(loading, "SERVICE_ACCOUNT", machine.folder / "pod")
    host, port = machine.values["server"].removeprefix("https://").split(":")
    os.environ.update(KUBECONFIG="", KUBERNETES_SERVICE_HOST=host, KUBERNETES_SERVICE_PORT=port)

    users = await as_operator(), await as_plugin(), await as_plugin(Overrides(as_="dan"))

    assert [each["username"] for each in users] == ["alice", "alice", "dan"]


@pytest.mark.parametrize("ask", [as_plugin, as_operator])
async def test_an_expired_oidc_token_is_renewed_and_stored(machine, ask):
    class Issuer(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = {"token_endpoint": url, "access_token": "x", "refresh_token": "second", "id_token": token}
            self.send_response(200)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(answer).encode())

        do_POST = do_GET

    with HTTPServer(("127.0.0.1", 0), Issuer) as issuer:
        threading.Thread(target=issuer.serve_forever, args=(0.01,), daemon=True).start()
        url, token = f"http://127.0.0.1:{issuer.server_port}", machine.values["bob"]
        expired = "e30.eyJleHAiOjF9.x"  # {"exp":1}
        settings = {"idp-issuer-url": url, "client-id": "x", "refresh-token": "first", "id-token": expired}
        machine.set_up(Form("bob", {"auth-provider": {"name": "oidc", "config": settings}}))

        assert (await ask())["username"] == "bob"

        issuer.shutdown()
    assert "refresh-token: second" in (machine.folder / "config").read_text()


@pytest.mark.parametrize(("user", "flags"), [(ALICE | {"as": "dan"}, ()), (ALICE, ("--as", "dan", "--as-group=a"))])
def test_suspend_is_forbidden_where_kubectl_is(ns, machine, user, flags):
    ns.apply(agent("api"), city())
    ns.kubectl("create", "role", "reader", "--verb=get,list", "--resource=*.cityoperator.dev")
    ns.kubectl("create", "rolebinding", "reader", "--role=reader", "--user=dan")
    reading = {"namespace": ns.name, "group": "cityoperator.dev", "resource": "agents", "verb": "list"}
    rbac.await_access(ns.cluster, "dan", reading)
    machine.set_up(Form("dan", user))

    theirs = kubectl("patch", "agent/api", "--type=merge", '-p={"spec": {"suspended": true}}', "-n", ns.name, *flags)
    ours = kubectl("city", *flags, "suspend", "api", "-n", ns.name)

    assert [theirs.stderr, ours.stderr] == [Containing('User "dan" cannot patch')] * 2
    assert not ns.get("agent/api")["spec"].get("suspended")


def test_a_suggested_command_keeps_the_identity(ns, machine):
    machine.set_up(Form("dan"))
    flags = "--context=test --as='dan o' --as-uid=7 --as-group=system:masters --as-group=b"

    done = kubectl("city", "why", "absent", "-n", ns.name, *shlex.split(flags))

    assert f"`kubectl get cityoperator -A {flags}`" in done.stderr
