"""Which changes to a ConfigMap or a Secret a pod would see, for each way in which a template can use one."""

import base64
import hashlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from city_operator.core.model import configs
from city_operator.core.model.config_uses import CONFIG_MAP, SECRET, Source, uses
from city_operator.kube import config_views

KEY = b"k" * 32
DATA = {"a": "1", "b": "2", "c": "3"}
ITEMS = [{"key": "a", "path": "etc/first"}, {"key": "b", "path": "etcetera"}]


def encoded(data):
    return {key: base64.b64encode(value.encode()).decode() for key, value in data.items()}


def secret(data, key=KEY, namespace="shop", name="it"):
    return config_views.secret(key, {"metadata": {"namespace": namespace, "name": name}, "data": encoded(data)})


def view(kind, data):
    if data is None:
        return config_views.secret(KEY, None) if kind == SECRET else config_views.config_map(None)
    return secret(data) if kind == SECRET else config_views.config_map({"data": data})


def mounted(volume, **mount):
    return {"containers": [{"volumeMounts": [{"name": "v", **mount}]}], "volumes": [{"name": "v", **volume}]}


def ways(kind, **optional):
    """Each way to use the source `it`: the pod's spec, the keys that it sees, and the keys that it needs."""
    word = "secret" if kind == SECRET else "configMap"
    named = {"name": "it", **optional}
    volume = {"secretName": "it", **optional} if kind == SECRET else named
    env = {"env": [{"name": "PLAIN", "value": "b"}, {"valueFrom": {f"{word}KeyRef": named | {"key": "a"}}}]}
    several = [{word: named}, {"downwardAPI": {}}]
    return {
        "env": ({"containers": [{}, env]}, "a", "a"),
        "init container": ({"containers": [{}], "initContainers": [env]}, "a", "a"),
        "envFrom": ({"containers": [{"envFrom": [{"prefix": "X_", f"{word}Ref": named}]}]}, "abc", ""),
        "volume": (mounted({word: volume}), "abc", ""),
        "items": (mounted({word: volume | {"items": ITEMS}}), "ab", "ab"),
        "subPath": (mounted({word: volume}, subPath="./b"), "b", "b"),
        "subPath of items": (mounted({word: volume | {"items": ITEMS}}, subPath="etc"), "a", "ab"),
        "subPathExpr": (mounted({word: volume}, subPathExpr="$(FILE)"), "abc", ""),
        "projected": (mounted({"projected": {"sources": several}}), "abc", ""),
        "projected items": (mounted({"projected": {"sources": [{word: named | {"items": ITEMS}}]}}), "ab", "ab"),
        "projected subPath": (mounted({"projected": {"sources": several}}, subPath="c"), "c", ""),
    }


def hash_of(spec, kind, config):
    return configs.hashes(uses({"spec": spec}), {Source(kind, "it"): config}).get(f"{kind}/it")


@pytest.mark.parametrize("kind", [CONFIG_MAP, SECRET])
@pytest.mark.parametrize("way", ways(SECRET))
def test_a_pod_sees_and_needs_exactly_these_keys(kind, way):
    spec, seen, needed = ways(kind)[way]
    optional, *_ = ways(kind, optional=True)[way]

    def hashed(data, spec=spec):
        return hash_of(spec, kind, view(kind, data))

    def without(key):
        return {name: value for name, value in DATA.items() if name != key}

    assert "".join(key for key in DATA if hashed(DATA | {key: "new"}) != hashed(DATA)) == seen
    assert (hashed(DATA | {"added": ""}) != hashed(DATA)) == (seen == "abc")
    assert "".join(key for key in DATA if hashed(without(key)) is None) == needed
    assert hashed(None) is None
    assert hashed(None, optional) == hashed({}, optional) not in (None, hashed(DATA, optional))


def test_binary_data_reaches_volumes_and_not_the_environment():
    def hashed(way, **binary):
        body = {"data": {"b": "2"}, "binaryData": encoded(binary)}
        return hash_of(ways(CONFIG_MAP)[way][0], CONFIG_MAP, config_views.config_map(body))

    assert hashed("items", a="1") == hash_of(ways(CONFIG_MAP)["items"][0], CONFIG_MAP, view(CONFIG_MAP, DATA))
    assert hashed("volume", a="1") != hashed("volume", a="new")
    assert hashed("envFrom", a="1") == hashed("envFrom", a="new")
    assert hashed("env", a="1") is None


def test_what_no_container_sees_is_not_used():
    volumes = [{"name": "unmounted", "configMap": {"name": "it"}}, {"name": "v", "csi": {"nodePublishSecretRef": {}}}]
    assert uses({"spec": mounted({}) | {"volumes": volumes, "imagePullSecrets": [{"name": "it"}]}}) == ()


def test_a_secrets_digests_cannot_be_worked_out_without_the_key_or_from_another_secret():
    digests = [
        secret(DATA).digests["a"],
        secret(DATA, key=b"other").digests["a"],
        secret(DATA, namespace="mine").digests["a"],
        secret(DATA, name="mine").digests["a"],
        secret({"mine": "1"}).digests["mine"],
        hashlib.sha256(b"1").hexdigest(),
    ]
    assert len(set(digests)) == len(digests)


WORDS = st.sampled_from(
    "env envFrom valueFrom secretKeyRef configMapRef key name optional volumeMounts subPath "  # noqa: SIM905
    "configMap secret secretName items path projected sources".split()
)
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.integers() | WORDS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(WORDS, inner, max_size=4),
    max_leaves=12,
)


@given(container=st.dictionaries(WORDS, ANYTHING), volume=st.dictionaries(WORDS, ANYTHING), others=ANYTHING)
def test_a_template_of_any_shape_can_be_read(container, volume, others):
    spec = mounted(volume | {"name": "v"})
    found = uses({"spec": spec | {"containers": [container, *spec["containers"]], "initContainers": others}})
    assert all(isinstance(use.source.name, str) and use.source.name for use in found)
