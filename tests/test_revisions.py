"""Template hashes and ControllerRevisions stay as release 0.1.0 wrote them, or an upgrade would restart every pod."""

import json

import pytest

from city_operator.api import stored
from city_operator.api.kinds import AGENT
from city_operator.core.model.revision import TemplateRevision
from city_operator.core.text import stored_size, tidy
from city_operator.kube import manifests
from tests.simulation import agent, template

METADATA = {"namespace": "n", "uid": "0123456789", "resourceVersion": "1", "generation": 3}
# The hashes and texts were printed by the released code. Never update them.
RELEASED = [
    (
        {},
        "v1-1ddbdef95137b4d1",
        '{"template": {"spec": {"containers": [{"name": "main", "image": "v1"}]}}, "workspace": null}',
    ),
    (
        {
            "template": template(args=['Привет, "мир" <😀>\n'], resources={"limits": {"cpu": 0.5}}),
            "workspace": {"mountPath": "/w"},
        },
        "v1-2ea95c2b0d4d7f28",
        r'{"template": {"spec": {"containers": [{"name": "main", "image": "v1", "args": '
        r'["\u041f\u0440\u0438\u0432\u0435\u0442, \"\u043c\u0438\u0440\" <\ud83d\ude00>\n"], '
        r'"resources": {"limits": {"cpu": 0.5}}}]}}, "workspace": "/w"}',
    ),
]


def revision_of(**spec):
    body = agent("db", **spec)
    owner = stored.read(AGENT, body | {"metadata": {"name": "db", "creationTimestamp": "2026-01-01T00:00Z"} | METADATA})
    return manifests.revision(owner, TemplateRevision.of(owner.spec))


def name_when_read_back(revision):
    return f"db.01234567.{TemplateRevision.from_stored(revision).hash}"


@pytest.mark.parametrize(("spec", "template_hash", "text"), RELEASED, ids=["plain", "not ASCII"])
def test_a_revision_has_the_released_name_and_content(spec, template_hash, text):
    revision = revision_of(**spec)

    assert revision["data"] == {"recipe": text}
    assert revision["metadata"]["name"] == name_when_read_back(revision) == f"db.01234567.{template_hash}"


@pytest.mark.parametrize("text", ["ж" * 240_000, "語" * 400_000, "😀" * 300_000, '"\\' * 300_000], ids=range(4))
def test_escaping_does_not_make_a_revision_too_large_to_store(text):
    revision = revision_of(template=template(args=[text]))

    assert len(json.dumps(revision, ensure_ascii=False).encode()) < stored_size(text) + 1000
    assert revision["metadata"]["name"] == name_when_read_back(revision)


@pytest.mark.parametrize(("sign", "size"), [("a", 1), ("ж", 2), ("😀", 4), ('"', 2), ("<", 6), ("\u2028", 6)])
def test_text_is_measured_as_the_api_server_stores_it(sign, size):
    assert stored_size(sign * 10) == size * 10


def test_a_message_in_another_script_is_kept_whole_if_it_fits():
    assert tidy("ж" * 500) == "ж" * 500
