"""The forms that a kubeconfig can take, and who each one makes the caller. test_kubeconfig.py tries them all.

Text in <angle brackets> is filled in by the test. alice may impersonate, bob may not, and carol has a certificate.
"""

import json
from dataclasses import dataclass, field

V1, V1BETA1 = "client.authentication.k8s.io/v1", "client.authentication.k8s.io/v1beta1"


@dataclass(frozen=True)
class Fails:
    """kubectl fails, and so do we, with these words."""

    words: str


@dataclass(frozen=True)
class Form:
    expected: str | dict | Fails
    """The user's name, or fields of what the API server knows of the user."""
    user: dict | None = None
    cluster: dict = field(default_factory=dict)
    files: dict = field(default_factory=dict)
    env: dict = field(default_factory=dict)
    flags: dict = field(default_factory=dict)
    """The operator has no such flags, so only the plugin is tried."""
    route: str | None = None
    """How the gateway is used, if at all."""
    login: str = ""
    since: str | None = None
    """The first kubectl that behaves so."""


def config(user=None, cluster=None, name="test", **top):
    """A whole kubeconfig, by default alice's."""
    cluster = {"server": "<server>", "certificate-authority-data": "<ca-data>", **(cluster or {})}
    return {
        "current-context": name,
        "contexts": [{"name": name, "context": {"cluster": name, "user": name}}],
        "clusters": [{"name": name, "cluster": cluster}],
        "users": [{"name": name, "user": ALICE if user is None else user}],
    } | top


def plugin(command="./login", **fields):
    return {"exec": {"apiVersion": V1, "interactiveMode": "Never", "command": command, **fields}}


def prints(status, before="", version=V1):
    """The text of an exec plugin."""
    answer = json.dumps({"apiVersion": version, "kind": "ExecCredential", "status": status})
    return f"#!/bin/sh\n{before}\ncat <<END\n{answer}\nEND\n"


ALICE, BOB = {"token": "<alice>"}, {"token": "<bob>"}
CAROL = {"client-certificate-data": "<certificate-data>", "client-key-data": "<key-data>"}
LOGS_IN_BOB = {"login": prints(BOB)}
NO_CA = {"certificate-authority-data": None}
DEAD = {"server": "https://<dead>"}
REMOTE = {"server": "https://api.invalid:6443", "tls-server-name": "kubernetes.default.svc"}  # only the gateway has it
LOGIN, URL_LOGIN = "ann:<password>@/", "ann:<password>%40%2F"
EXTRA = {"example.com/team": ["a", "b"], "100%": ["c"]}
YAML = """
current-context: 2024-01-01
preferences: {colors: true}
unknown: ignored
contexts: [{name: 2024-01-01, context: {cluster: c, user: u, namespace: null}}]
clusters:
- {name: c, cluster: {server: "<server>", certificate-authority-data: <ca-data>, disable-compression: yes}}
users:
- {name: other, user: &shared {token: <bob>}}
- {name: u, user: {<<: *shared, exec: null, Token: wrong}}
---
current-context: ignored
"""

FILES = {
    "default path": Form("bob", files={"home/.kube/config": config(BOB)}, env={"KUBECONFIG": ""}),
    "first current-context wins": Form(
        "bob", files={"b": config(BOB, name="b")}, env={"KUBECONFIG": "<dir>/b:<dir>/config"}
    ),
    "first entry wins whole": Form(
        "alice",
        files={"b": config(BOB | {"as": "x"}, DEAD | {"proxy-url": "http://<dead>"})},
        env={"KUBECONFIG": "<dir>/config:<dir>/b"},
    ),
    "entries from several files": Form(
        "bob",
        files={"b": {"users": config(BOB)["users"]}, "empty": "", "comment": "# nothing\n"},
        env={"KUBECONFIG": ":<dir>/absent:<dir>/empty:<dir>/comment:<dir>/b:<dir>/b:<dir>/config"},
    ),
    "a tilde is not expanded": Form("alice", files={"home/b": config(BOB)}, env={"KUBECONFIG": "~/b:<dir>/config"}),
    "paths start at each entry's file": Form(
        "bob",
        cluster=NO_CA | {"certificate-authority": "ca"},
        files={"ca": "<ca>", "b/users": {"users": config({"tokenFile": "../t"})["users"]}, "t": "<bob>"},
        env={"KUBECONFIG": "../b/users:../config"},
    ),
    "YAML's corners": Form("bob", files={"config": YAML}),
    "JSON with tabs": Form("alice", files={"config": json.dumps(config(), indent="\t")}),
    "a fault in an unused entry": Form(
        "alice", files={"b": config(plugin(""), {"server": ""}, "b")}, env={"KUBECONFIG": "<dir>/config:<dir>/b"}
    ),
    "broken YAML": Form(Fails("from line 2"), files={"config": 'users:\n- user: {token: "<alice>\n'}),
    "a broken second file": Form(Fails("/b"), files={"b": "[<bob>"}, env={"KUBECONFIG": "<dir>/config:<dir>/b"}),
    "a wrong type": Form(Fails("users.0.user.token"), {"token": ["<alice>"]}),
    "another kind": Form(Fails("kind"), files={"config": config(kind="Secret", apiVersion="v1")}),
    "a repeated name": Form(Fails("two are named test"), files={"config": config(users=config()["users"] * 2)}),
    "a folder": Form(Fails("Is a directory"), env={"KUBECONFIG": "<dir>/home:<dir>/config"}),
    "an unknown current-context": Form(Fails("no context x"), files={"config": config() | {"current-context": "x"}}),
}

FLAGS = {
    "--kubeconfig": Form("bob", files={"a:b": config(BOB)}, flags={"kubeconfig": "../a:b"}),
    "--kubeconfig is missing": Form(Fails("No such file"), flags={"kubeconfig": "absent"}),
    "--context": Form(
        "bob", files={"b": config(BOB, name="b")}, env={"KUBECONFIG": "../config:../b"}, flags={"context": "b"}
    ),
    "--context is unknown": Form(Fails("no context b"), flags={"context": "b"}),
    "--user and --cluster": Form(
        "bob",
        cluster=DEAD,
        files={"b": config(BOB, name="b")},
        env={"KUBECONFIG": "../config:../b"},
        flags={"user": "b", "cluster": "b"},
    ),
    "--user is unknown": Form(Fails("no user b"), flags={"user": "b"}),
    "--as": Form(
        {"username": "dan", "uid": "7", "groups": ["a,b", "c", "system:authenticated"]},
        flags={"as_": "dan", "as_uid": "7", "as_group": ["a,b", "c"]},
    ),
    "--as keeps the file's groups": Form(
        {"username": "eve", "groups": ["a", "system:authenticated"]},
        ALICE | {"as": "dan", "as-groups": ["a"]},
        flags={"as_": "eve"},
    ),
    "--as-group replaces the file's": Form(
        {"username": "dan", "groups": ["b", "system:authenticated"]},
        ALICE | {"as": "dan", "as-groups": ["a"]},
        flags={"as_group": ["b"]},
    ),
    "--as-user-extra": Form(
        {"extra": {"a": ["1"], "b": ["3=3", "4"]}},
        ALICE | {"as": "dan", "as-user-extra": {"a": ["1"], "b": ["2"]}},
        flags={"as_user_extra": ["b=3=3", "b=4"]},
        since="1.35",
    ),
    "--as-group alone": Form(Fails("no user"), flags={"as_group": ["a"]}),
}

USERS = {
    "token": Form("alice"),
    "a wrong token": Form(Fails("credentials|Unauthorized"), {"token": "<alice>x"}),
    "a token with a newline": Form(Fails("line break"), {"token": "<alice>\n"}),
    "tokenFile with a newline": Form("bob", {"tokenFile": "t"}, files={"t": " <bob>\r\n"}),
    "tokenFile with two lines": Form(Fails("line break"), {"tokenFile": "t"}, files={"t": "<bob>\n<bob>\n"}),
    "tokenFile is empty": Form(Fails("is empty"), {"tokenFile": "t"}, files={"t": "\n"}),
    "tokenFile is missing": Form(Fails("No such file"), {"tokenFile": "t"}),
    "tokenFile is a token": Form(Fails("cannot read"), {"tokenFile": "<bob>"}),
    "tokenFile beats token": Form("bob", ALICE | {"tokenFile": "t"}, files={"t": "<bob>"}),
    "token stands in for tokenFile": Form("alice", ALICE | {"tokenFile": "absent"}),
    "a password": Form(Fails("credentials|anonymous"), {"username": "ann", "password": "<password>"}),
    "a token and a password": Form(Fails("both"), ALICE | {"username": "ann", "password": "<password>"}),
    "no credentials": Form(Fails("credentials|anonymous"), {}),
    "as": Form(
        {"username": "jürgen 日本", "uid": "7", "groups": ["a", "b", "system:authenticated"], "extra": EXTRA},
        ALICE | {"as": "jürgen 日本", "as-uid": "7", "as-groups": ["a", "b"], "as-user-extra": EXTRA},
    ),
    "as is forbidden": Form(Fails("cannot impersonate"), BOB | {"as": "dan"}),
    "as with a newline": Form(Fails("line break"), ALICE | {"as": "dan\r\nImpersonate-Group: a"}),
    "as-groups alone": Form(Fails("no user"), ALICE | {"as-groups": ["a"]}),
    "certificate data": Form("carol", CAROL),
    "certificate files": Form(
        "carol", {"client-certificate": "c", "client-key": "k"}, files={"c": "<certificate>", "k": "<key>"}
    ),
    "certificate and token": Form("carol", CAROL | ALICE),
    "certificate twice": Form(Fails("both"), CAROL | {"client-certificate": "c"}, files={"c": "<certificate>"}),
    "certificate with no key": Form(Fails("client-key"), CAROL | {"client-key-data": None}),
    "certificate with another's key": Form(Fails("matching"), CAROL | {"client-certificate-data": "<ca-data>"}),
    "a key that is not base64": Form(Fails("not base64"), CAROL | {"client-key-data": "<key>"}),
    "oidc": Form(
        "bob",
        {
            "auth-provider": {
                "name": "oidc",
                "config": {"idp-issuer-url": "https://<dead>", "client-id": "x", "id-token": "<bob>"},
            }
        },
    ),
    "an unknown auth-provider": Form(Fails("use an exec plugin"), {"auth-provider": {"name": "unknown"}}),
}

EXEC = {
    "exec": Form("bob", plugin(), files=LOGS_IN_BOB),
    "exec v1beta1": Form(
        "bob", plugin(apiVersion=V1BETA1, interactiveMode=None), files={"login": prints(BOB, version=V1BETA1)}
    ),
    "exec on our PATH": Form(
        "bob",
        plugin("city-test-login", env=[{"name": "PATH", "value": "/usr/bin:/bin"}]),
        files={"bin/city-test-login": prints(BOB)},
    ),
    "exec in the second file": Form(
        "bob",
        files={"config": config(users=[]), "b/users": {"users": config(plugin())["users"]}, "b/login": prints(BOB)},
        env={"KUBECONFIG": "<dir>/config:<dir>/b/users"},
    ),
    "exec's arguments, variables and folder": Form(
        "bob",
        plugin(args=["a b", "$B"], env=[{"name": "TOKEN", "value": "<bob>"}]),
        files={"login": prints({"token": "$TOKEN"}, "[ \"$1,$2,$B,${PWD##*/}\" = 'a b,$B,b,cwd' ] || exit 1")},
        env={"TOKEN": "<alice>", "B": "b"},
    ),
    "exec and as": Form("dan", plugin() | {"as": "dan"}, files={"login": prints(ALICE)}),
    "exec's token has expired": Form(
        "bob", plugin(), files={"login": prints(BOB | {"expirationTimestamp": "2001-02-03T04:05:06.123456789Z"})}
    ),
    "exec gives a certificate": Form(
        "carol",
        plugin(),
        files={"login": prints({"clientCertificateData": "<certificate-json>", "clientKeyData": "<key-json>"})},
    ),
    "token beats exec": Form("alice", ALICE | plugin("./absent")),
    "certificate beats exec": Form("carol", CAROL | plugin("./absent")),
    "exec fails": Form(Fails("exit code 3"), plugin(args=["<password>"]), files={"login": prints(BOB) + "exit 3"}),
    "exec is missing": Form(Fails("not found.* Ask Ann"), plugin("city-test-absent", installHint="Ask Ann.")),
    "exec is no program": Form(Fails("cannot be run"), plugin(), files={"login": "#!/absent\n"}),
    "exec prints a bare token": Form(Fails("output of exec"), plugin(), files={"login": "#!/bin/sh\necho <bob>"}),
    "exec prints nothing useful": Form(Fails("neither a token"), plugin(), files={"login": prints({})}),
    "exec prints only a key": Form(Fails("only one"), plugin(), files={"login": prints({"clientKeyData": "<bob>"})}),
    "exec prints another version": Form(Fails(V1), plugin(), files={"login": prints(BOB, version=V1BETA1)}),
    "exec v1alpha1": Form(Fails("apiVersion"), plugin(apiVersion=f"{V1}alpha1"), files=LOGS_IN_BOB),
    "exec lacks interactiveMode": Form(Fails("interactiveMode"), plugin(interactiveMode=None), files=LOGS_IN_BOB),
    "exec needs a terminal": Form(Fails("not a terminal"), plugin(interactiveMode="Always"), files=LOGS_IN_BOB),
}


def kuberc(expected, policy, *allowed):
    text = {"apiVersion": "kubectl.config.k8s.io/v1beta1", "kind": "Preference", "credentialPluginPolicy": policy}
    text |= {"credentialPluginAllowlist": [{"command": each} for each in allowed]} if allowed else {}
    return Form(expected, plugin(), files=LOGS_IN_BOB | {"home/.kube/kuberc": text}, since="1.36")


KUBERC = {
    "kuberc denies all": kuberc(Fails("not allowed"), "DenyAll"),
    "kuberc allows others": kuberc(Fails("not allowed"), "Allowlist", "<dir>/other"),
    "kuberc allows it": kuberc("bob", "Allowlist", "<dir>/login"),
}

BEHIND_GATEWAY = {"certificate-authority-data": "<both-cas-data>"}
CLUSTERS = {
    "a slash after the server": Form("alice", cluster={"server": "<server>/"}),
    "a path in the server": Form(
        "alice",
        cluster=BEHIND_GATEWAY | {"server": "https://<gateway>/clusters/test/?a=b"},
        route="forward /clusters/test",
    ),
    "no credentials over http": Form(
        "alice", BOB, {"server": "http://<gateway>/clusters/test"}, route="forward /clusters/test"
    ),
    "a password in the server": Form(
        Fails("refused|Connect call"), cluster={"server": "https://ann:<password>@<dead>"}
    ),
    "an unknown scheme": Form(Fails("not a valid URL"), cluster={"server": "ftp://<dead>"}),
    "the system's authorities": Form("alice", cluster=NO_CA, files={"ca": "<ca>"}, env={"SSL_CERT_FILE": "<dir>/ca"}),
    "no authority": Form(Fails("certificate"), cluster=NO_CA),
    "only the named authority": Form(
        Fails("certificate"),
        cluster={"certificate-authority-data": "<gateway-ca-data>"},
        files={"ca": "<ca>"},
        env={"SSL_CERT_FILE": "<dir>/ca"},
    ),
    "an authority with a comment": Form(
        "alice", cluster=NO_CA | {"certificate-authority": "ca"}, files={"ca": "# Főtanúsítvány\n<ca>"}
    ),
    "an authority twice": Form(Fails("both"), cluster={"certificate-authority": "ca"}, files={"ca": "<ca>"}),
    "an authority that is not PEM": Form(Fails("not a PEM"), cluster={"certificate-authority-data": "YQ=="}),
    "insecure": Form("alice", cluster=NO_CA | {"insecure-skip-tls-verify": True}),
    "insecure as text": Form(Fails("boolean"), cluster=NO_CA | {"insecure-skip-tls-verify": "false"}),
    "insecure with an authority": Form(Fails("both"), cluster={"insecure-skip-tls-verify": True}),
    "tls-server-name": Form("alice", cluster={"tls-server-name": "kubernetes.default.svc"}),
    "a wrong tls-server-name": Form(Fails("certificate"), cluster={"tls-server-name": "other.invalid"}),
}


def via(url, expected="alice", *, cluster=REMOTE, **more):
    return Form(expected, cluster=cluster | {"proxy-url": url}, **more)


TUNNEL, SOCKS = "CONNECT api.invalid", "SOCKS api.invalid"
PROXIES = {
    "http proxy": via("http://<gateway>", route=TUNNEL),
    "http proxy's password": via(f"http://{URL_LOGIN}@<gateway>", login=LOGIN, route=TUNNEL),
    "http proxy refuses": via("http://ann:<password>@<gateway>", Fails("407"), login=LOGIN),
    "http proxy is down": via(f"http://{URL_LOGIN}@<dead>", Fails("refused|Connect call")),
    "https proxy": via(
        f"https://{URL_LOGIN}@<gateway>", cluster=BEHIND_GATEWAY, login=LOGIN, route="CONNECT 127.0.0.1"
    ),
    "https proxy is not trusted": via("https://<gateway>", Fails("certificate"), cluster={}),
    "socks5": via("socks5://<gateway>", route=SOCKS),
    "socks5's password": via(f"socks5://{URL_LOGIN}@<gateway>", login=LOGIN, route=SOCKS),
    "socks5 refuses": via("socks5://ann:<password>@<gateway>", Fails("uthentication fail"), login=LOGIN),
    "socks5 is down": via(f"socks5://{URL_LOGIN}@<dead>", Fails("refused|Connect call")),
    "socks4": via(f"socks4://{URL_LOGIN}@<gateway>", Fails("proxy-url")),
    "a password that is not escaped": via("http://ann:<password>/@<gateway>", Fails("proxy-url")),
    "a proxy to an http server": via(
        f"http://{URL_LOGIN}@<gateway>",
        {"username": "dan", "groups": ["a", "b", "system:authenticated"]},
        user={"as": "dan", "as-groups": ["a", "b"]},
        cluster={"server": "http://api.invalid/clusters/test"},
        login=LOGIN,
        route="forward api.invalid",
    ),
    "proxy-url beats the environment": via(
        "http://<gateway>", cluster={}, env={"NO_PROXY": "*", "HTTPS_PROXY": "<dead>"}, route="CONNECT 127.0.0.1"
    ),
    "HTTPS_PROXY": Form(
        "alice", cluster=REMOTE, env={"HTTPS_PROXY": "<gateway>", "https_proxy": "<dead>"}, route=TUNNEL
    ),
    "https_proxy": Form(
        "alice", cluster=REMOTE, env={"https_proxy": f"socks5://{URL_LOGIN}@<gateway>"}, login=LOGIN, route=SOCKS
    ),
    "NO_PROXY names others": Form(
        "alice",
        cluster=REMOTE,
        env={"HTTPS_PROXY": "<gateway>", "NO_PROXY": ".api.invalid,pi.invalid,api.invalid:1"},
        route=TUNNEL,
    ),
    "HTTPS_PROXY spares loopback": Form("alice", env={"HTTPS_PROXY": "http://<gateway>"}),
}

FORMS = FILES | FLAGS | USERS | EXEC | KUBERC | CLUSTERS | PROXIES
