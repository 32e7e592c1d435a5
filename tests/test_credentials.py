"""How the operator and the plugin find their way to the API server. Nothing is contacted."""

import json
import os

import pytest

from city_operator.cli.cluster.connection import Connection
from city_operator.kube.credentials import Credentials

PROXY = "http://127.0.0.1:3128"


@pytest.mark.parametrize(
    ("no_proxy", "expected"), [("", PROXY), (".svc", PROXY), (".svc,127.0.0.2", None), ("127.0.0.0/8", None)]
)
def test_the_proxy_is_used_unless_no_proxy_names_the_server(tmp_path, monkeypatch, no_proxy, expected):
    kubeconfig = {
        "current-context": "test",
        "contexts": [{"name": "test", "context": {"cluster": "test"}}],
        "clusters": [{"name": "test", "cluster": {"server": "https://127.0.0.2:6443"}}],
    }
    (path := tmp_path / "kubeconfig").write_text(json.dumps(kubeconfig))
    for name, value in {"KUBECONFIG": str(path), "https_proxy": PROXY, "no_proxy": no_proxy}.items():
        monkeypatch.setenv(name, value)

    assert Credentials().proxy == expected


@pytest.mark.parametrize(
    ("order", "expected"),
    [("mine base", "mine"), ("base mine", "base"), ("absent empty unset mine base", "mine"), ("mine unset", "mine")],
)
def test_of_several_files_the_first_with_a_current_context_decides(tmp_path, monkeypatch, order, expected):
    (tmp_path / "empty").touch()
    for name in ("mine", "base", "unset"):
        kubeconfig = {
            "current-context": "" if name == "unset" else name,
            "contexts": [{"name": name, "context": {"cluster": name, "namespace": name}}],
            "clusters": [{"name": name, "cluster": {"server": f"https://{name}.invalid"}}],
        }
        (tmp_path / name).write_text(json.dumps(kubeconfig))
    monkeypatch.setenv("KUBECONFIG", os.pathsep.join(str(tmp_path / name) for name in order.split()))
    monkeypatch.setattr("logging.disable", lambda: None)  # the plugin would silence the tests that follow

    assert Credentials().server == f"https://{expected}.invalid"
    assert Connection(None, None).namespace == expected
