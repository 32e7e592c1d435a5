"""How the operator finds its way to the API server. Nothing is contacted."""

import json

import pytest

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
